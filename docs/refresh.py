"""Rewrite the tutorial's outputs and the pictures of the report: python docs/refresh.py

It needs the two packages that the tutorial names, playwright, and chromium on PATH.
"""

import io
import re
import shlex
import shutil
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from tensor_mmv.cli import main as command

DOCS = Path(__file__).resolve().parent
PICTURES = {"report": 4, "broth": 5, "leukaemia": 3}  # Each page, and the K to show.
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
        if language == "bash":  # The answer, without the anchors and notes.
            printed = printed.partition("Anchor features")[0]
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
    """Each page from its top to the end of its components."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1160, "height": 2400}, device_scale_factor=1.5)
        for name, k in PICTURES.items():
            page.goto(Path(f"{name}.html").resolve().as_uri())
            page.click(f'#chooser [data-k="{k}"]', timeout=2000)
            box = page.locator("#components").bounding_box()
            clip = {"x": 0, "y": 0, "width": 1160, "height": box["y"] + box["height"] + 12}
            picture = Image.open(io.BytesIO(page.screenshot(clip=clip)))
            picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "images" / f"{name}.png")


def main():
    tutorial = DOCS / "tutorial.md"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tutorial.write_text(run_tutorial(tutorial.read_text("utf-8")), "utf-8")
        simulate()
        photograph()


if __name__ == "__main__":
    main()
