"""The judge's network in PyTorch, and its fit. ``selection/judge.py`` runs it on NumPy."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

WIDTH, NARROW = 96, 64
_BATCH = 96


class Network(nn.Module):
    """Scores each candidate by its own evidence, its neighbours' and the strongest of all."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.own = nn.Linear(inputs, WIDTH)
        self.digest = nn.Linear(WIDTH, NARROW)
        self.beside = nn.Linear(3 * NARROW, NARROW)
        self.overall = nn.Linear(NARROW, NARROW)
        self.score = nn.Linear(NARROW, 1)

    def forward(self, tables: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        h = functional.relu(self.digest(functional.relu(self.own(tables)))) * present[..., None]
        edged = functional.pad(h, (0, 0, 1, 1))
        near = self.beside(torch.cat([edged[:, :-2], h, edged[:, 2:]], dim=2))
        mixed = functional.relu(near + self.overall(h.amax(dim=1, keepdim=True)))
        return self.score(mixed + h)[..., 0].masked_fill(~present, -1e4)


@dataclass(frozen=True)
class TrainingSet:
    """Standardised tables one after another, the length of each, and the row of its true K."""

    rows: np.ndarray
    lengths: np.ndarray
    truth: np.ndarray

    def batch(self, index: np.ndarray) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Tables padded to one length, which of their rows are real, and the true rows."""
        lengths, place = self.lengths[index, None], np.arange(self.lengths[index].max())
        ends = np.cumsum(self.lengths)[index, None]
        tables = torch.from_numpy(self.rows[np.minimum(ends - lengths + place, ends - 1)])
        return tables.float(), torch.from_numpy(place < lengths), torch.tensor(self.truth[index])


def fit(
    training_set: TrainingSet, groups: np.ndarray, seed: int, epochs: int, drop: float = 0.15
) -> Network:
    """Fit one network. Numbers with the same entry of ``groups`` are now and then hidden together.

    That keeps the network from leaning on one scaling, which real data may not suit.
    """
    torch.manual_seed(seed)
    rng, count = np.random.default_rng(seed), len(training_set.truth)
    network = Network(len(groups))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.25, fused=True)
    steps = epochs * -(-count // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=steps, pct_start=0.1
    )
    for _ in range(epochs):
        # Tables of like length share a batch, which saves padding.
        order = np.argsort(training_set.lengths + rng.uniform(0, 12, count))
        for start in rng.permutation(np.arange(0, count, _BATCH)):
            tables, present, truth = training_set.batch(order[start : start + _BATCH])
            shown = (rng.random((len(truth), 1, groups.max() + 1)) > drop)[..., groups]
            shown &= rng.random(shown.shape) > drop
            tables *= torch.from_numpy(shown.astype(np.float32) / (1 - drop) ** 2)
            optimiser.zero_grad()
            functional.cross_entropy(network(tables, present), truth).backward()
            optimiser.step()
            schedule.step()
    return network.eval()
