"""The examples in the docs run as printed. Blocks for other tools run where those are installed."""

import dataclasses
import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest

import tensor_mmv as tm
from tensor_mmv.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
OTHER_TOOLS = r"(?:from|import) (pymcr|SigProfilerExtractor|cnmf|scanpy)\b"


def blocks(page, heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL)


def run_python(code, names, capsys):
    """Run a block. A comment on a ``print`` that holds only numbers is its output."""
    compiled = compile(code, "example", "exec")
    if any(not find_spec(tool) for tool in re.findall(OTHER_TOOLS, code)):
        return
    exec(compiled, names)
    printed = capsys.readouterr().out.splitlines()
    for expected in re.findall(r"print\(.*\)  # ([\d(), ]+)$", code, re.MULTILINE):
        assert expected in printed


@pytest.mark.parametrize(
    ("heading", "k"), [("Spectra", 3), ("Mutation counts", 5), ("Single cells", 4)]
)
def test_a_worked_example(heading, k, tmp_path, monkeypatch, capsys):
    if heading == "Single cells":
        pytest.importorskip("anndata")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in blocks("examples.md", heading):
        if language == "python":
            run_python(code, names, capsys)
        else:
            assert main(shlex.split(code)[1:]) == 0
            assert f"K = {k} components (confident)" in capsys.readouterr().out
    assert names["estimate"].k == k
    assert Path("k.png").is_file()


def test_the_reference_example(capsys):
    ((_, code),) = blocks("api.md", "`AutoNMF`")[:1]
    run_python(code, names := {}, capsys)
    assert names["model"].n_components_ == 16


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
    (_, command), (_, output), (_, code) = re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)[:3]
    assert main(shlex.split(command.split("tensor-mmv")[-1])) == 0
    assert capsys.readouterr().out.startswith(output)
    run_python(code, names := {}, capsys)
    assert names["W"].shape == (500, 6)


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
