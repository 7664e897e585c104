"""The examples in the docs run as printed. Blocks for other tools skip where those are absent."""

import dataclasses
import doctest
import inspect
import re
import shlex
from operator import attrgetter
from pathlib import Path

import pytest

import tensor_mmv as tm
from tensor_mmv import paper
from tensor_mmv.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
OTHER_TOOLS = r"(?:from|import) (pymcr|SigProfilerExtractor|cnmf|scanpy)\b"
WORKED = {"Spectra": 3, "Mutation counts": 5, "Single cells": 4}
# A comment on a print is its output if it holds only literals, up to any colon.
SHOWN = re.compile(r"print\(.*\)  # ((?:[-\d.,()\[\] ]|True|False|None)+)(?::.*)?$", re.MULTILINE)


def blocks(page, heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL)


def run_python(code, names, capsys):
    """Run a block, and return its output. That must hold what the block shows, in its order."""
    exec(compile(code, "example", "exec"), names)
    printed = capsys.readouterr().out
    lines = iter(printed.splitlines())
    for expected in SHOWN.findall(code):
        assert expected in lines, (expected, printed)
    return printed


def run_page(page, capsys, seed=0):
    """Run a page's Python. Each block that prints shows the result, in comments or below it."""
    text, names = (DOCS / page).read_text("utf-8"), {}
    found = re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.DOTALL)
    assert found
    for code, below in found:
        if seed and "savefig" in code:  # Drawing once is enough.
            continue
        assert below or len(SHOWN.findall(code)) == code.count("print("), code
        printed = run_python(re.sub(r"(seed|random_state)=0", rf"\1={seed}", code), names, capsys)
        assert not below or doctest.OutputChecker().check_output(below, printed, doctest.ELLIPSIS)


def run_worked_example(heading, capsys):
    """Run the blocks that need no other tool, and return the names that they define."""
    if heading == "Single cells":
        pytest.importorskip("anndata")
    names = {"__name__": "example"}
    for language, code in blocks("examples.md", heading):
        if language != "python":
            assert main(shlex.split(code)[1:]) == 0
            assert f"K = {WORKED[heading]} components" in capsys.readouterr().out
        elif not re.search(OTHER_TOOLS, code):
            run_python(code, names, capsys)
    return names


@pytest.mark.parametrize("heading", WORKED)
def test_a_worked_example(heading, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_worked_example(heading, capsys)
    estimate = names["estimate"]
    assert estimate.k == WORKED[heading]
    (profiles,) = (names[name] for name in ("pure", "signatures", "programs") if name in names)
    at_anchors = profiles[:, estimate.support]  # Each anchor belongs to a component of its own.
    assert sorted(at_anchors.argmax(axis=0)) == list(range(estimate.k))
    assert (at_anchors.max(axis=0) > 0.5 * at_anchors.sum(axis=0)).all()
    assert Path("k.png").is_file()


@pytest.mark.parametrize(
    ("heading", "tool", "code"),
    [
        pytest.param(heading, tool, code, id=tool)
        for heading in WORKED
        for _, code in blocks("examples.md", heading)
        for tool in re.findall(OTHER_TOOLS, code)[:1]
    ],
)
def test_handing_k_to_another_tool(heading, tool, code, tmp_path, monkeypatch, capsys):
    compile(code, "example", "exec")
    pytest.importorskip(tool, reason=f"the example needs {tool}, which is not installed")
    monkeypatch.chdir(tmp_path)
    run_python(code, run_worked_example(heading, capsys), capsys)


def test_the_theory_page_prints_what_it_shows(capsys):
    run_page("theory.md", capsys)


@pytest.mark.filterwarnings("error::tensor_mmv.ConvergenceWarning")
@pytest.mark.parametrize("page", ["paper.md", "solvers.md", "models.md"])
@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 20), marks=pytest.mark.slow)])
def test_a_recipe_gives_the_right_count_on_20_seeds(page, seeds, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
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
def test_the_example_in_a_docstring(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("room", [tm.moments, tm.mmv, tm.theory, tm.datasets, paper])
def test_a_public_function_says_what_it_returns_and_shows_how(room):
    for name in room.__all__:
        if inspect.isfunction(function := getattr(room, name)):
            assert "Returns\n" in function.__doc__ and ">>>" in function.__doc__, name


@pytest.mark.parametrize("heading", ["`decompose`", "`AutoNMF`", "`write_report`"])
def test_an_example_of_the_reference(heading, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ((_, code),) = blocks("api.md", heading)
    assert "print(" in code
    run_python(code, {}, capsys)


def test_the_reference_names_everything():
    X = tm.datasets.paper_model(300, 8, 2, distribution="bernoulli").X
    counts = (10 * abs(X)).round()
    choices = ({}, {"method": "paper"}, {"model": "gmm"}, {"model": "lda"})
    estimates = [tm.estimate_k(counts, **choice) for choice in choices]
    names = [*tm.__all__, *tm.theory.__all__, *tm.datasets.__all__]
    names += [key for estimate in estimates for key in estimate.details]
    for result in (estimates[0], estimates[0].evidence):
        names += [field.name for field in dataclasses.fields(result)]
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text)] == []


def test_the_readme_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    command, output, own, algorithm = re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)[:4]
    assert main(shlex.split(command.split("tensor-mmv")[-1])) == 0
    assert capsys.readouterr().out.startswith(output)
    run_python(own, names := {}, capsys)
    assert names["d"].weights.shape == (500, 6) and Path("result/H.csv").is_file()
    assert "seed=0" in algorithm and SHOWN.search(algorithm)
    for seed in range(20):
        run_python(algorithm.replace("seed=0", f"seed={seed}"), names, capsys)


def test_the_readme_needs_no_active_environment_and_leads_to_each_equation():
    text = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"(?:^|`|&& )(?:python|pip|pytest|tensor-mmv) .*", text, re.MULTILINE) == []
    links = re.findall(r"\[`([\w.]+)`\]\((tensor_mmv/[^)]+)\)", text)
    assert links
    for name, path in links:
        assert Path(inspect.getsourcefile(inspect.unwrap(attrgetter(name)(tm)))).match(path)


def test_the_large_data_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks("performance.md", "Files") + blocks(
        "performance.md", "On a cluster"
    ):
        if language == "python":
            run_python(code, names, capsys)
    assert names["X"].shape == (50_000, 20)


def test_links_between_pages_lead_somewhere():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for path, anchor in links:
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
