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

from .simulator import draw

_BATCH = 1000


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


def example(seed: int) -> Example | None:
    X, k, kind = draw(seed)
    found = evidence_of(X)
    return found and Example(found[1].astype(np.float16), found[2], k, kind)


def simulate(count: int, cache: Path | None = None) -> list[Example]:
    """The examples of the seeds below ``count``, but for those whose K is no candidate.

    Finished batches are kept in ``cache``, and are not made again.
    """
    examples: list[Example] = []
    with Pool(initializer=threadpool_limits, initargs=(1,)) as pool:
        for start in tqdm(range(0, count, _BATCH), desc="simulating", unit="batch"):
            seeds = range(start, min(start + _BATCH, count))
            path = cache and cache / f"{seeds.start}-{seeds.stop}.pickle"
            if path and path.exists():
                batch = pickle.loads(path.read_bytes())
            else:
                batch = pool.map(example, seeds, chunksize=5)
                if path:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.with_suffix(".part").write_bytes(pickle.dumps(batch))
                    path.with_suffix(".part").replace(path)
            examples += [e for e in batch if e and e.k in e.candidates]
    return examples
