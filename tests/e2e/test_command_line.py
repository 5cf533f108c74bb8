"""The command line: what it makes of slips."""

import pytest


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("fit job.yaml", "choose from run, check, summary, export, draw, report, predict, compare"),
        ("job.yaml", "did you mean natvi run job.yaml?"),
        ("run job.yaml -force", "no option -force; choose from --output, --set, --resume, --force"),
        ("summary out.h5 --fromat=csv", "no option --fromat; choose from --format, --help"),
        ("check job.yaml -np 4", "--ranks"),
        ("run job.yaml fit.iterations=5", "did you mean --set fit.iterations=5?"),
        ("run job.yaml --resume --force", "keep one"),
        ("predict out.h5 -o x.csv", "predict needs --data NEW.csv"),
        ("predict out.h5 --data new.csv -o x.csv --level 95", "between 0 and 1"),
        *((f"draw out.h5 -n {n} -o x.csv", "whole number") for n in ("0", "2.5", "1e99", "nan")),
    ],
)
def test_a_slip_gets_advice(natvi, line, advice):
    assert advice in natvi.call(*line.split(), status=2).stderr


def test_a_count_may_have_an_exponent(natvi):
    natvi.run({"model": {"kind": "gaussian", "dimension": 2}})
    natvi.call("draw", "out.h5", "-n", "1e2", "-o", "x.csv")
    assert len((natvi / "x.csv").read_text().splitlines()) == 101
