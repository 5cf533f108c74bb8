"""Design matrices against R's model.matrix and lme4's lFormula, and formulas in whole runs."""

import csv
import re
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from support import PROGRAM, ROOT, TIMEOUT

FORMULAS = """
y ~ 1
y ~ x + z
y ~ x + a - 1
y ~ 0 + x + a + b
y ~ a * b
y ~ a:b
y ~ a + a:b
y ~ x:a
y ~ x * a * b - a:b:x
y ~ a / x
y ~ 0 + a / b / x
y ~ (a + b + x)^2
y ~ (a + b + factor(k) + z)^3 - b:z
y ~ 0 + x:a + x:b
y ~ 0 + x + x:a
y ~ a:b + a:factor(k)
y ~ x + b %in% a
y ~ . - g - h - s - f
log(t) ~ (. - g - h - s - f - y - a - flag - smoker - k)^2
y ~ `dose (mg)` * b + log(`dose (mg)`)
y ~ x + I(x^2) + I(x*z/2) + I(-x^2 + 2^-z) + I((x - 1) / (t + 1))
y ~ I(x > 0) * z + I(x <= z & k != 2) + I(a == "mid")
y ~ 0 + I(x > 0) + b
y ~ flag:x + smoker * b
y ~ 0 + smoker / z
y ~ factor(k) * x
y ~ factor(k, baseline = "10") + relevel(factor(a), ref = "mid"):x
sqrt(t) ~ log(t + s) + exp(x) + log1p(s) + log2(k) + log10(`dose (mg)`) + abs(z)
scale(y) ~ scale(x) * a + I(scale(log(t))^2) + scale(z, scale = FALSE) + scale(t, center = FALSE)
s ~ x + offset(log(t)) + offset(z / 2)
y ~ x + (1 | g)
y ~ x + (1 + x | g)
y ~ (x + z | g) + (1 | h)
y ~ a + (0 + x | g)
y ~ x + (x + z || g)
y ~ x + (a | g)
y ~ (0 + a | g) + (b || h)
y ~ x + (1 | g / h)
y ~ x + (x | g:h) + (1 | k)
y ~ (1 | g) + (0 + x + z | g) + (0 + log(t) | g)
y ~ 0 + b + (x * b | a / g / h)
cbind(s, f) ~ x * b + offset(log(t)) + (1 | g)
y ~ 0 + a:b + a:factor(k) + x
y ~ -1 + x:z + x:z:a + x:b:h
y ~ a * b * h - a - a:h
y ~ (a + x) * (b + z) + (a + x):h
y ~ (a + b) / (x + h)
y ~ x + 0 + 1 + a - 0
y ~ b:a + a + (x + z + b)^3 - x:z + z:x
y ~ 0 + flag:smoker + x:flag + smoker
I(y/t) ~ as.factor(g) * log(t + 1) - 1
y ~ (a + b) %in% h + scale(x):scale(z)
y ~ I(!(x > 0) | z >= 1):a + I(x - -z) + I(2.50 * x^-2)
y ~ a + (0 + a:b | g) + (1 | h:k)
y ~ x + (1 + x * z || g / h)
y ~ (smoker + scale(x) | g) + (0 + flag | h) + (x - 1 | k)
cbind(s, s + f - s) ~ 0 + relevel(factor(k), ref = "33") / x + (1 + factor(k) | g) + (0 + x:b || h)
""".strip().splitlines()

ROWS = 90


