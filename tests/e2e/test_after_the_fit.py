"""Pointwise log likelihoods, predictive draws, `natvi predict` and `natvi compare`."""

import csv
import json
import shutil
import tarfile

import arviz
import h5py
import numpy as np
import pytest
from scipy import stats
from support import PROGRAM, ROOT, assert_same_arrays

SPACING = 7  # of the rows that `counts` leaves without a predictor


def glm(likelihood="gaussian", **keys):
    return {"model": {"kind": "glm", "likelihood": likelihood, "data": "data.csv", **keys}}


def line(natvi, n=40):
    rng = np.random.default_rng(1)
    x, noise = rng.standard_normal((2, n))
    y = 6 + x + 0.7 * rng.standard_normal(n)
    natvi.write_table(y=y, x=x, noise=noise, whole=np.round(y))
    return x, y


def counts(natvi, n=60):
    """Groups out of order, an offset, and rows to drop."""
    rng = np.random.default_rng(2)
    g, x, t = rng.integers(6, size=n), rng.standard_normal(n), rng.uniform(size=n)
    y = rng.poisson(np.exp(1 + 0.3 * x + t + 0.5 * rng.standard_normal(6)[g]))
    x[::SPACING] = np.nan
    natvi.write_table(y=y, x=x, t=t, g=g)
    job = glm("poisson", response="y", offset="t", group="g", missing="drop")
    job |= {"family": {"components": 1}, "output": {"draws": 1000, "refine": False}}
    return job, (y, x, t, g)


def compare(natvi, *arguments):
    return json.loads(natvi.call("compare", *arguments, "--format", "json").stdout)


def predict(natvi, *options, data="new.csv"):
    natvi.call("predict", "out.h5", "--data", data, "-o", "predicted.csv", "--force", *options)
    with (natvi / "predicted.csv").open() as file:
        names, *rows = csv.reader(file)
    columns = dict(zip(names, np.array(rows).T, strict=True))
    return {k: v if "level" in k else v.astype(float) for k, v in columns.items()}


def test_the_groups_are_those_of_the_stored_draws(natvi):
    job, (y, x, t, g) = counts(natvi)
    natvi.run(job, "output.chains=2", "output.predictive=true")
    data = arviz.from_netcdf(natvi / "out.h5")
    kept = np.flatnonzero(np.isfinite(x))
    draws = {name: array.values for name, array in data.posterior.items()}
    eta = draws["intercept"][..., None] + draws["beta"] * x + t + draws["u"][..., g]
    law = stats.poisson(np.exp(eta[..., kept]))
    np.testing.assert_allclose(data.log_likelihood["y"], law.logpmf(y[kept]), rtol=1e-10)
    np.testing.assert_array_equal(data.observed_data["y"], y[kept])
    for group in (data.log_likelihood, data.posterior_predictive, data.observed_data, data.fitted):
        np.testing.assert_array_equal(group["row"], kept + 1)
    drawn = data.posterior_predictive["y"].values
    assert drawn.dtype.kind == "i"
    uniform = law.cdf(drawn) - np.random.default_rng(3).uniform(size=drawn.shape) * law.pmf(drawn)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(uniform.reshape(1000, -1).T) - np.eye(kept.size)).max() < 0.15
    np.testing.assert_array_equal(data.fitted["y"], y[kept])
    np.testing.assert_allclose(data.fitted["mean"], law.mean().mean(axis=(0, 1)), rtol=0.1)
    for name, level in (("q05", 0.05), ("q95", 0.95)):
        ends = data.fitted[name].values
        assert law.cdf(ends - 1).mean() < level < law.cdf(ends).mean()

    natvi.run(job, "output.chains=2", "output.log_likelihood=false", "output.predictive=false")
    bare = natvi.arrays()
    assert not any(name.startswith(("log_likelihood", "observed_data")) for name in bare)
    np.testing.assert_array_equal(bare["posterior/u"], draws["u"])
    (computed,) = compare(natvi, "out.h5")["fits"]
    assert computed["elpd_loo"] == pytest.approx(arviz.loo(data, reff=1).elpd_loo, abs=1e-6)


def test_auto_says_which_draws_it_keeps(natvi):
    y = np.random.default_rng(4).poisson(3, 200)
    natvi.write_table(y=y)
    natvi.run(glm("poisson", response="y"), "output.chains=3")
    data = arviz.from_netcdf(natvi / "out.h5")
    stored = data.log_likelihood["y"]
    assert stored.shape == (3, 334, 200)
    means = np.exp(data.posterior["intercept"].sel(draw=stored["draw"]).values)
    np.testing.assert_allclose(stored, stats.poisson(means[..., None]).logpmf(y), rtol=1e-10)
    (fit,) = compare(natvi, "out.h5")["fits"]
    assert fit["elpd_loo"] == pytest.approx(arviz.loo(data, reff=1).elpd_loo, abs=1e-6)


