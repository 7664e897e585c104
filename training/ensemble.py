"""Fit the ensemble of networks: first to simulated matrices, then to public ones beside them."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from joblib import Parallel, delayed
from scipy.optimize import minimize

from tensor_mmv.selection.classifier import Classifier, normalised

from .examples import Example
from .network import ABSENT, Network, TrainingSet

_LEAST_SPREAD = 0.15  # Keeps a rare flag from being blown up.
_BATCH, _DROPOUT = 96, 0.25
_RIDGE = 120
_STEPS, _RATE = 100, 1e-3
_PUBLIC_SHARE, _PUBLIC_BATCH = 0.4, 24


class Ensemble:
    """Networks fitted to ``examples``, blind to the numbers whose names start with ``hidden``."""

    def __init__(
        self,
        names: list[str],
        examples: Sequence[Example],
        members: int,
        epochs: int,
        hidden: Sequence[str] = (),
    ) -> None:
        some = np.concatenate([example.table for example in examples[:5000]]).astype(np.float32)
        self.names, self.mean = names, np.nanmean(some, axis=0)
        self.spread = np.maximum(np.nanstd(some, axis=0), _LEAST_SPREAD)
        self.spread[[name.startswith(tuple(hidden)) for name in names]] = np.inf
        self.simulated = TrainingSet.of(examples, names, self.mean, self.spread)
        self.networks = Parallel()(
            delayed(_pretrained)(self.simulated, seed, epochs) for seed in range(members)
        )

    def classifier(
        self, public: Sequence[Example] = (), weights: Sequence[float] = ()
    ) -> Classifier:
        """A classifier of temperature 1, after it has learned from any ``public`` examples."""
        networks = self.networks
        if public:
            real, odds = (
                TrainingSet.of(public, self.names, self.mean, self.spread),
                np.array(weights),
            )
            correction = _correction(networks, real, odds)
            networks = Parallel()(
                delayed(_tuned)(network, correction, real, odds, self.simulated, seed)
                for seed, network in enumerate(networks)
            )
        states = [network.state_dict() for network in networks]
        layers = {n: np.stack([s[n].half().float().numpy() for s in states]) for n in states[0]}
        scale = {"mean": self.mean, "spread": self.spread, "temperature": np.array(1.0)}
        return Classifier(self.names, scale | layers)


def _pretrained(simulated: TrainingSet, seed: int, epochs: int) -> Network:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng, count = np.random.default_rng(seed), len(simulated.lengths)
    network = Network(len(simulated.groups))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.25, fused=True)
    steps = epochs * -(-count // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, steps, pct_start=0.1)
    for _ in range(epochs):
        # Tables of like length share a batch, which saves padding.
        order = np.argsort(simulated.lengths + rng.uniform(0, 12, count))
        for start in rng.permutation(np.arange(0, count, _BATCH)):
            optimiser.zero_grad()
            drawn = order[start : start + _BATCH]
            simulated.surprise(network, drawn, rng, _DROPOUT).backward()
            optimiser.step()
            schedule.step()
    return network


def _correction(networks: list[Network], real: TrainingSet, weights: np.ndarray) -> np.ndarray:
    """A ridge regression of the true K: a factor for the networks' score, then each number's."""
    tables, present, right = real.batch(np.arange(len(weights)))
    with torch.no_grad():
        scores = np.mean([network(tables, present).numpy() for network in networks], axis=0)
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), -30)
    design = np.concatenate([scores[..., None], tables.numpy()], axis=2, dtype=np.float64)
    ridge, is_right = np.r_[0, np.full(tables.shape[2], _RIDGE)], right.numpy()

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        p = np.exp(normalised(np.where(present.numpy(), design @ w, ABSENT)))
        truth = (p * is_right).sum(axis=1, keepdims=True) + 1e-12
        slope = np.tensordot(weights[:, None] * (p - p * is_right / truth), design)
        return ridge @ w**2 / 2 - weights @ np.log(truth[:, 0]), slope + ridge * w

    return np.asarray(minimize(loss, 0.7 * (ridge == 0), jac=True, method="L-BFGS-B").x)


def _tuned(
    network: Network,
    correction: np.ndarray,
    real: TrainingSet,
    weights: np.ndarray,
    simulated: TrainingSet,
    seed: int,
) -> Network:
    """A corrected copy, after a few steps on public and simulated matrices together."""
    torch.set_num_threads(1)
    network, rng = copy.deepcopy(network), np.random.default_rng(seed)
    with torch.no_grad():
        network.score.weight *= correction[0]
        network.direct.weight[0] = torch.from_numpy(correction[1:])
    optimiser = torch.optim.Adam(network.parameters(), _RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, _STEPS)
    for _ in range(_STEPS):
        public = rng.choice(len(weights), _PUBLIC_BATCH, p=weights / weights.sum())
        drawn = rng.integers(len(simulated.lengths), size=_BATCH // 2)
        loss = _PUBLIC_SHARE * real.surprise(network, public, rng, _DROPOUT)
        loss += (1 - _PUBLIC_SHARE) * simulated.surprise(network, drawn, rng, _DROPOUT)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return network
