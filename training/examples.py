"""Simulated matrices as the judge sees them: tables of evidence, each with its true K."""

import pickle
from dataclasses import dataclass
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from tensor_mmv.selection.case import Case
from tensor_mmv.selection.evidence import gather
from tensor_mmv.selection.reading import read

from .simulator import KINDS, draw

_BATCH = 50


@dataclass(frozen=True)
class Example:
    table: np.ndarray
    """Candidates by numbers."""
    candidates: np.ndarray
    k: int
    kind: str


def evidence_of(X: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray] | None:
    """The names of the numbers, their table and the candidates; None where nothing varies."""
    analysis, _ = read(np.array(X, dtype=np.float64))
    if analysis is None:
        return None
    case = Case(analysis)
    return *gather(case), case.candidates


def evidence_names() -> list[str]:
    found = evidence_of(np.random.default_rng(0).random((9, 9)))
    assert found is not None
    return found[0]


def example(kind: str, seed: int) -> Example | None:
    X, k = draw(kind, seed)
    found = evidence_of(X)
    return found and Example(found[1].astype(np.float16), found[2], k, kind)


def simulate(count: int, cache: Path | None = None) -> list[Example]:
    """About ``count`` examples in a shuffled order, less those whose K is no candidate.

    Finished batches are kept in ``cache``. After changing a kind of data, delete its files there;
    after changing the evidence, delete all.
    """
    jobs = [
        (kind, start, cache)
        for start in range(0, count, _BATCH)
        for kind, (_, share) in KINDS.items()
        if start < count * share / 100
    ]
    with Pool(initializer=threadpool_limits, initargs=(1,)) as pool:
        batches = tqdm(pool.imap(_batch, jobs), "simulating", len(jobs), unit="batch")
        examples = [e for batch in batches for e in batch if e and e.k in e.candidates]
    return [examples[i] for i in np.random.default_rng(0).permutation(len(examples))]


def _batch(job: tuple[str, int, Path | None]) -> list[Example | None]:
    kind, start, cache = job
    path = cache and cache / f"{kind}-{start}.pickle"
    if path and path.exists():
        return list(pickle.loads(path.read_bytes()))
    batch = [example(kind, seed) for seed in range(start, start + _BATCH)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(batch))
        path.with_suffix(".part").replace(path)
    return batch
