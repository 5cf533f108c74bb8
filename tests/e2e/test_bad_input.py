"""Bad input exits 2 with one message that names the cause, and loses nothing."""

import numpy as np
import pytest

GAUSSIAN = {"model": {"kind": "gaussian", "dimension": 5}}


def regression(natvi, likelihood="gaussian", text="y,x\n1,2\n0,3\n1,5\n0,4\n"):
    (natvi / "data.csv").write_text(text)
    return {"model": {"kind": "glm", "likelihood": likelihood, "data": "data.csv", "response": "y"}}


def refusal(natvi, job, *settings, **options):
    lines = natvi.run(job, *settings, status=2, **options).stderr.splitlines()
    messages = [line for line in lines if line.startswith("natvi: ")]
    assert len(messages) == 1
    return messages[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["fit.sample=3"], ["fit.sample", "samples"]),
        (["fit.estimator=gaus-newton", "fit.epochs=3"], ["fit.estimator", "gauss-newton"]),
        (["iterations=10"], ["iterations", "belongs under fit"]),
        (["fit.draws=100"], ["fit.draws", "belongs under output"]),
        (["fit.seed=2"], ["fit.seed", "belongs at the top"]),
        (["family.structure=ful"], ["family.structure", "full"]),
        (["family.components=0"], ["family.components", "auto"]),
        (["family.weights=uniform"], ["family.components"]),
        (["family.structure=upper", "family.rank=9"], ["family.rank", "5"]),
        (["family.structure=upper", "family.rank=[1, 2]"], ["family.rank", "one number"]),
        (["family.dense=[v]"], ["family.dense", '"v"']),
        (["family.dense=[w, 'w[2]']"], ["w[2]", "twice"]),
        (["fit.step=-1"], ["fit.step"]),
        (["fit.samples=2"], ["fit.samples", "noise"]),
        (["fit.sampling=shared"], ["fit.sampling", "fit.step"]),
        (["fit.batch=10"], ["fit.batch", "rows"]),
        (["fit.init.mean=[1, 2]"], ["fit.init.mean", "5"]),
        (["fit.init.scale=0"], ["fit.init.scale", "positive"]),
        (["fit.init.from=absent.h5"], ["fit.init.from", "absent.h5"]),
        (["fit.time_limit=soon"], ["fit.time_limit"]),
        (["model.dimension=3000000", "family.structure=full"], ["GB", "family.structure"]),
    ],
)
def test_a_bad_key_is_named(natvi, settings, words):
    message = refusal(natvi, GAUSSIAN, *settings)
    assert all(word in message for word in words), message
    assert [path.name for path in natvi.path.iterdir()] == ["job.yaml"]


def test_an_unknown_key_has_its_line(natvi):
    (natvi / "job.yaml").write_text("model:\n  kind: gaussian\n  dimension: 2\nfamly: {}\n")
    message = refusal(natvi, "job.yaml")
    assert "job.yaml:4" in message
    assert "family" in message


def test_missing_files(natvi):
    assert "absent.yaml" in refusal(natvi, "absent.yaml")
    assert "absent.csv" in refusal(natvi, regression(natvi), "model.data=absent.csv")
    assert "absent/out.h5" in refusal(natvi, GAUSSIAN, output="absent/out.h5")


def test_bad_data_end_every_rank_with_one_message(natvi):
    rows = "".join(f"{i},{i % 7}\n" for i in range(30))
    message = refusal(natvi, regression(natvi, text=f"y,x\n{rows}3,oops\n"), ranks=3)
    assert "data.csv:32" in message
    assert "oops" in message
    assert "data.csv:3" in refusal(natvi, regression(natvi, "poisson", "y,x\n1,2\n-1,3\n"), ranks=2)


def test_a_model_without_a_hessian_refuses_that_estimator(natvi):
    natvi.write_table(y=np.sin(np.arange(50)))
    job = {"model": {"kind": "garch", "data": "data.csv", "response": "y"}}
    assert "stein" in refusal(natvi, job, "fit.estimator=hessian")


def test_nothing_is_replaced_unasked(natvi):
    natvi.run(GAUSSIAN, flags=[])
    before = {path: path.read_bytes() for path in natvi.path.glob("out.*")}
    assert "--force" in refusal(natvi, GAUSSIAN, flags=[])
    assert "seed was 1" in refusal(natvi, GAUSSIAN, "seed=2", flags=["--resume"])
    refusal(natvi, GAUSSIAN, "fit.sample=3")
    assert {path: path.read_bytes() for path in natvi.path.glob("out.*")} == before
    (natvi / "out.h5").unlink()
    assert "out.ckpt.h5" in refusal(natvi, GAUSSIAN, flags=[])


def test_the_output_cannot_be_the_data(natvi):
    natvi.write_arrays("job.h5", y=[1.0, 2, 4], x=[0.0, 1, 2])
    job = regression(natvi)
    assert "own inputs" in refusal(natvi, job, "model.data=job.h5:/", output="job.h5")


def test_the_output_cannot_pass_for_a_table(natvi):
    (natvi / "notes.CSV").write_text("kept")
    assert "writes HDF5" in refusal(natvi, GAUSSIAN, output="notes.CSV")
    assert (natvi / "notes.CSV").read_text() == "kept"


def test_a_diverging_fixed_step_is_a_numerical_failure(natvi):
    settings = ("fit.step=50", "fit.iterations=500", "family.components=2")
    log = natvi.run(GAUSSIAN, *settings, ranks=3, status=4).stderr
    assert log.count("lower fit.step") == 1


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["rn", "job.yaml"], "run"),
        (["run"], "INPUT"),
        (["run", "job.yaml", "--resum"], "--resume"),
        (["summary", "out.h5", "--format", "jsn"], "json"),
        (["draw", "out.h5", "-n", "many", "-o", "x.csv"], "many"),
    ],
)
def test_usage_errors(natvi, arguments, word):
    assert word in natvi.call(*arguments, status=2).stderr
