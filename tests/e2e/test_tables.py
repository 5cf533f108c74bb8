"""Ranges, dates, totals and gzip give the same result however the rows are shared out."""

import gzip

import numpy as np
from support import column


def test_ranks_judge_a_table_alike(natvi):
    rng = np.random.default_rng(1)
    children = np.repeat(["0", "1", "2", "10+"], 6)  # the first rank sees only numbers
    days = np.r_[1:13, 14:26]  # and no date that shows which part is the day
    y = np.round(50 + days + rng.normal(size=24), 1)
    rows = [f"{i + 1},{children[i]},{days[i]}/3/2024,{y[i]}" for i in range(24)]
    text = "\n".join(["row,children,day,y", *rows, f"300,10+,1/3/2024,{y.mean():.6f}"])
    (natvi / "data.csv.gz").write_bytes(gzip.compress(text.encode()))
    job = {
        "model": {"kind": "glm", "likelihood": "gaussian", "data": "data.csv.gz", "response": "y"},
        "family": {"components": 1},
        "fit": {"iterations": 3},
        "output": {"draws": 100, "resample": False},
    }
    alone = natvi.fit(job)
    shared = natvi.fit(job, "parallel.split=rows", "parallel.groups=1", ranks=2)
    levels = [f"beta[children={level}]" for level in ("1", "2", "10+")]
    assert list(shared["parameters"]) == ["intercept", "beta[row]", *levels, "beta[day]", "sigma"]
    np.testing.assert_allclose(column(shared, "mean"), column(alone, "mean"), rtol=1e-4)
    for summary in (alone, shared):
        assert any("'row' looks like an identifier" in text for text in summary["warnings"])
        assert any("data.csv.gz:26: column y: this row" in text for text in summary["warnings"])
        assert any("dates with the day first" in text for text in summary["notes"])