def test_rows_that_ranks_share_out_give_the_same_groups(natvi):
    """Each rank has more rows than one tile, and the last tiles differ in length."""
    job, _ = counts(natvi, 40001)
    job |= {"fit": {"iterations": 2, "step": 0.1, "samples": 4}}
    job["output"] = {"draws": 20, "chains": 2, "resample": False}
    natvi.run(job)
    natvi.run(job, "parallel.split=rows", ranks=2, output="split.h5")
    assert_same_arrays(natvi.arrays(), natvi.arrays("split.h5"), 1e-8)
    with h5py.File(natvi / "out.h5") as one, h5py.File(natvi / "split.h5") as two:
        for name in ("posterior_predictive/y", "observed_data/y", "fitted/row"):
            np.testing.assert_array_equal(one[name], two[name])
        assert np.all((one["log_likelihood/row"][:] - 1) % SPACING)
        assert np.all(np.diff(one["log_likelihood/row"]) > 0)


def exact_loo(x, y):
    """Each row's Student-t density under a flat-prior fit to the other rows."""
    terms = []
    for i in range(y.size):
        rest, others = np.delete(x, i, axis=0), np.delete(y, i)
        beta, (squares,), *_ = np.linalg.lstsq(rest, others, rcond=None)
        dof = others.size - x.shape[1] - 1  # flat in sigma, not in its log
        variance = squares / dof * (1 + x[i] @ np.linalg.solve(rest.T @ rest, x[i]))
        terms.append(stats.t(dof, x[i] @ beta, np.sqrt(variance)).logpdf(y[i]))
    return np.array(terms)


def test_leave_one_out_agrees_with_arviz_and_with_refitting(natvi):
    x, y = line(natvi)
    natvi.run(glm(response="y", predictors=[], prior="flat"), output="null.h5")
    natvi.run(glm(response="y", predictors=["x"], prior="flat"))
    found = compare(natvi, "null.h5", "out.h5")
    best, null = found["fits"]
    assert (found["rows"], found["warnings"], best["file"]) == (40, [], "out.h5")
    theirs = arviz.compare(
        {name: arviz.from_netcdf(natvi / name) for name in ("null.h5", "out.h5")}
    )
    for fit in (best, null):
        ours = [fit[key] for key in ("elpd_loo", "se", "p_loo", "se_diff")] + [-fit["elpd_diff"]]
        expected = theirs.loc[fit["file"], ["elpd_loo", "se", "p_loo", "dse", "elpd_diff"]]
        np.testing.assert_allclose(ours, expected.astype(float), atol=1e-6)
        assert (fit["warnings"], fit["log_evidence"]) == ([], None)
    design = np.column_stack([np.ones_like(x), x])
    exact = exact_loo(design, y), exact_loo(design[:, :1], y)
    assert best["elpd_loo"] == pytest.approx(exact[0].sum(), abs=0.15)
    assert null["elpd_loo"] == pytest.approx(exact[1].sum(), abs=0.15)
    assert null["se_diff"] == pytest.approx(np.sqrt(40 * np.var(exact[0] - exact[1])), rel=0.02)
    table = natvi.call("compare", "null.h5", "out.h5", "--format", "csv").stdout.splitlines()
    assert float(next(csv.DictReader(table))["elpd_loo"]) == best["elpd_loo"]


def test_compare_says_what_cannot_be_trusted(natvi):
    x, y = line(natvi)
    natvi.run(glm(response="y", predictors=["x"]), "output.log_likelihood=false")
    natvi.run(glm(response="whole", predictors=["x"]), output="whole.h5")
    natvi.run(glm("poisson", response="whole", predictors=["x"]), output="count.h5")
    assert "different responses" in natvi.call("compare", "out.h5", "whole.h5", status=2).stderr
    assert "scores probabilities" in natvi.call("compare", "whole.h5", "count.h5").stdout

    shutil.move(natvi / "data.csv", natvi / "moved.csv")
    y[16] += 30
    natvi.write_table(y=y[:30], x=x[:30])
    assert "output.log_likelihood: true" in natvi.call("compare", "out.h5", status=2).stderr
    (moved,) = compare(natvi, "out.h5", "--data", "moved.csv")["fits"]
    assert moved["log_evidence"] == natvi.summary()["log_evidence"]
    natvi.run(glm(response="y"), output="outlier.h5")
    assert "30 rows" in natvi.call("compare", "outlier.h5", "whole.h5", status=2).stderr
    (outlier,) = compare(natvi, "outlier.h5")["fits"]
    assert outlier["high_k"] == [17]
    assert "1 of 30 rows (row 17)" in outlier["warnings"][0]


