"""Slips that a newcomer makes, and what natvi says of them."""

import pytest

MODEL = {"kind": "glm", "likelihood": "gaussian", "data": "data.csv", "response": "y"}


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_mistyped_label_is_named_whichever_rank_has_its_row(natvi, ranks):
    arms = ["ctl", "low"] * 5 + ["Ctl", "low"]
    rows = [f"{i * i % 7},{arm},1,{i // 6}" for i, arm in enumerate(arms)]
    (natvi / "data.csv").write_text("\n".join(["y,arm,c,half", *rows]))
    job = {"model": MODEL, "family": {"components": 1}, "fit": {"iterations": 2}}
    settings = ["parallel.split=rows"] * (ranks > 1)
    message = natvi.run(job, *settings, ranks=ranks).stderr
    assert "data.csv:12: column arm: 'Ctl' (1 of the rows) and 'ctl' (5) look alike" in message
    assert "data.csv:12: column arm: the baseline 'Ctl' has only this row" in message
    assert "'c' is 1 in every row" in message
    assert "predictors are constant" not in message  # `half` is so only on each rank


@pytest.mark.parametrize("kind", ["neural", "wishart", "gamma"])
def test_a_family_without_a_structure_says_so(natvi, kind):
    natvi.write_table(y=[1, 2, 4])
    job = {"model": MODEL, "family": {"kind": kind, "structure": "upper"}}
    assert f"the {kind} family has no structure" in natvi.run(job, status=2).stderr
