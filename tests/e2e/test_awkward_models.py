"""Models that are not finite everywhere, and a funnel."""

import h5py
import numpy as np
import pytest
from scipy import stats
from support import PROGRAM, assert_matches


def awkward(trouble, dimension=3):
    library = PROGRAM.parent / "tests" / "libraries" / "awkward.so"
    options = {"trouble": trouble, "dimension": dimension}
    return {"model": {"kind": "plugin", "library": str(library), "options": options}}


def test_not_finite_at_the_start(natvi):
    result = natvi.fit(awkward("far-start"))
    assert_matches(result, 8, 1)
    assert any("not finite at the start" in note for note in result["notes"])


def test_not_finite_anywhere(natvi):
    assert "fit.init.mean" in natvi.run(awkward("nowhere"), status=4).stderr


def test_not_finite_at_an_occasional_draw(natvi):
    result = natvi.fit(awkward("speckle"), "fit.init={mean: 3, scale: 0.2}")
    assert_matches(result, 0, 1)
    assert result["rejected_evaluations"] > 0
    assert "not finite" in result["warnings"][0]


def test_a_wall_truncates_the_posterior(natvi):
    result = natvi.fit(awkward("wall"), "fit.init={mean: 2, scale: 3}")
    cut = stats.truncnorm(-1, np.inf)
    assert_matches(result, [cut.mean(), 0, 0], [cut.std(), 1, 1])
    assert result["log_evidence"] == pytest.approx(stats.norm.logsf(-1), abs=0.03)
    assert "not finite" in result["warnings"][0]


def test_not_finite_in_the_gradient_alone(natvi):
    result = natvi.fit(awkward("gradient"), "fit.init={mean: -3, scale: 2}")
    assert_matches(result, 0, 1)
    assert result["rejected_evaluations"] > 0
    assert any("dropped" in note for note in result["notes"])
    plain = natvi.fit(awkward("gradient"), "output.resample=false")
    assert "may bias" in plain["warnings"][0]


def test_rejected_draws_are_replaced(natvi):
    natvi.run(awkward("wall"), "output.resample=false")
    assert natvi.arrays()["posterior/x"].shape == (1, 4000, 3)


def test_a_failure_on_one_rank_ends_all_with_one_message(natvi):
    log = natvi.run(awkward("failure"), "fit.samples=16", ranks=3, status=(1, 4)).stderr
    assert log.count("the solver gave up") == 1


@pytest.mark.parametrize("components", [2, 1])
def test_a_funnel_is_flagged_and_not_resampled_to_copies(natvi, components):
    settings = (f"family.components={components}", "output.refine=false")
    result = natvi.fit(awkward("funnel", 100), *settings, status=(0, 3))
    assert any(" fit: " in warning for warning in result["warnings"])
    with h5py.File(natvi / "out.h5") as file:
        assert len(np.unique(file["posterior/x"][0, :, 0])) > 3400
