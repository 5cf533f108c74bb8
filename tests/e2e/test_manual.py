"""The manual's examples run, and the files, links, options and keys that it names exist.

A page's examples run in order, in a folder that looks like the top of the repository, and that has
what the manual takes for granted: an input job.yaml, its result out.h5, and a table data.csv.
"""

import contextlib
import os
import re
import shutil
import subprocess
import textwrap

import pytest
import yaml
from support import INPUTS, PROGRAM, ROOT, TIMEOUT, Folder

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", INPUTS / "README.md", *sorted(DOCS.glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))

# An example that matches is not run.
OUT_OF_REACH = re.compile(
    r"""\b(apt|apt-get|cmake|pkg-config|quickstart)\b  # installs or builds natvi, or needs that
      | \b(sbatch|module\ load)\b                      # needs a cluster
      | \btests/                                       # is a test or a benchmark
      | _model\.so | -ubyte                            # needs a Stan compiler, or Fashion-MNIST
    """,
    re.VERBOSE,
)
# An indented block is shell if it starts like this. Others are equations.
COMMAND = r"(natvi (run|check|summary|draw|report)|mpirun|sbatch|apt|cmake|python|\S*\w/\w+[./])"
SHELL_START = """
source jobscripts/one-machine.sh
mpirun() { tests/launch.sh 2 "${@:3}"; }  # in place of -np N
"""


def examples(page):
    """The language and the text of each block of code."""
    blocks = rf"^```(\w*)\n(.*?)^```|(?<=\n\n)((?=    {COMMAND})(?:    [^\n]*\n)+)"
    for match in re.finditer(blocks, page.read_text(), re.S | re.M):
        if match[1] == "console":
            yield "sh", "\n".join(re.findall(r"^\$ (.*)", match[2], re.M))
        else:
            yield ("sh", textwrap.dedent(match[3])) if match[3] else (match[1], match[2])


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    top = Folder(tmp_path_factory.mktemp("top"))
    for name in ("include", "inputs", "jobscripts", "tests"):
        (top / name).symlink_to(ROOT / name)
    (top / "build").symlink_to(PROGRAM.parent)
    shutil.copy(INPUTS / "visits.csv", top / "data.csv")
    job = yaml.safe_load((INPUTS / "visits.yaml").read_text())
    job["model"]["data"] = "data.csv"
    top.run(job)
    return top.path


