"""The examples in the docs run as printed. Blocks for other tools skip where those are absent."""

import dataclasses
import doctest
import inspect
import re
import shlex
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import pytest

import tensor_mmv as tm
from tensor_mmv import paper
from tensor_mmv.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
OTHER_TOOLS = r"(?:from|import) (pymcr|SigProfilerExtractor|cnmf|scanpy)\b"
# A comment on a print is its output if it holds only literals, up to any colon.
SHOWN = re.compile(r"print\(.*\)  # ((?:[-\d.,()\[\] ]|True|False|None)+)(?::.*)?$", re.MULTILINE)


def run_python(code, names, capsys):
    """Run a block, and return its output. That must hold what the block shows, in its order."""
    exec(compile(code, "example", "exec"), names)
    printed = capsys.readouterr().out
    lines = iter(printed.splitlines())
    for expected in SHOWN.findall(code):
        assert expected in lines, (expected, printed)
    return printed


def run_page(page, capsys, seed=0, shows_all=True):
    """Run a page's Python in order. What it prints is shown, in comments or below the block."""
    text, names = (DOCS / page).read_text("utf-8"), {"__name__": "example"}
    found = re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.DOTALL)
    assert found
    for code, below in found:
        compile(code, page, "exec")
        if not all(map(find_spec, re.findall(OTHER_TOOLS, code))):
            continue
        if seed and "paper_repro" in code:  # Drawing once is enough.
            continue
        assert not shows_all or below or len(SHOWN.findall(code)) == code.count("print("), code
        printed = run_python(re.sub(r"(seed|random_state)=0", rf"\1={seed}", code), names, capsys)
        assert not below or doctest.OutputChecker().check_output(below, printed, doctest.ELLIPSIS)


@pytest.fixture(autouse=True)
def in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_guide(capsys):
    pytest.importorskip("anndata")
    run_page("guide.md", capsys, shows_all=False)


@pytest.mark.parametrize("page", ["api.md", "theory.md"])
def test_a_page_prints_what_it_shows(page, capsys):
    run_page(page, capsys)


@pytest.mark.filterwarnings("error::tensor_mmv.ConvergenceWarning")
@pytest.mark.parametrize("page", ["paper.md", "method.md"])
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 20), marks=pytest.mark.slow)])
def test_a_recipe_gives_the_right_count_on_20_seeds(page, seeds, capsys):
    assert re.search("(seed|random_state)=0", (DOCS / page).read_text("utf-8"))
    for seed in seeds:
        run_page(page, capsys, seed)


PUBLIC = {
    name: member
    for room in (tm, tm.mmv, tm.theory, tm.datasets, paper)
    for name in room.__all__
    if inspect.isfunction(member := getattr(room, name)) or inspect.isclass(member)
}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_example_in_a_docstring(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("room", [tm.moments, tm.mmv, tm.theory, tm.datasets, paper])
def test_a_public_function_says_what_it_returns_and_shows_how(room):
    for name in room.__all__:
        if inspect.isfunction(function := getattr(room, name)):
            assert "Returns\n" in function.__doc__ and ">>>" in function.__doc__, name


def test_the_reference_names_everything():
    X = tm.datasets.paper_model(300, 8, 2, distribution="bernoulli").X
    counts = (10 * abs(X)).round()
    choices = ({}, {"method": "paper"}, {"model": "gmm"}, {"model": "lda"})
    estimates = [tm.estimate_k(counts, **choice) for choice in choices]
    names = [*tm.__all__, *tm.theory.__all__, *tm.datasets.__all__]
    names += [name for name in dir(tm.Decomposition) if not name.startswith("_")]
    names += [key for estimate in estimates for key in estimate.details]
    for result in (estimates[0], estimates[0].evidence):
        names += [field.name for field in dataclasses.fields(result)]
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text)] == []


def test_the_readme_runs(capsys):
    text = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    command, output = re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)[:2]
    assert main(shlex.split(command.split("tensor-mmv")[-1])) == 0
    assert capsys.readouterr().out.startswith(output)
    blocks, names = re.findall(r"```python\n(.*?)```", text, re.DOTALL), {}
    for code in blocks:
        run_python(code, names, capsys)
    (algorithm,) = (code for code in blocks if "algorithm_1" in code)
    assert "seed=0" in algorithm and SHOWN.search(algorithm)
    for seed in range(1, 20):
        run_python(algorithm.replace("seed=0", f"seed={seed}"), names, capsys)


def test_the_readme_needs_no_active_environment():
    text = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"(?:^|`|&& )(?:python|pip|pytest|tensor-mmv) .*", text, re.MULTILINE) == []


def test_each_equation_leads_to_its_code():
    text = (DOCS / "paper.md").read_text(encoding="utf-8")
    links = re.findall(r"\[`([\w.]+)`\]\(\.\./(tensor_mmv/[^)]+)\)", text)
    assert links
    for name, path in links:
        assert Path(inspect.getsourcefile(inspect.unwrap(attrgetter(name)(tm)))).match(path)


def test_links_between_pages_lead_somewhere():
    for page in [*DOCS.parent.glob("*.md"), *DOCS.glob("*.md")]:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for path, anchor in links:
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, path, anchor)
