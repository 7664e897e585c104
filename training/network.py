"""The classifier's network in PyTorch. ``selection/classifier.py`` runs it on NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from tensor_mmv.selection.classifier import standardise

from .examples import Example

WIDTH, NARROW = 96, 64
ABSENT = -1e4
"""The score of a candidate that is only padding."""
_SHARPER = 2.2
"""Plain products are scored as if at this temperature. The one that measured data need would
otherwise take the confidence out of answers that are never wrong."""

Batch = tuple[torch.Tensor, torch.Tensor, torch.Tensor]
"""Tables padded to one length, which of their rows are candidates, and which are right."""


class Network(nn.Module):
    """Scores each candidate by its own evidence, its neighbours', and the strongest on each side.

    ``direct`` adds a linear term. It is zero until public matrices set it.
    """

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.own = nn.Linear(inputs, WIDTH)
        self.digest = nn.Linear(WIDTH, NARROW)
        self.context = nn.Linear(5 * NARROW, NARROW)
        self.score = nn.Linear(NARROW, 1)
        self.direct = nn.Linear(inputs, 1).requires_grad_(False)
        nn.init.zeros_(self.direct.weight)
        nn.init.zeros_(self.direct.bias)

    def forward(self, tables: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        h = functional.relu(self.digest(functional.relu(self.own(tables)))) * present[..., None]
        previous, following = torch.cat([h[:, :1], h[:, :-1]], 1), h.roll(-1, 1)
        following = torch.where(functional.pad(present, (0, 1))[:, 1:, None], following, h)
        before, after = h.cummax(1)[0], h.flip(1).cummax(1)[0].flip(1)
        mixed = functional.relu(self.context(torch.cat([previous, h, following, before, after], 2)))
        scores = self.score(mixed + h) + self.direct(tables)
        return scores[..., 0].masked_fill(~present, ABSENT)


@dataclass(frozen=True)
class TrainingSet:
    """Standardised tables one after another, which of their rows are right, and their lengths."""

    rows: np.ndarray
    right: np.ndarray
    lengths: np.ndarray
    groups: np.ndarray
    """Numbers with the same entry here are now and then hidden together."""
    temperatures: np.ndarray
    """What each table's scores are divided by."""

    @classmethod
    def of(
        cls, examples: Sequence[Example], names: list[str], mean: np.ndarray, spread: np.ndarray
    ) -> "TrainingSet":
        return cls(
            np.concatenate(
                [standardise(e.table, mean, spread).astype(np.float16) for e in examples]
            ),
            np.concatenate([e.right for e in examples]),
            np.array([len(e.table) for e in examples]),
            np.unique([name.rpartition(".")[0] for name in names], return_inverse=True)[1],
            np.array([[_SHARPER if e.is_plain else 1] for e in examples], np.float32),
        )

    def batch(self, index: np.ndarray) -> Batch:
        lengths, place = self.lengths[index, None], np.arange(self.lengths[index].max())
        ends, present = np.cumsum(self.lengths)[index, None], place < lengths
        rows = np.minimum(ends - lengths + place, ends - 1)
        tables = torch.from_numpy(self.rows[rows]).float()
        return tables, torch.from_numpy(present), torch.from_numpy(self.right[rows] & present)

    def surprise(
        self, network: Network, index: np.ndarray, rng: np.random.Generator, dropout: float
    ) -> torch.Tensor:
        """The mean of −log P(true K), with some numbers and groups of them hidden.

        That keeps the network from leaning on one scaling, which real data may not suit.
        """
        tables, present, right = self.batch(index)
        shown = (rng.random((len(index), 1, self.groups.max() + 1)) > dropout)[..., self.groups]
        shown &= rng.random(shown.shape) > dropout
        tables *= torch.from_numpy(shown.astype(np.float32) / (1 - dropout) ** 2)
        scores = network(tables, present) / torch.from_numpy(self.temperatures[index])
        return (scores.logsumexp(1) - scores.masked_fill(~right, ABSENT).logsumexp(1)).mean()
