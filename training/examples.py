"""Matrices as the classifier sees them: tables of evidence, each with its true K."""

import ast
import hashlib
import pickle
from dataclasses import dataclass
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import scipy
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import tensor_mmv
from tensor_mmv.cleaning import clean_rows
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.selection.evidence import gather
from tensor_mmv.selection.method import diagnose

from .simulator import KINDS, draw, profiles

_BATCH = 50
_PACKAGE, _HERE = Path(tensor_mmv.__file__).parent, Path(__file__).parent
_AFTER_THE_EVIDENCE = "classifier", "explain", "notes", "rivals"


@dataclass(frozen=True)
class Example:
    table: np.ndarray
    """Candidates by numbers."""
    candidates: np.ndarray
    truth: tuple[int, ...]
    """Its K, and a second where that is open."""
    is_plain: bool = False

    @property
    def right(self) -> np.ndarray:
        return np.isin(self.candidates, self.truth)


def evidence_of(X: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray] | None:
    """The names of the numbers, their table and the candidates; None where nothing varies."""
    diagnostics = diagnose(clean_rows(as_rows(X)))
    return (*gather(diagnostics), diagnostics.candidates) if diagnostics else None


def evidence_names() -> list[str]:
    found = evidence_of(np.random.default_rng(0).random((9, 9)))
    assert found is not None
    return found[0]


def example(kind: str, seed: int) -> Example | None:
    X, k = draw(kind, seed)
    found = evidence_of(X)
    return found and Example(found[1].astype(np.float16), found[2], (k,), KINDS[kind].is_plain)


def version() -> str:
    """A digest of all that an example depends on: code, libraries of profiles, NumPy and SciPy."""
    rooms = [_PACKAGE / room for room in ("subspace", "cleaning", "selection")]
    files = [path for room in (*rooms, _HERE / "simulator") for path in sorted(room.rglob("*.py"))]
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in (*files, Path(__file__)):
        if path.stem not in _AFTER_THE_EVIDENCE:
            digest.update(ast.dump(ast.parse(path.read_text("utf-8"))).encode())
    for name in profiles.ALLOWED:
        digest.update(b"" if (values := profiles.library(name)) is None else values.tobytes())
    return digest.hexdigest()[:16]


def simulate(count: int, cache: Path | None = None, jobs: int | None = None) -> list[Example]:
    """About ``count`` examples in a shuffled order, less those whose K is no candidate.

    Finished batches are kept in ``cache``, in a folder named by :func:`version`.
    """
    folder = cache and cache / version()
    tasks = [
        (name, start, folder)
        for start in range(0, count, _BATCH)
        for name, kind in KINDS.items()
        if start < count * kind.share / 100
    ]
    tasks.sort(key=lambda task: task[1] / KINDS[task[0]].share)  # So that a part is a fair sample.
    with Pool(jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        batches = tqdm(pool.imap(_batch, tasks), "simulating", len(tasks), unit="batch")
        examples = [e for batch in batches for e in batch if e and e.right.any()]
    return [examples[i] for i in np.random.default_rng(0).permutation(len(examples))]


def _batch(task: tuple[str, int, Path | None]) -> list[Example | None]:
    kind, start, folder = task
    path = folder and folder / f"{kind}-{start}.pickle"
    if path and path.exists():
        return list(pickle.loads(path.read_bytes()))
    batch = [example(kind, seed) for seed in range(start, start + _BATCH)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(batch))
        path.with_suffix(".part").replace(path)
    return batch
