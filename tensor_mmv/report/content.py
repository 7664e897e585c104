"""Everything that the page shows of each K, as plain JSON values."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..decomposition import Decomposition
from . import wording
from .methods import methods
from .origin import Origin
from .series import Stage, fit_stages
from .views import (
    COLOURS,
    View,
    colour_limits,
    is_stacked,
    leading,
    percentages,
    views_of,
    weight_unit,
)

Record = dict[str, Any]

_BUDGET, _LEAST_ROOM = 600_000, 1500  # Values of all weights, and as many of profiles and bands.
_FEW_SAMPLES = 1000  # With more, only the fit that the page opens on has its intervals.
_ROUNDING = 1e-12  # Of the largest value.
_WORST = 5
_log = logging.getLogger(__name__)


def gather(d: Decomposition, origin: Origin) -> Record:
    """Fit each K that is worth a look, and describe it."""
    stages = fit_stages(d)
    room = max(_BUDGET // max(sum(stage.d.k for stage in stages), 1), _LEAST_ROOM)
    features, samples = views_of([d, *(stage.d for stage in stages)], origin.image, room)
    finer = next((stage for stage in stages if stage.d.k == d.finest_k and d.can_refit), None)
    records: list[Record] = []
    for before, stage in zip([None, *stages], stages, strict=False):
        _log.info("describing K = %d", stage.d.k)
        has_intervals = stage.d is d or len(d.weights) <= _FEW_SAMPLES
        records.append(
            {
                "k": stage.d.k,
                "reliable": f"{stage.d.reliable.sum()} of {stage.d.k}",
                "components": _components(stage, finer, features, samples, has_intervals),
                "stacked": is_stacked(stage.d, samples),
                "notes": [note for note in stage.d.notes if note not in d.notes],
                "command": origin.command(stage.d),
                "changes": before and wording.changes(before, stage),
            }
            | _residuals(stage.d, features, samples)
        )
    is_counted = not (d.inputs.n_library or d.inputs.is_projected)
    return {
        "first": d.k,
        "best": d.estimate.k if is_counted else None,
        "finest": d.finest_k if finer and is_counted and d.finest_k > d.estimate.k else None,
        "unit": weight_unit(d, features),
        "closure": d.inputs.closure,
        "colours": COLOURS,
        "features": _layout(features),
        "samples": _layout(samples),
        "fits": records,
    }


def rounded(values: np.ndarray, size: float = 1.0) -> list[float | None]:
    """To the digits that the page shows: four, or a whole number's. What is not finite becomes
    None, and the rounding error of numbers of this ``size`` 0."""
    values = np.where(np.abs(values) < _ROUNDING * size, 0, values)
    return [
        None
        if not math.isfinite(v)
        else round(v)
        if 1e4 <= abs(v) < 1e7 or not v
        else float(f"{v:.4g}")
        for v in values.tolist()
    ]


def _layout(view: View) -> Record:
    """Names that are only numbers are left for the page to spell."""
    index, names = view.index.tolist(), view.names
    labels = [names[i] for i in index] if names.given else index
    about = {"kind": view.kind, "noun": names.noun, "size": len(view.blank), "labels": labels}
    return about | view.layout


def _drawn(view: View, values: np.ndarray, ends: Sequence[np.ndarray] = ()) -> Record:
    picked, size = view.pick(values), float(np.abs(values).max())
    record: Record = {"values": rounded(picked, size)}
    if len(ends) and (ends[0] != ends[1]).any():
        record["low"], record["high"] = (rounded(view.pick(end), size) for end in ends)
    return record | ({"limits": colour_limits(picked)} if view.kind == "image" else {})


def _components(
    stage: Stage, finer: Stage | None, features: View, samples: View, has_intervals: bool
) -> list[Record]:
    d, records = stage.d, []
    summary, top, to_percent = d.summary(), leading(d), percentages(d, features)
    for c in np.argsort(stage.letters).tolist():
        bands, verdict = [end[c] for end in d.bands], d.judgements[c]
        profile = _drawn(features, d.components[c], bands)
        if features.kind == "leading":
            profile["top"] = np.searchsorted(features.index, top[c]).tolist()
        intervals = [end[:, c] for end in d.intervals] if has_intervals else []
        record = {
            "name": d.names[c],
            "letter": stage.letters[c],
            "facts": wording.facts(d, c, summary.iloc[c]),
            "verdict": wording.verdict(stage, c, finer),
            "advice": f"{verdict.reason} {verdict.next_step}",
            "reliable": verdict.is_reliable,
            "sum": float(d.components[c].sum()),
            "profile": profile,
            "weights": _drawn(samples, d.weights[:, c], intervals),
        }
        if to_percent is not None:
            ends = [np.minimum(end * to_percent[c], 100) for end in bands]
            record["percentages"] = _drawn(features, d.components[c] * to_percent[c], ends)
        records.append(record)
    return records


def _residuals(d: Decomposition, features: View, samples: View) -> Record:
    by_sample, by_feature = d.sample_summary(), d.feature_summary().iloc[:, :2]
    unexplained = float(np.nan_to_num(by_sample["unexplained"].dropna().median()))
    flagged = int(by_sample["flagged"].sum())

    def columns(frame: Any, view: View, names: Sequence[str]) -> Record:
        return {name: rounded(frame[name].to_numpy(float)[view.index]) for name in names}

    def worst(frame: Any, by: str, count: int) -> list[list[Any]]:
        rows = frame.dropna(subset=by).sort_values(by, ascending=by == "r2", kind="stable")[:count]
        return [
            [name, *rounded(row)]
            for name, row in zip(rows.index, rows.to_numpy(float), strict=True)
        ]

    return {
        "unexplained": wording.percent(unexplained),
        "flagged": flagged,
        "q": f"{d.q / d.q_expected:.3g}" if d.q is not None and d.q_expected else None,
        "goodness": wording.goodness(d, unexplained, flagged),
        "worstSamples": worst(by_sample[["cosine", "misfit", "flagged"]], "misfit", _WORST),
        "worstFeatures": worst(by_feature, "r2" if features.kind == "bars" else "misfit", _WORST),
        "bySample": columns(by_sample, samples, ["cosine", "misfit"]),
        "byFeature": columns(by_feature, features, ["r2", "misfit"]),
        "methods": methods(d, wording.percent(unexplained)),
    }