def write_table(path):
    random = np.random.default_rng(1)
    columns = {
        **{name: random.normal(size=ROWS) for name in "yxz"},
        **{name: random.gamma(2, size=ROWS) for name in ("t", "dose (mg)")},
        **{name: random.poisson(3, ROWS) for name in "sf"},
        "a": random.choice(["low", "mid", "High"], ROWS),
        "b": random.choice(["u", "v"], ROWS),
        "k": random.choice([2, 10, 33, 4], ROWS),
        "g": random.choice([1, 5, 12, 100, 7, 20], ROWS),
        "h": random.choice(list("pqrw"), ROWS),
        "flag": random.choice(["TRUE", "FALSE"], ROWS),
        "smoker": random.choice(["yes", "no"], ROWS),
    }
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def printed(*command):
    """The lines of each formula, by its number."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
    lines = defaultdict(list)
    for line in done.stdout.splitlines():
        number, part, label, *values = line.split("\t")
        assert part != "error", label
        lines[int(number)].append((part.split(), label, values))
    return lines


def plain(label):
    """What R's name for a column and natvi's have in common."""
    label = re.sub(r'relevel\((factor\(\w+\)), ref = "\w+"\)', r"\1", label)
    label = re.sub(r"(?:as\.)?factor\((\w+)\)", r"\1", label).replace("(Intercept)", "intercept")
    return re.sub(r"[=`]|TRUE|yes", "", label.replace("smokerno", "smokerFALSE"))


def cell(name, level):
    """lme4 calls the inner factor of g/h h:g, and natvi g:h."""
    return frozenset(zip(re.findall(r"\w+", name), level.split(":"), strict=True))


def design(lines):
    """The columns of y, X and Z by name; the correlated blocks of Z; and the order of levels."""
    columns, blocks = {}, defaultdict(set)
    rows = {label: np.array(values) for part, label, values in lines if part == ["level"]}
    levels = {label: values for part, label, values in lines if part == ["levels"]}

    def add(key, values):
        assert key not in columns
        columns[key] = values

    for (part, *term), label, values in lines:
        if part in ("y", "trials", "offset", "x"):
            add((part, plain(label) if part == "x" else ""), np.array(values, float))
        elif part in ("z", "Z"):
            for level in term[2:] or levels[term[0]]:
                key = (cell(term[0], level), plain(label))
                add(key, np.array(values, float) * (part == "Z" or rows[term[0]] == level))
                blocks[term[0], term[1], level].add(key)
    order = {name: labels for name, labels in levels.items() if ":" not in name}
    return columns, {frozenset(block) for block in blocks.values()}, order


def differences(folder, formulas):
    """The formulas whose designs are not R's."""
    table = write_table(folder / "data.csv")
    in_r = re.sub(r"factor\((\w+), baseline", r"relevel(factor(\1), ref", "\n".join(formulas))
    (folder / "formulas.txt").write_text(in_r + "\n")
    theirs = printed("Rscript", ROOT / "tests/e2e/designs.R", table, folder / "formulas.txt")
    ours = printed(PROGRAM.parent / "tests" / "designs", table, *formulas)
    assert len(ours) == len(theirs) == len(formulas)
    found = []
    for number, formula in enumerate(formulas, 1):
        (own, *own_rest), (peer, *peer_rest) = design(ours[number]), design(theirs[number])
        if own.keys() != peer.keys() or own_rest != peer_rest:
            found.append((formula, own.keys() ^ peer.keys()))
        elif not all(np.allclose(own[key], peer[key], 1e-13, 1e-13) for key in own):
            found.append((formula, "values"))
    return found


def test_designs_equal_those_of_r_and_lme4(tmp_path):
    probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'lme4')))"]
    if not shutil.which("Rscript") or subprocess.run(probe, timeout=TIMEOUT).returncode != 0:
        pytest.skip("needs R with lme4: jobscripts/install-deps.sh r")
    assert differences(tmp_path, FORMULAS) == []


def test_a_formula_gives_the_posterior_of_the_listed_columns(natvi):
    model = {"kind": "glm", "likelihood": "poisson", "data": str(write_table(natvi / "data.csv"))}
    listed = {"response": "s", "predictors": ["x", "a", "flag"], "offset": "z"}
    written = {"formula": "s ~ x + a + flag + offset(z)"}
    first, second = (natvi.fit({"model": model | keys})["parameters"] for keys in (listed, written))
    assert first == second
    assert list(first) == ["intercept", "beta[x]", "beta[a=low]", "beta[a=mid]", "beta[flag]"]
