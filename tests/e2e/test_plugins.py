"""Users' own models: plugins, Stan programs and the example host."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest
import xarray
import yaml
from scipy import integrate, special, stats
from support import INPUTS, PROGRAM, ROOT, TIMEOUT, assert_matches, assert_same_arrays, column

EXAMPLES = PROGRAM.parent / "inputs"
LIBRARIES = PROGRAM.parent / "tests" / "libraries"


def regression(**options):
    library = str(LIBRARIES / "regression.so")
    model = {"kind": "plugin", "library": library, "options": options}
    return {"model": model, "family": {"components": 1}}


def stan(natvi, y):
    (natvi / "data.json").write_text(f'{{"y": {y}}}')
    model = {"kind": "stan", "library": str(LIBRARIES / "stan.so"), "data": "data.json"}
    return {"model": model, "family": {"components": 1}}


def assert_matches_grid(summary, points, log_masses):
    """`points` is parameters x cells, and a cell's mass is its density times its volume."""
    evidence = special.logsumexp(log_masses)
    weights = np.exp(log_masses - evidence)
    means = points @ weights
    assert_matches(summary, means, np.sqrt((points - means[:, None]) ** 2 @ weights))
    assert summary["log_evidence"] == pytest.approx(evidence, abs=0.03)


def test_the_ode_example_matches_quadrature(natvi):
    assert (
        "agree with finite differences" in natvi.call("check", EXAMPLES / "plugin-ode.yaml").stdout
    )
    options = yaml.safe_load((INPUTS / "plugin-ode.yaml").read_text())["model"]["options"]
    axes = np.linspace(1, 1.35, 36), np.linspace(0.34, 0.44, 15), np.linspace(0.002, 0.012, 41)
    points = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    infection, recovery, seed = points

    def slopes(_, state):
        s, i = state.reshape(2, -1)
        return np.concatenate([-infection * s * i, (infection * s - recovery) * i])

    days = np.arange(1, len(options["ill"]) + 1)
    start = np.concatenate([1 - seed, seed])
    path = integrate.solve_ivp(slopes, (0, days[-1]), start, t_eval=days, rtol=1e-7, atol=1e-10).y
    counts = stats.poisson.logpmf(options["ill"], options["population"] * path[len(seed) :])
    prior = -infection - recovery + stats.beta.logpdf(seed, 1, 20)
    volume = sum(np.log(axis[1] - axis[0]) for axis in axes)
    summary = natvi.fit(EXAMPLES / "plugin-ode.yaml", ranks=2)
    assert_matches_grid(summary, points, counts.sum(axis=1) + prior + volume)


def test_the_values_example_builds_with_one_line_and_matches_quadrature(natvi):
    source = INPUTS / "plugin-values.c"
    line = ["cc", "-O2", "-shared", "-fPIC", "-I", ROOT / "include", source, "-lm"]
    subprocess.run([*line, "-o", natvi / "plugin-values.so"], check=True, timeout=TIMEOUT)
    shutil.copy(INPUTS / "plugin-values.yaml", natvi.path)
    summary = natvi.fit("plugin-values.yaml")
    assert summary["estimator"] == "reinforce"
    flashes = np.array(source.read_text().split("{")[1].split("}")[0].split(","), float)
    points = np.mgrid[-9.975:10:0.05, 0.025:10:0.05].reshape(2, -1)
    likelihood = stats.cauchy.logpdf(flashes[:, None], *points).sum(axis=0)
    assert_matches_grid(summary, points, likelihood + np.log(0.05**2 / 200))


def test_check_names_the_wrong_coordinate(natvi):
    job = natvi.write_input(regression(wrong=8))
    assert "gradient is wrong for grid[2,1]" in natvi.call("check", job, status=4).stderr


def test_rejections_and_failures_give_the_models_words(natvi):
    assert "too cold" in natvi.run(regression(excuse="too cold"), status=4).stderr
    assert "licence ran out" in natvi.run(regression(calls=200), status=4).stderr
    assert "has strayed" in natvi.run(stan(natvi, -6), status=4).stderr


def test_shapes_and_bounds_reach_the_output(natvi):
    summary = natvi.fit(regression(), "output.resample=false")
    with xarray.open_dataset(natvi / "out.h5", group="posterior", engine="netcdf4") as posterior:
        assert posterior["grid"].dims == ("chain", "draw", "grid_dim_0", "grid_dim_1")
        assert list(posterior["free_dim_0"].values) == ["left", "right"]
        element = posterior["grid"].sel(grid_dim_0=2, grid_dim_1=1)
        assert float(element.mean()) == pytest.approx(summary["parameters"]["grid[2,1]"]["mean"])
    exact = natvi.fit(regression(), "output={draws: 0, refine: false}")
    assert exact["exact_marginals"]
    sds = column(summary, "sd")
    for figure in ("mean", "sd", "q05", "q50", "q95"):
        assert np.abs((column(exact, figure) - column(summary, figure)) / sds).max() < 0.15


