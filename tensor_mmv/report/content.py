"""Everything that the page shows of each K, as plain JSON values."""

import logging
import re
from typing import Any

import numpy as np

from ..data.blocks import Rows
from ..nmf.prepared import Prepared
from ..result import Estimate
from ..subspace.linalg import stored
from . import wording
from .leftover import Leftover, examine, noise_share
from .series import Stage, compare, fit_stages, scales, shown_ks, totals
from .views import Image, Names, Record, View, feature_view, sample_view, shares

_WORST, _HIGHEST = 5, 3
_LARGE = 100  # Most readings of a digital detector are above this.
_log = logging.getLogger(__name__)


def suited_loss(data: Prepared, estimate: Estimate) -> str:
    """``"kl"`` for counts. Large whole numbers are counts only if their noise grows with them."""
    if not data.is_counts:
        return "frobenius"
    large = np.count_nonzero(stored(data.X) > _LARGE / data.unit) > np.prod(data.X.shape) / 2
    grows = re.search("count-like|proportional", str(estimate.details.get("noise_model")))
    return "frobenius" if large and not grows else "kl"


def gather(
    rows: Rows,
    data: Prepared,
    estimate: Estimate,
    chosen: int | None,
    loss: str,
    image: Image | None,
) -> dict[str, Any]:
    """Fit each K that is worth a look, and describe it."""
    ks = shown_ks(estimate, chosen, rows.shape)
    stages = fit_stages(data, estimate, ks, loss)
    first = stages[ks.index(chosen or max(estimate.k, 1))]
    of_samples = image if image and image.size == rows.shape[0] else None
    of_features = None if of_samples else image
    samples = Names(rows.sample_names, "sample", of_samples)
    features = Names(rows.feature_names, "feature", of_features)
    count = sum(ks) + 2 * len(ks)
    profiles = feature_view(features, first.H, count)
    weights = sample_view(samples, first.W, count, as_shares=loss == "kl")
    columns, total = scales(data, loss)[1], totals(data, loss)

    records: list[Record] = []
    leftovers: list[Leftover] = []
    for i, stage in enumerate(stages):
        _log.info("looking at what K = %d leaves out", stage.k)
        leftovers.append(examine(data, stage, loss, profiles.layout["kind"] == "curve"))
        explained = max(1 - stage.misfit.sum() / total.sum(), 0) if total.any() else 1.0
        exact = leftovers[i].directions[0].kind == "exact"
        record = {
            "k": stage.k,
            "explained": wording.percent(explained),
            "components": _components(stage, profiles, weights, samples),
            "leftOut": _left_out(leftovers[i], profiles, samples, features),
            "examined": leftovers[i].n_rows if leftovers[i].n_rows < rows.shape[0] else None,
            "worst": [] if exact else _worst(stage, data, samples),
            "methods": wording.methods(estimate, stage.k, loss, explained, ks),
            "step": None,
        }
        if i:
            step = compare(stages[i - 1], stage, columns)
            record["step"] = {
                "changes": wording.changes(step, samples),
                "gain": wording.gain(step, leftovers[i - 1], noise_share(rows.shape, ks[i - 1])),
            }
        records.append(record)
    return {
        "first": first.k,
        "features": profiles.layout,
        "samples": weights.layout,
        "fits": records,
    }


def _components(stage: Stage, profiles: View, weights: View, samples: Names) -> list[Record]:
    sizes = stage.W.sum(axis=0)
    amounts = shares(stage.W.T) if weights.layout.get("shares") else stage.W.T
    drawn = zip(profiles.draw(stage.H), weights.draw(stage.W.T), strict=True)
    return [
        {
            "number": int(stage.numbers[c]) + 1,
            "share": wording.percent(sizes[c] / (sizes.sum() or 1)),
            "profile": profile,
            "weights": weight,
            "highest": [samples[i] for i in _largest(amounts[c], _HIGHEST)],
        }
        for c, (profile, weight) in enumerate(drawn)
    ]


def _left_out(leftover: Leftover, profiles: View, samples: Names, features: Names) -> list[Record]:
    records = []
    for direction in leftover.directions:
        title, text = wording.left_out(direction, samples, features)
        shape = None if direction.along is None else profiles.draw(direction.along[None])[0]
        if shape and direction.kind == "noise" and profiles.layout["kind"] == "leading":
            shape = None  # The names would read as a finding.
        records.append({"kind": direction.kind, "title": title, "text": text, "shape": shape})
    return records


def _worst(stage: Stage, data: Prepared, samples: Names) -> list[Record]:
    """The samples with the largest misfit for each observed value, against the median sample's."""
    observed = data.X.shape[1] - (0 if data.gaps is None else data.gaps.sum(axis=1))
    misfit = stage.misfit / np.maximum(observed, 1)
    used = misfit[misfit > 1e-100]
    if not len(used):
        return []
    ratios = np.sqrt(misfit / np.median(used))
    return [{"name": samples[i], "ratio": round(ratios[i], 1)} for i in _largest(ratios, _WORST)]


def _largest(values: np.ndarray, count: int) -> list[int]:
    """The places of the largest values above 0, falling."""
    best = np.argpartition(-values, min(count, len(values) - 1))[:count]
    return [int(i) for i in best[np.argsort(-values[best], kind="stable")] if values[i] > 0]
