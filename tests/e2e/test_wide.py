"""Many parameters from gradients alone. The targets are normalised, so minus the ELBO is the KL."""

import h5py
import numpy as np
import pytest
from chains import plugin
from support import assert_same_arrays

# The approximation itself, with few diagnostic draws and no search for modes.
ALONE = ("output.refine=false", "output.draws=4", "output.max_evaluations=1")
SEARCHED = ("output.refine=false", "output.draws=4", "output.max_evaluations=20000")
UNMOVED = ("fit.iterations=1", "fit.step=1e-12", "output.draws=4")


def wide(**options):
    """See tests/libraries/wide.c."""
    return plugin("wide", **{"dimension": 150, **options})


def structure_of(natvi, output="out.h5"):
    with h5py.File(natvi / output) as file:
        attributes = file["approximation"].attrs
        return attributes["structure"], int(attributes["rank"][0])


def assert_exact(natvi, result, structure, rank=0):
    assert structure_of(natvi) == (structure, rank)
    assert result["status"] == "converged"
    assert abs(result["elbo"]) < 0.02


@pytest.mark.parametrize(
    ("options", "structure", "rank"),
    [
        ({"spread": 12}, "diagonal", 0),
        ({"pattern": "arrow"}, "upper", 3),
        ({"pattern": "smooth", "dimension": 600}, "sparse", 0),
        ({"pattern": "lattice", "dimension": 625}, "sparse", 0),
        ({"pattern": "tree-arrow", "dimension": 600}, "sparse", 0),
        ({"loadings": 11}, "factor", 11),
        ({"pattern": "chain", "loadings": 2, "dimension": 110}, "full", 0),
    ],
)
def test_auto_finds_the_structure_that_is_exact_in_any_order(natvi, options, structure, rank):
    result = natvi.fit(wide(shuffled=1, **options), *ALONE)
    assert_exact(natvi, result, structure, rank)
    assert any(note.startswith(f"chose structure {structure}") for note in result["notes"])


def test_the_gradients_that_find_a_pattern_hardly_grow_with_the_dimension(natvi):
    settings = ("fit.iterations=1", "family.components=1", "output.draws=0")
    few, many = (natvi.fit(wide(pattern="chain", dimension=p), *settings) for p in (300, 3000))
    assert many["gradient_evaluations"] < min(1.5 * few["gradient_evaluations"], 2000)


@pytest.mark.parametrize(
    ("options", "structure", "rank"),
    [({"loadings": 2}, "factor", 2), ({"pattern": "chain"}, "sparse", 0)],
)
def test_mixtures_with_slants_are_exact_and_agree_across_ranks(natvi, options, structure, rank):
    job = wide(modes=2, slant=3, dimension=60, **options)
    job["family"] = {"kind": "skew-normal", "structure": structure, "components": 2}
    job["family"] |= {"rank": rank} if rank else {}
    assert_exact(natvi, natvi.fit(job, *SEARCHED), structure, rank)
    natvi.run(job, *SEARCHED, output="three.h5", ranks=3)
    assert_same_arrays(natvi.arrays(), natvi.arrays("three.h5"), 1e-6)


def test_a_fixed_step_takes_its_dense_block_from_the_curvature_at_the_start(natvi):
    natvi.run(wide(pattern="arrow", dimension=600), *UNMOVED)
    with h5py.File(natvi / "out.h5") as file:
        assert {0, 1, 2} <= set(file["approximation/dense"])


@pytest.mark.parametrize(("structure", "options"), [("full", {}), ("factor", {"loadings": 2})])
def test_an_indefinite_hessian_does_not_spoil_the_start_on_heavy_tails(natvi, structure, options):
    job = wide(dof=4, dimension=60, **options)
    job["family"] = {"kind": "student-t", "structure": structure, "components": 1}
    result = natvi.fit(job, *ALONE)
    assert result["iterations"] < 60
    assert abs(result["elbo"]) < 0.02


def test_kinks_do_not_hide_a_pattern(natvi):
    """The best Gaussian for each Laplace innovation has the variance pi / 2."""
    result = natvi.fit(
        wide(pattern="chain", kinked=1, dimension=600), *ALONE, "family.components=1"
    )
    assert structure_of(natvi) == ("sparse", 0)
    assert -result["elbo"] == pytest.approx(600 * (0.5 + np.log(2 / np.pi)), rel=0.05)