def test_a_checkpoint_notices_a_changed_library_or_option(natvi):
    library = natvi / "copy.so"
    shutil.copy(LIBRARIES / "regression.so", library)
    job = regression() | {"output": {"draws": 0}}
    natvi.run(job, "fit.iterations=2")
    resume = {"flags": ["--resume"]}
    natvi.run(job, "fit.iterations=3", "model.library=copy.so", **resume)
    changed = natvi.run(job, "model.options.batch=1", **resume, status=2)
    library.write_bytes(library.read_bytes() + b"\0")
    rebuilt = natvi.run(job, "model.library=copy.so", **resume, status=2)
    assert "model settings was" in changed.stderr
    assert "model settings was" in rebuilt.stderr


def test_a_stan_program_gives_its_natural_variables(natvi):
    job = stan(natvi, 1.5)
    summary = natvi.fit(job, "output.draws=20000")
    matrix = [f"m[{i},{j}]" for i in (1, 2) for j in (1, 2, 3)]
    names = ["sigma", "share[1]", "share[2]", *matrix, "variance", "z[real]", "z[imag]"]
    sigma = stats.lognorm(0.5, scale=np.exp(1.5))
    laws = [sigma, stats.beta(4, 2), stats.beta(2, 4)]
    laws += [stats.norm(mean) for mean in (11, 12, 13, 21, 22, 23)]
    laws += [stats.lognorm(1, scale=np.exp(3)), sigma, stats.uniform()]
    assert list(summary["parameters"]) == names
    assert_matches(summary, [law.mean() for law in laws], [law.std() for law in laws])
    assert summary["log_evidence"] == pytest.approx(0, abs=0.01)
    assert summary["estimator"] == "stein"
    assert summary["rejected_evaluations"] > 0
    natvi.call("export", "out.h5", "-o", "all.csv")
    exported = np.loadtxt(natvi / "all.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(exported.mean(axis=0), column(summary, "mean"), rtol=1e-12)
    natvi.run(job, "output.draws=20000", output="again.h5")
    assert_same_arrays(natvi.arrays(), natvi.arrays("again.h5"))
    natvi.run(job, "fit.init.from=again.h5", "fit.estimator=hessian", "output.draws=50", ranks=2)
    natvi.call("report", "out.h5", "-o", "out.html")
    natvi.call("report", "out.ckpt.h5", "-o", "running.html")
    assert "m[2,1]" in (natvi / "out.html").read_text()
    assert "unconstrained sigma" in (natvi / "running.html").read_text()


def test_new_draws_run_only_the_library_that_is_named(natvi):
    assert "m[2, 3] is too large" in natvi.run(stan(natvi, 6)).stderr
    draw = ("draw", "out.h5", "-n", 2000, "-o", "new.h5")
    library = ("--library", LIBRARIES / "stan.so")
    assert "--library" in natvi.call(*draw, status=2).stderr
    (natvi / "data.json").rename(natvi / "it's: moved")
    stan(natvi, 7)
    assert "other data" in natvi.call(*draw, *library, status=2).stderr
    natvi.call(*draw, *library, "--data", "it's: moved")
    with h5py.File(natvi / "new.h5") as file:
        new = {name: file["posterior"][name][0] for name in ("sigma", "variance", "m", "z")}
    np.testing.assert_allclose(new["variance"], new["sigma"] ** 2)
    np.testing.assert_allclose(new["m"].mean(axis=0), [[11, 12, 13], [21, 22, 23]], atol=0.1)
    np.testing.assert_array_equal(np.isnan(new["z"][:, 0]), new["m"][:, 1, 2] > 25)


def test_the_example_host_fits_on_two_sub_communicators(natvi):
    line = [ROOT / "tests" / "launch.sh", "3", EXAMPLES / "host"]
    subprocess.run(line, cwd=natvi.path, check=True, timeout=TIMEOUT)
    for half, (shape, rate) in enumerate([(21, 10.5), (51, 102)]):
        summary = natvi.summary(f"host-{half}.h5")
        assert summary["ranks"] == 2 - half
        assert_matches(summary, shape / rate, np.sqrt(shape) / rate)