def run_shell(natvi, text):
    variables = {**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    command = ["bash", "-e", "-o", "pipefail", "-c", SHELL_START + text]
    subprocess.run(command, cwd=natvi.path, env=variables, check=True, timeout=TIMEOUT)


def run_input(natvi, text):
    """A fragment with no model gets that of job.yaml."""
    model = "" if "model" in yaml.safe_load(text) else (natvi / "job.yaml").read_text()
    (natvi / "example.yaml").write_text(model + text)
    shorter = [] if re.search("epochs|iterations|target", text) else ["fit.iterations=10"]
    assert natvi.fit("example.yaml", *shorter, output="example.h5")["iterations"] > 0


def save_for(natvi, commands, language, text):
    """Saves a listing under the name that the commands after it use."""
    name = re.search(rf"(?<!\S)\w+\.{language}\b", commands)
    if name and not (natvi / name[0]).exists():
        (natvi / name[0]).write_text(text)


def run_page(natvi, template, page):
    shutil.copytree(template, natvi.path, symlinks=True, dirs_exist_ok=True)
    listing, names = None, {}
    for language, text in examples(page):
        if OUT_OF_REACH.search(text):
            continue
        if language == "sh":
            if listing:
                save_for(natvi, text, *listing)
            run_shell(natvi, text)
        elif language == "yaml":
            run_input(natvi, text)
        elif language == "python":
            with contextlib.chdir(natvi.path):
                exec(text, names)
        listing = (language, text) if language in ("c", "yaml") else None


@each_page
def test_the_examples_run(natvi, template, page):
    run_page(natvi, template, page)


def test_the_tutorial_gets_what_it_promises(natvi, template):
    run_page(natvi, template, DOCS / "tutorial.md")
    result = natvi.summary("tumours.h5")
    assert (result["status"], result["warnings"]) == ("converged", [])
    assert natvi.summary("skewed.h5")["family"] == "skew-normal"
    assert natvi.summary("short.h5")["iterations"] == 20
    assert natvi.summary("visits.h5")["ranks"] == 2


@each_page
def test_the_files_that_it_names_exist(page):
    folders = r"(?:inputs|build/inputs|jobscripts|tests|src|docs|drivers|\.ci)"
    for path in re.findall(rf"(?<![\w/.])(?:natvi/)?({folders}/[\w/.*-]*[\w*])", page.read_text()):
        top = PROGRAM.parent if path.startswith("build/") else ROOT
        assert list(top.glob(path.removeprefix("build/"))), path


@each_page
def test_its_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []


def test_the_page_on_the_api_has_every_function():
    function = r"\bnatvi_(?:job_\w+|result_\w+|prediction_\w+|report|compare|version)\b"
    declared = re.findall(function, (ROOT / "include" / "natvi" / "natvi.h").read_text())
    assert set(re.findall(function, (DOCS / "api.md").read_text())) == set(declared)


@pytest.mark.parametrize(
    "command", ["run", "check", "summary", "export", "draw", "report", "predict", "compare"]
)
def test_the_reference_has_every_option(natvi, command):
    (row,) = re.findall(rf"^\| `natvi {command} .*", (DOCS / "input.md").read_text(), re.M)
    listed = set(re.findall(r"(?<![\w-])--?[a-z]+", row)) | {"--help"}
    options = re.findall(r"^ +(-\w)?,? +(--\w+)", natvi.call(command, "--help").stdout, re.M)
    assert all(listed & set(spellings) for spellings in options)
    assert listed <= {spelling for spellings in options for spelling in spellings}


def accepted(natvi, section, *settings):
    """The keys that natvi offers in place of an unknown one."""
    unknown = f"{section}.{'z' * 12}=1".removeprefix(".")
    job = {"model": {"kind": "gaussian", "dimension": 2}} if section != "model" else {}
    message = natvi.run(job, *settings, unknown, status=2).stderr
    return set(re.search(r"unknown key; choose from ([\w, ]*\w)", message)[1].split(", "))


def documented(page, heading):
    """The first column of the table of keys under a heading."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", (DOCS / page).read_text(), re.S | re.M)
    table = re.search(r"^\| Key.*?\n(\|.*\n)+", section[1], re.M)[0]
    return set(re.findall(r"`([\w.]+)`", "".join(re.findall(r"^\|([^|]*)", table, re.M)[1:])))


def test_the_reference_has_just_the_keys_that_are_accepted(natvi):
    sections = ("family", "fit", "fit.init", "parallel", "checkpoint", "output")
    keys = accepted(natvi, "")
    keys |= {f"{section}.{key}" for section in sections for key in accepted(natvi, section)}
    for kind in ("neural", "wishart"):
        keys |= {f"family.{key}" for key in accepted(natvi, "family", f"family.kind={kind}")}

    listed = documented("input.md", "The input file") | documented("input.md", "`parallel`[^\n]*")
    for section in ("family", "fit"):
        listed |= {f"{section}.{key}" for key in documented("input.md", f"`{section}`")}
    assert listed == keys - set(sections)
    for page in PAGES:
        mentioned = re.findall(rf"`((?:{'|'.join(sections)})\.[\w.]+)", page.read_text())
        assert set(mentioned) <= keys, page.name


ELSEWHERE = {
    "glm": ("regression.md", "Regression"),
    "network": ("networks.md", "The model"),
    "plugin": ("plugins.md", "Plugins"),
    "stan": ("plugins.md", "Stan programs"),
}


def test_each_model_has_just_the_keys_of_its_table(natvi):
    message = natvi.run({"model": {"kind": "z" * 12}}, status=2).stderr
    for kind in message.partition("choose from ")[2].strip().split(", "):
        keys = accepted(natvi, "model", f"model.kind={kind}") - {"kind"}
        if keys != {"dimension"}:  # too few for a table
            assert documented(*ELSEWHERE.get(kind, ("models.md", kind))) == keys, kind
    keys = accepted(natvi, "model", "task=mle", "model.kind=density") - {"kind"}
    listed = {key for key in documented("mle.md", "Keys") if key.startswith("model.")}
    assert listed == {f"model.{key}" for key in keys}
