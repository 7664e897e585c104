import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tensor_mmv import Estimate
from tensor_mmv.decomposition.pipeline import build_model, decomposition_of
from tensor_mmv.report.origin import origin_of
from tensor_mmv.report.page import render

TYPES = [
    f"{a}[{change}]{b}"
    for a in "ACGT"
    for change in ("C>A", "C>G", "C>T", "T>A", "T>C", "T>G")
    for b in "ACGT"
]


@pytest.fixture(scope="session")
def fit():
    """A decomposition with a given estimate and ``finest_k``, whatever the count would be."""

    def fit(X, k, rivals=(), finest=None, **options):
        chances = dict(zip((k, *rivals), (0.6, 0.25, 0.1), strict=False)) if rivals else {k: 0.995}
        support, notes = np.zeros(0, int), []
        estimate = Estimate(k, [*rivals], not rivals, support, notes, *X.shape)
        model = build_model(X, clean=False, **options)
        model = replace(model, other_estimate=replace(estimate, probabilities=chances))
        vars(model)["finest_k"] = finest or k
        return decomposition_of(model, X)

    return fit


@pytest.fixture(scope="session")
def page_of():
    """A decomposition's page: its content, with the fits by K, and its text."""

    def page_of(d, image=None):
        text = render(d.inputs, d.estimate, d, replace(origin_of(d.inputs), image=image)).decode()
        content = json.loads(re.search(r'id="content">(.*?)</script>', text)[1])
        return content | {"fits": {fit["k"]: fit for fit in content["fits"]}, "text": text}

    return page_of


@pytest.fixture
def one_k(monkeypatch):
    """Pages hold no neighbours, which cost a fit each."""
    monkeypatch.setattr("tensor_mmv.report.series._WORK", 0)


@pytest.fixture(scope="session")
def catalogue():
    """Counts of the 96 substitutions in 14 tumours, and the signatures: the first 3 are present."""
    rng = np.random.default_rng(0)
    H = pd.DataFrame(rng.dirichlet(np.full(96, 0.2), 6), [f"SBS{i}" for i in range(1, 7)], TYPES)
    W = rng.dirichlet(np.full(3, 0.5), 14) * rng.uniform(2000, 30_000, (14, 1))
    names = [f"TCGA-breast-cohort-2019-{i:02}-primary-tumour" for i in range(14)]
    return pd.DataFrame(rng.poisson(W @ H.to_numpy()[:3]), names, TYPES), H


@pytest.fixture(scope="session")
def signatures(fit, catalogue):
    return fit(catalogue[0], 3, finest=5)


@pytest.fixture(scope="session")
def signatures_page(signatures, page_of):
    return page_of(signatures)


@pytest.fixture(scope="session")
def spectra():
    """Mixtures of compounds with two peaks each."""

    def spectra(k=3, n=60, f=200, seed=0, noise=0.005):
        rng, x = np.random.default_rng(seed), np.linspace(0, 1, f)
        centres = rng.permutation(np.linspace(0.1, 0.9, 2 * k)).reshape(k, 2, 1)
        peaks = np.exp(-0.5 * ((x - centres) / 0.03) ** 2) * rng.uniform(0.5, 1, (k, 2, 1))
        X = rng.dirichlet(np.ones(k), n) * rng.uniform(1, 2, (n, 1)) @ peaks.sum(axis=1)
        return X + noise * rng.standard_normal(X.shape)

    return spectra


@pytest.fixture(scope="session")
def air(fit):
    """Two campaigns of daily samples, whose species differ by decades, with uncertainties."""
    rng, species = np.random.default_rng(0), ["OC", "SO4", "NO3", "Fe", "Zn", "Cu", "Pb", "Se"]
    days = pd.date_range("2020-01-01", periods=60).append(pd.date_range("2021-06-01", periods=60))
    means = rng.gamma(1, 1, (120, 2)) @ (rng.gamma(0.7, 1, (2, 8)) * np.geomspace(10, 1e-3, 8))
    X = pd.DataFrame(rng.normal(means, 0.1 * means), days.strftime("%d/%m/%Y"), species)
    return fit(X, 2, uncertainty=0.05 * means)