def test_a_stan_programs_log_lik_is_in_both_groups(natvi):
    (natvi / "data.json").write_text('{"y": 0.5}')
    library = str(PROGRAM.parent / "tests" / "libraries" / "stan.so")
    job = {"model": {"kind": "stan", "library": library, "data": "data.json"}}
    natvi.run(job, "family.components=1")
    data = arviz.from_netcdf(natvi / "out.h5")
    assert data.log_likelihood["log_lik"].equals(data.posterior["log_lik"])
    (fit,) = compare(natvi, "out.h5")["fits"]
    assert fit["elpd_loo"] == pytest.approx(arviz.loo(data).elpd_loo, abs=1e-6)
    (natvi / "data.json").write_text('{"y": 0}')
    assert "no `log_lik`" in natvi.run(job, "output.log_likelihood=true", status=2).stderr


def test_what_has_no_rows_or_no_recipe_is_refused(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 2}}
    assert "only a glm" in natvi.run(job, "output.predictive=true", status=2).stderr
    line(natvi)
    with tarfile.open(ROOT / "tests" / "stored" / "1" / "files.tar.xz") as archive:
        (natvi / "old.h5").write_bytes(archive.extractfile("mixture.h5").read())
    arguments = ("predict", "old.h5", "--data", "data.csv", "-o", "predicted.csv")
    assert "earlier natvi" in natvi.call(*arguments, status=2).stderr


def test_predictions_are_the_exact_ones_of_least_squares(natvi):
    x, y = line(natvi)
    natvi.run(glm(response="y", predictors=["x"], prior="flat"), "output.draws=20000")
    new = np.array([3.0, -1.0, 0.2])
    natvi.write_table("new.csv", x=new)
    found = predict(natvi, "--level", "0.8")
    design, new = (np.column_stack([np.ones_like(v), v]) for v in (x, new))
    beta, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    dof = y.size - 3
    leverage = np.diag(new @ np.linalg.solve(design.T @ design, new.T))
    for prefix, noise in (("mean_", 0), ("", 1)):
        law = stats.t(dof, new @ beta, np.sqrt(squares / dof * (leverage + noise)))
        for name, exact in zip(("lower", "upper"), law.interval(0.8), strict=True):
            assert np.abs((found[prefix + name] - exact) / law.std()).max() < 0.05
    np.testing.assert_allclose(found["mean"], new @ beta, atol=0.02)
    np.testing.assert_allclose(found["sd"], law.std(), rtol=0.02)
    arguments = ("predict", "out.h5", "--data", "new.csv", "--force", "-o")
    assert "replace the table" in natvi.call(*arguments, "new.csv", status=2).stderr
    assert "at least 19 draws" in natvi.call(*arguments, "p.csv", "-n", 18, status=2).stderr


def test_new_levels_share_their_effects_and_gaps_keep_their_rows(natvi):
    job, _ = counts(natvi)
    natvi.run(job)
    (natvi / "data.csv").unlink()
    (natvi / "new.csv").write_text('g,x,t\n"=a,b",0,0\n3,NA,0\n3,1,2\n"=a,b",0,1\nc,0,0\n')
    found = predict(natvi)
    assert list(found["new_level"]) == ["1", "", "0", "1", "1"]
    assert list(found["level[g]"]) == ["'=a,b", "", "3", "'=a,b", "c"]
    assert np.isnan(found["mean"][1])
    done = natvi.call("predict", "out.h5", "--data", "new.csv", "-o", "draws.h5")
    assert "in 3 rows, the level of 'g'" in done.stderr
    means = arviz.from_netcdf(natvi / "draws.h5").predictions["y_mean"]
    np.testing.assert_allclose(means.mean(("chain", "draw")), np.delete(found["mean"], 1))
    eta = {row: np.log(means.sel(row=row).values[0]) for row in (1, 3, 4, 5)}
    draws = {k: v[0] for k, v in natvi.arrays().items() if k.startswith("posterior/")}
    intercept, tau = draws["posterior/intercept"], draws["posterior/tau"]
    old = intercept + draws["posterior/beta"][:, 0] + 2 + draws["posterior/u"][:, 3]
    np.testing.assert_allclose(eta[3], old)
    np.testing.assert_allclose(eta[4], eta[1] + 1)
    z = (np.array([eta[1], eta[5]]) - intercept) / tau
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(z)[0, 1]) < 0.1