def test_as_many_loadings_as_parameters_can_still_narrow(natvi):
    result = natvi.fit(wide(dimension=3, spread=3), *ALONE, "family={structure: factor, rank: 3}")
    assert_exact(natvi, result, "factor", 2)


def test_declared_couplings_spare_gradients_and_are_verified(natvi):
    found, declared, wrong = (
        natvi.fit(wide(pattern="smooth", shuffled=1, declared=share), *ALONE) for share in (0, 1, 2)
    )
    assert declared["gradient_evaluations"] < found["gradient_evaluations"] - 100
    assert abs(declared["elbo"]) < 0.02
    assert_exact(natvi, wrong, "sparse")
    assert ["declares no coupling" in " ".join(each["notes"]) for each in (declared, wrong)] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["fit.estimator=reinforce"], "declares no couplings"),
        (["task=minimize"], "sparse is for `task: vi`"),
        (["family.dense=[x]"], "has no dense block"),
    ],
)
def test_sparse_is_refused_where_it_cannot_work(natvi, settings, message):
    done = natvi.run(wide(pattern="chain"), "family.structure=sparse", *settings, status=2)
    assert message in done.stderr


@pytest.mark.parametrize("options", [{"loadings": 2}, {"pattern": "tree", "shuffled": 1}])
def test_a_chosen_structure_resumes_bit_for_bit(natvi, options):
    job = wide(modes=2, **options)
    whole = natvi.fit(job, *SEARCHED, output="whole.h5")
    natvi.run(job, *SEARCHED, f"fit.max_iterations={whole['iterations'] - 2}", status=3)
    natvi.call("report", "out.ckpt.h5", "-o", "page.html")
    natvi.run(job, *SEARCHED, flags=["--resume"])
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


def test_a_checkpoint_keeps_a_structure_that_auto_would_not_choose(natvi):
    job = wide(pattern="arrow")
    natvi.run(job, *ALONE, "family.rank=8", "fit.max_iterations=1", status=3)
    assert_exact(natvi, natvi.fit(job, *ALONE, flags=["--resume"], ranks=2), "upper", 8)


def test_a_chosen_structure_serves_a_method_that_would_not_choose_it(natvi):
    job = wide(pattern="chain", dimension=40)
    natvi.run(job, *ALONE, "fit.max_iterations=1", status=3)
    natvi.run(job, *ALONE, "fit.step=0.1", "fit.iterations=3", flags=["--resume"])
    assert structure_of(natvi) == ("sparse", 0)
    laplace = natvi.fit(job, *ALONE, "fit.init.from=out.h5", "fit.estimator=mean", output="l.h5")
    assert abs(laplace["elbo"]) < 0.02


def test_a_start_from_another_structure_keeps_its_covariance(natvi):
    job = wide(loadings=2, dimension=40)
    natvi.run(job, *ALONE, "family.structure=factor", output="factor.h5")
    natvi.run(job, *UNMOVED, "family.structure=full", "fit.init.from=factor.h5", output="full.h5")
    natvi.run(job, *UNMOVED, "family={structure: factor, rank: 2}", "fit.init.from=full.h5")
    first, full, back = (natvi.arrays(name) for name in ("factor.h5", "full.h5", "out.h5"))
    loadings, factor = first["approximation/factor_loadings"][0], full["approximation/factor"][0]
    covariance = loadings.T @ loadings + np.diag(first["approximation/factor_residuals"][0] ** 2)
    np.testing.assert_allclose(np.linalg.inv(factor @ factor.T), covariance, atol=1e-8)
    np.testing.assert_allclose(back["approximation/variances"][0], np.diag(covariance), rtol=0.01)


def test_a_start_from_another_family_keeps_its_modes_and_means(natvi):
    job = wide(pattern="chain", modes=2, slant=3, dimension=30)
    natvi.run(job, *SEARCHED, "family={structure: diagonal, components: 2}", output="rough.h5")
    skewed = "family={kind: skew-normal, structure: sparse, components: 2}"
    assert_exact(natvi, natvi.fit(job, *ALONE, skewed, "fit.init.from=rough.h5"), "sparse")
    natvi.run(job, *UNMOVED, "family.components=2", "fit.init.from=out.h5", output="plain.h5")
    assert structure_of(natvi, "plain.h5") == ("sparse", 0)
    q, plain = natvi.arrays(), natvi.arrays("plain.h5")
    shifts = q["approximation/deltas"] * np.sqrt(2 / np.pi * q["approximation/variances"])
    np.testing.assert_allclose(
        plain["approximation/means"], q["approximation/means"] + shifts, atol=1e-8
    )
