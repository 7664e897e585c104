"""Generated data for the Gaussian mixture and topic models."""

import numpy as np
from scipy import sparse


def mixture(
    rng: np.random.Generator,
    k: int,
    *,
    n: int = 3000,
    f: int = 50,
    spare: int | None = None,
    distance: float = 10,
    evenness: float = 1e6,
    sd_ratio: float = 1,
    offset: float = 0,
    centred: bool = False,
) -> np.ndarray:
    """Clusters with random means about ``distance`` apart, and shares from Dirichlet(``evenness``).

    Their standard deviations are log-uniform about 1, within a factor of ``sd_ratio``.
    ``spare`` sets F = K + ``spare``.
    """
    f = f if spare is None else k + spare
    means = offset + rng.normal(scale=distance / np.sqrt(2 * f), size=(k, f))
    labels = rng.choice(k, n, p=rng.dirichlet(np.full(k, evenness)))
    deviations = sd_ratio ** rng.uniform(-0.5, 0.5, k)
    X = means[labels] + deviations[labels, None] * rng.normal(size=(n, f))
    return X - X.mean(axis=0) if centred else X


def corpus(
    rng: np.random.Generator,
    k: int,
    *,
    n: int = 1000,
    f: int = 500,
    alpha: float = 0.3,
    alpha_ratio: float = 1,
    length: float = 100,
    spread: float = 0.7,
    zipf: float = 0,
) -> sparse.csr_array:
    """Documents whose lengths are lognormal, with mean ``length`` and log deviation ``spread``.

    A topic is Gamma(0.1) weights times rank^−``zipf``. The concentrations lie about ``alpha``,
    within a factor of ``alpha_ratio``.
    """
    topics = rng.gamma(0.1, size=(k, f)) * np.arange(1.0, f + 1) ** -zipf
    shares = rng.dirichlet(alpha * alpha_ratio ** np.linspace(-0.5, 0.5, k), n)
    uses = rng.multinomial(rng.poisson(length * rng.lognormal(-(spread**2) / 2, spread, n)), shares)
    documents = np.concatenate([np.repeat(np.arange(n), column) for column in uses.T])
    words = [rng.choice(f, m, p=p / p.sum()) for m, p in zip(uses.sum(axis=0), topics, strict=True)]
    return sparse.csr_array((np.ones(len(documents)), (documents, np.concatenate(words))), (n, f))
