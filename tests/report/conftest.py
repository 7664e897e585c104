import json
import re
from dataclasses import replace

import numpy as np
import pytest

from tensor_mmv import estimate_k, write_report


@pytest.fixture
def report(tmp_path):
    """Write a page with a given K, whatever the method makes of the data. Gives its content."""

    def report(X, k, rivals=(), **options):
        chances = dict(zip((k, *rivals), (0.6, 0.25, 0.1), strict=False)) if rivals else {k: 0.995}
        estimate = replace(
            estimate_k(X),
            k=k,
            alternatives=list(rivals),
            confident=not rivals,
            probabilities=chances,
        )
        write_report(X, tmp_path / "k.html", estimate=estimate, **options)
        text = (tmp_path / "k.html").read_text(encoding="utf-8")
        content = json.loads(re.search(r'id="content">(.*?)</script>', text)[1])
        return content | {"fits": {fit["k"]: fit for fit in content["fits"]}, "text": text}

    return report


@pytest.fixture
def spectra():
    """Mixtures of compounds with two peaks each, and a flaw if one is named."""

    def spectra(flaw=None, k=3, n=60, f=200, seed=0, noise=0.005):
        rng, x = np.random.default_rng(seed), np.linspace(0, 1, f)
        centres = rng.permutation(np.linspace(0.1, 0.9, 2 * k)).reshape(k, 2, 1)
        centres = np.tile(centres, (n, 1, 1, 1))
        if flaw == "shift":
            centres[:, 0, 0, 0] += 0.002 * rng.standard_normal(n)
        peaks = np.exp(-0.5 * ((x - centres) / 0.03) ** 2) * rng.uniform(0.5, 1, (k, 2, 1))
        X = np.einsum(
            "ik,ikf->if", rng.dirichlet(np.ones(k), n) * rng.uniform(1, 2, (n, 1)), peaks.sum(2)
        )
        if flaw == "baseline":
            X += 0.03 * rng.random((n, 1)) * (1 + x)
        elif flaw == "saturation":
            X = 1.5 * np.tanh(X / 1.5)
        elif flaw == "sample":
            X[7] += 0.1 * np.exp(-0.5 * ((x - 0.5) / 0.02) ** 2)
        elif flaw == "feature":
            X[:, 11] += 0.1 * rng.random(n)
        elif flaw == "pattern":
            X += 0.05 * rng.random((n, 1)) * (np.sin(40 * x) > 0.8)
        return X + noise * rng.standard_normal(X.shape)

    return spectra
