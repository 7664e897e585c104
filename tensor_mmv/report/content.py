"""Everything that the page shows of each K, as plain JSON values."""

import logging
import math
from typing import Any

import numpy as np

from ..decomposition import Decomposition
from . import wording
from .labels import Names
from .leftover import Leftover, examine, noise_share
from .methods import methods
from .origin import Origin
from .series import Stage, compare, fit_stages
from .views import COLOURS, LEADING, View, colour_limits, ranked, views_of, weight_unit
from .yardstick import Yardstick

Record = dict[str, Any]

_BUDGET, _LEAST_ROOM = 600_000, 1500  # Values of all weights, and as many of profiles and bands.
_WORST = 5
_log = logging.getLogger(__name__)


def gather(d: Decomposition, origin: Origin) -> Record:
    """Fit each K that is worth a look, and describe it."""
    yardstick = Yardstick.of(d)
    stages = fit_stages(d, yardstick)
    room = max(_BUDGET // max(sum(stage.k for stage in stages), 1), _LEAST_ROOM)
    features, samples = views_of([d, *(stage.d for stage in stages)], origin.image, room)
    shape = yardstick.data.X.shape
    records: list[Record] = []
    leftovers: list[Leftover] = []
    for i, stage in enumerate(stages):
        _log.info("looking at what K = %d leaves out", stage.k)
        leftovers.append(examine(yardstick, stage, features.kind == "curve"))
        share = yardstick.explained(stage.misfit)
        explained = wording.percent(share) if share > 1e-6 else "none"
        exact = leftovers[i].directions[0].kind == "exact"
        record = {
            "k": stage.k,
            "explained": explained,
            "components": _components(stage, features, samples),
            "leftOut": _left_out(leftovers[i], features, samples.names),
            "examined": leftovers[i].n_rows if leftovers[i].n_rows < shape[0] else None,
            "worst": [] if exact else _worst(stage, yardstick, samples.names),
            "notes": stage.d.solved.notes,
            "methods": methods(stage.d, f"{explained} of the {yardstick.whole}"),
            "command": origin.command(stage.d),
            "step": None,
        }
        if i:
            step = compare(stages[i - 1], stage)
            record["step"] = {
                "changes": wording.changes(step),
                "gain": wording.gain(step, leftovers[i - 1], noise_share(shape, stages[i - 1].k)),
            }
        records.append(record)
    return {
        "first": d.k,
        "best": None if d.model.library else d.estimate.k,
        "finest": d.finest_k if not d.model.library and d.finest_k > d.estimate.k else None,
        "library": d.model.library is not None,
        "whole": yardstick.whole,
        "isWeighed": d.model.loss == "auto" and yardstick.data.precision is None,
        "unit": weight_unit(d, features),
        "colours": COLOURS,
        "features": _layout(features),
        "samples": _layout(samples),
        "fits": records,
    }


def rounded(values: np.ndarray) -> list[float | None]:
    """To the digits that the page shows: four, or a whole number's. NaN becomes None."""
    return [
        None if math.isnan(v) else round(v) if 1e4 <= abs(v) < 1e7 or not v else float(f"{v:.4g}")
        for v in values.tolist()
    ]


def _layout(view: View) -> Record:
    """Names that are only numbers are left for the page to spell."""
    index, names = view.index.tolist(), view.names
    labels = [names[i] for i in index] if names.given else index
    about = {"kind": view.kind, "noun": names.noun, "size": len(view.blank), "labels": labels}
    return about | view.layout


def _drawn(view: View, values: np.ndarray) -> Record:
    picked = view.pick(values)
    limits = {"limits": colour_limits(picked)} if view.kind == "image" else {}
    return {"values": rounded(picked)} | limits


def _components(stage: Stage, features: View, samples: View) -> list[Record]:
    d, records = stage.d, []
    (low, high), summary, top = d.bands, d.summary(), ranked(d)[:, :LEADING]
    for c in stage.order:
        profile = _drawn(features, d.components[c])
        if (low[c] != high[c]).any():
            profile |= {"low": rounded(features.pick(low[c]))}
            profile |= {"high": rounded(features.pick(high[c]))}
        if features.kind == "leading":
            profile["top"] = np.searchsorted(features.index, top[c]).tolist()
        records.append(
            {
                "name": d.names[c],
                "facts": wording.facts(d, c, summary.iloc[c]),
                "verdict": d.verdicts[c],
                "reliable": bool(d.reliable[c]),
                "profile": profile,
                "weights": _drawn(samples, d.weights[:, c]),
            }
        )
    return records


def _left_out(leftover: Leftover, features: View, samples: Names) -> list[Record]:
    records = []
    for direction in leftover.directions:
        title, text = wording.left_out(direction, samples, features.names)
        # Of named features, a picture of noise would read as a finding.
        is_drawn = direction.along is not None and features.kind != "leading"
        shape = _drawn(features, np.asarray(direction.along)) if is_drawn else None
        if direction.kind in ("pattern", "values") and direction.along is not None and not is_drawn:
            largest = [f"“{features.names[j]}”" for j in _largest(abs(direction.along), _WORST)]
            text += [" It is largest in ", *wording.joined(largest), "."]
        records.append({"kind": direction.kind, "title": title, "text": text, "shape": shape})
    return records


def _worst(stage: Stage, yardstick: Yardstick, samples: Names) -> list[Record]:
    """The samples with the largest misfit for each observed value, against the median sample's."""
    data = yardstick.data
    observed = data.X.shape[1] - (0 if data.gaps is None else data.gaps.sum(axis=1))
    misfit = stage.misfit / np.maximum(observed, 1)
    used = misfit[misfit > 1e-100]
    if len(used) < 3:
        return []
    ratios = np.sqrt(misfit / np.median(used))
    return [{"name": samples[i], "ratio": round(ratios[i], 1)} for i in _largest(ratios, _WORST)]


def _largest(values: np.ndarray, count: int) -> list[int]:
    """The places of the largest values above 0, falling."""
    best = np.argpartition(-values, min(count, len(values) - 1))[:count]
    return [int(i) for i in best[np.argsort(-values[best], kind="stable")] if values[i] > 0]
