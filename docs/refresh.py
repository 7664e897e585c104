"""Rewrite the tutorial's outputs and the pictures of the report: python docs/refresh.py

It needs the three packages that the tutorial names, playwright, and chromium on PATH. With
--measure, it also runs the benchmark above each table between "measured" comments in the docs.
"""

import argparse
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from tensor_mmv.cli import main as command

DOCS = Path(__file__).resolve().parent
PICTURES = "report", "broth", "leukaemia", "tumours"  # Of the pages with these names.
MOST_COMPONENTS = 5
MEASURED = re.compile(
    r"(?P<above>```sh\n(?P<command>python benchmarks/[^\n]*)\n```\n\n<!-- measured -->\n\n)"
    r".*?(?=<!-- end -->)",
    re.DOTALL,
)
QUIET = "gpu", "quic", "background-networking", "component-update", "sync"


def run_tutorial(text):
    """Run the blocks in the current folder. A text block gets what the one before it printed."""
    names, printed = {}, ""

    def run(match):
        nonlocal printed
        language, code = match.groups()
        if language == "text":
            return f"```text\n{printed}```"
        with redirect_stdout(io.StringIO()) as output:
            if language == "python":
                exec(code, names)
            elif language == "bash" and command(shlex.split(code)[1:]):
                raise RuntimeError(f"{code.strip()} failed.")
        printed = output.getvalue()
        for page in Path().glob("*/report.html"):  # A picture shows the first run into its folder.
            if not (first := Path(f"{page.parent}.html")).exists():
                shutil.copy(page, first)
        if language == "bash":  # The answer, without the notes.
            printed = printed.partition("\n- ")[0]
        printed = re.sub(r" +\n", "\n", printed)
        return match.group()

    return re.sub(r"```(\w+)\n(.*?)```", run, text, flags=re.DOTALL)


def simulate():
    """Spectra along a chain of reactions among four species, on a baseline that drifts."""
    rng, nm, time = np.random.default_rng(0), np.arange(380, 721, 2), np.linspace(0, 1, 60)
    bands = np.array([[430, 500], [480, 590], [550, 420], [640, 520]])[:, :, None]
    pure = np.sum([[1], [0.4]] * np.exp(-0.5 * ((nm - bands) / [[18], [26]]) ** 2), axis=1)
    steps = 7 * time[:, None]
    early = np.exp(-steps) * steps ** np.arange(3) / [1, 1, 2]
    X = np.c_[early, 1 - early.sum(axis=1)] @ pure + rng.normal(0, 0.004, (60, len(nm)))
    X += 0.012 * rng.random((60, 1))
    names = [f"t = {2 * i} s" for i in range(60)]
    pd.DataFrame(X, names, [f"{x} nm" for x in nm]).to_csv("simulated.csv")
    command(["simulated.csv", "--report", "report.html"])


def photograph():
    """Each page from its top to the end of its first components."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1160, "height": 3000}, device_scale_factor=1.5)
        for name in PICTURES:
            page.goto(Path(f"{name}.html").resolve().as_uri())
            box = page.locator(".component").all()[:MOST_COMPONENTS][-1].bounding_box()
            clip = {"x": 0, "y": 0, "width": 1160, "height": box["y"] + box["height"]}
            picture = Image.open(io.BytesIO(page.screenshot(clip=clip)))
            picture.save(DOCS / "images" / f"{name}.png", optimize=True)


def measure(match):
    """A benchmark's command, and after it the last table that it prints with the lines below."""
    print(match["command"], flush=True)
    arguments = [sys.executable, *shlex.split(match["command"])[1:]]
    printed = subprocess.check_output(arguments, cwd=DOCS.parent, encoding="utf-8")
    return match["above"] + printed[printed.rfind("\n\n|") + 1 :].strip() + "\n\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", action="store_true", help="also rerun the benchmarks")
    for page in sorted(DOCS.glob("*.md")) if parser.parse_args().measure else ():
        page.write_text(MEASURED.sub(measure, page.read_text("utf-8")), "utf-8")
    tutorial = DOCS / "tutorial.md"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tutorial.write_text(run_tutorial(tutorial.read_text("utf-8")), "utf-8")
        simulate()
        photograph()


if __name__ == "__main__":
    main()