def multilevel(rng, groups, others, rows):
    """Correlated intercepts and slopes for g, crossed with intercepts for h."""
    u = rng.multivariate_normal([0, 0], [[1, 0.48], [0.48, 0.64]], groups)
    v = 0.5 * rng.standard_normal(others)
    g, h, x = (
        rng.integers(groups, size=rows),
        rng.integers(others, size=rows),
        rng.normal(size=rows),
    )
    return g, h, x, 0.5 + 0.4 * x + u[g, 0] + u[g, 1] * x + v[h]


def test_a_formulas_effects_weights_and_new_levels(natvi):
    rng = np.random.default_rng(5)
    g, h, x, eta = multilevel(rng, 12, 5, 150)
    y, w = np.exp(eta + 0.5 * rng.normal(size=150)), rng.integers(3, size=150)
    natvi.write_table(y=y, x=x, g=g, h=h, w=w)
    job = glm(formula="log(y) | weights(w) ~ x + (1 + x | g) + (1 | h)")
    natvi.run(job, "output.refine=false", "family.components=1")
    arrays = natvi.arrays()
    draws = {k.removeprefix("posterior/"): v[0] for k, v in arrays.items() if "posterior/" in k}
    u, v = draws["u_g"].reshape(-1, 12, 2), draws["u_h"].reshape(-1, 5)
    intercept, slope = draws["intercept"][:, None], draws["beta"]
    eta = intercept + slope * x + u[:, g, 0] + u[:, g, 1] * x + v[:, h]
    terms = w * stats.norm(eta, draws["sigma"][:, None]).logpdf(np.log(y))
    np.testing.assert_allclose(arrays["log_likelihood/log(y)"][0], terms, atol=1e-9)

    natvi.write_table("new.csv", x=[0, 1], g=[99, 99], h=[2, 2])
    natvi.call("predict", "out.h5", "--data", "new.csv", "-o", "draws.h5")
    means = natvi.arrays("draws.h5")["predictions/log(y)_mean"][0]
    effects = means - intercept - slope * [0, 1] - v[:, [2]]
    a, b = (np.diff(effects, prepend=0) / draws["sd_g"]).T
    cor = draws["cor_g"].ravel()
    z = np.array([a, (b - cor * a) / np.sqrt(1 - cor**2)])
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(z)[0, 1]) < 0.06

    natvi.run(glm(formula="y | weights(w) ~ x"), output="raw.h5")
    assert "depends on its response's scale" in natvi.call("compare", "out.h5", "raw.h5").stdout
    natvi.run(glm(formula="y ~ x"), output="plain.h5")
    assert "different weights" in natvi.call("compare", "raw.h5", "plain.h5", status=2).stderr


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
def test_intervals_cover_at_their_level(natvi, likelihood):
    """The fit sees 150 of 3,000 levels. An interval of counts covers its ends only in part."""
    rng = np.random.default_rng(6)
    g, h, x, eta = multilevel(rng, 3000, 20, 60000)
    eta += 5  # so that few counts fall on an end
    y = rng.poisson(np.exp(eta)) if likelihood == "poisson" else rng.normal(eta, 0.7)
    fitted = (g < 150) & (rng.uniform(size=g.size) < 0.4)
    new = ~fitted & ((g < 150) | (rng.uniform(size=g.size) < 0.05))
    natvi.write_table(y=y[fitted], x=x[fitted], g=g[fitted], h=h[fitted])
    natvi.write_table("new.csv", x=x[new], g=g[new], h=h[new])
    job = glm(likelihood, formula="y ~ x + (1 + x | g) + (1 | h)")
    natvi.run(job, "output.refine=false", "family.components=1")
    found = predict(natvi, "--draws", 399)
    np.testing.assert_array_equal(found["new_level"] == "1", ~np.isin(g[new], g[fitted]))
    y, mean = y[new], (np.exp(eta) if likelihood == "poisson" else eta)[new]
    for kind in "01":
        rows = found["new_level"] == kind
        closed = ((found["lower"] <= y) & (y <= found["upper"]))[rows].mean()
        opened = ((found["lower"] < y) & (y < found["upper"]))[rows].mean()
        of_means = ((found["mean_lower"] < mean) & (mean < found["mean_upper"]))[rows].mean()
        print(likelihood, kind, rows.sum(), closed, opened, of_means)
        assert opened - 0.03 < 0.9 < closed + 0.03
        assert of_means == pytest.approx(0.9, abs=0.05)
