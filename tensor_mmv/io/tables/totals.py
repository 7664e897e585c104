"""Rows or columns that are computed from the others, or that a counting tool adds."""

import re
from collections import defaultdict

import numpy as np

from .sequences import last_digit
from .vocabulary import STATISTICS, TOOL_SUMMARIES, TOTAL, series, stem, words

_PLACES = 200  # A total is checked at this many places.
_NAMES = 2000  # Of more names, only those near the ends are read. A plain total is found anywhere.
_REGRESSED = 100  # Among this many items, a sum of any of the others is found.
_LEVEL = re.compile(r"(.*[^|;>/ ]) ?([|;>/]|\.(?=[a-z]__))[^|;>/]")


def tool_summaries(names: list[str] | None) -> dict[int, str]:
    """The places of the lines that a counting tool adds, each with its reason."""
    if not (found := TOOL_SUMMARIES.intersection(names or ())):
        return {}
    if "no_feature" in found:  # Early versions of htseq-count wrote no underscores.
        found.add("ambiguous")
    return {i: "a counting tool's summary" for i, name in enumerate(names or ()) if name in found}


def find_totals(
    items: np.ndarray, names: list[str] | None
) -> tuple[dict[int, str], dict[int, str]]:
    """Which rows of ``items`` summarize the others, and which may; each with its reason."""
    size = len(items)
    places = max(20, min(_PLACES, 2**20 // size))
    items = items[:, :: max(1, items.shape[1] // places)]
    ends = range(size) if size <= _NAMES else (*range(100), *range(size - 100, size))
    texts = {i: words(names[i]) for i in ends if names}
    named = [i for i, text in texts.items() if TOTAL.fullmatch(text)]
    named += [size - 1] * bool(names and not names[-1] and all(names[:-1]))
    statistics = {i: kind for i in texts for kind, p in STATISTICS.items() if p.fullmatch(texts[i])}
    # Names such as "Total N" and "Total P", or "Mean red" and "Mean green", may be all there is.
    if 2 * len(named) > size:
        named = []
    if size - len(named) - len(statistics) < 2 or len(statistics) > 10:
        statistics = {}

    reasons: dict[int, str] = {}
    doubts: dict[int, str] = {}
    is_part = np.ones(size, dtype=bool)
    is_part[[*named, *statistics]] = False
    filled = np.nan_to_num(items) if np.isnan(items.sum()) else items
    slack = 1.5 * last_digit(filled[:: max(1, size // 20)])
    if names:
        is_part[parents := _parents(filled, names, slack)] = False
        reasons = dict.fromkeys(parents, "the parent of others") | _proportional(
            filled, names, is_part
        )
        is_part[list(reasons)] = False
        # A subtotal has a name of its own. The smaller ones come first, for the larger hold them.
        numbered = series(names[:_REGRESSED])
        others = [
            i for i in texts if size <= _REGRESSED and is_part[i] and stem(names[i]) not in numbered
        ]
        for i in named[:_PLACES] + sorted(others, key=lambda i: filled[i].sum()):
            parts = filled[is_part & (np.arange(size) != i)]
            if _is_sum(items[i], parts, slack) or (i in named and _is_run(items[i], parts, slack)):
                reasons[i], is_part[i] = "a total of others", False
    is_part[[i for i in named if i not in reasons]] = True

    total = is_part @ filled
    sizes = filled @ np.ones(filled.shape[1])
    largest = int(np.argmin(np.where(is_part, np.abs(2 * sizes - total.sum()), np.inf)))
    for i in {largest, *named[:_PLACES]} - set(reasons):
        own, rest, parts = items[i], total - filled[i], int(is_part.sum()) - 1
        if parts < 2:
            break
        # Three numbers add up by chance; five sums of three or more do not.
        is_sure = i in named or (parts > 2 and np.count_nonzero(filled[i]) >= 5 - 2 * (parts > 7))
        varies = np.nanstd(own - rest) <= np.nanstd(own) / 20 or np.nanstd(own) == 0
        if is_sure and varies and _equal(own, rest, slack * np.sqrt(parts), 1e-3):
            reasons[i] = "the total of the others"
        elif _covers(own, rest, 0.5 if i in named else 0.95):
            if i in named:
                reasons[i] = "a total, of the others and more"
            elif parts > 2 and np.nansum(own) < 1.5 * rest.sum():
                doubts[i] = "it follows the sum of the others, and may be a total"
        if i in reasons:
            is_part[i], total = False, rest
    for i, kind in statistics.items():
        parts_of = np.ma.masked_invalid(items[is_part])
        found = [getattr(np.ma, kind)(parts_of, axis=0)]
        found += [parts_of.std(axis=0, ddof=1)] * (kind == "std")
        is_zero = len(statistics) > 1 and not items[i].any() and not found[0].any()
        if is_zero or any(_equal(items[i], v.filled(np.nan), slack, 1e-3) for v in found):
            reasons[i] = "a statistic of the others"
    return reasons, doubts


def _proportional(filled: np.ndarray, names: list[str], is_part: np.ndarray) -> dict[int, str]:
    """Items at either end that follow the sum exactly: a mean, a percentage, a second total."""
    size, total = len(filled), is_part @ filled
    if size < 6 or np.count_nonzero(total) < 8 or not np.ptp(total) > 0.05 * total.max():
        return {}

    def misfit(i: int) -> float:
        rest = total - filled[i]
        scaled = rest * filled[i].sum() / rest.sum()
        return float(np.linalg.norm(filled[i] - scaled) / np.linalg.norm(filled[i]))

    ends = [i for i in (0, 1, size - 2, size - 1) if is_part[i] and not re.search(r"\d", names[i])]
    found = [i for i in ends if misfit(i) < 1e-3]
    others = [i for i in range(0, size, size // 100 + 1) if is_part[i] and i not in found]
    if not found or len(others) < 4 or any(misfit(i) < 0.02 for i in others):
        return {}
    return dict.fromkeys(found, "a total of the others, or in proportion to one")


def _equal(own: np.ndarray, computed: np.ndarray, slack: float, share: float) -> bool:
    """Equal up to rounding, but for a few places, as where a part is missing."""
    known = ~np.isnan(own)
    own, errors = own[known], np.abs(own - computed)[known]
    close = errors <= np.minimum(slack, 0.05 * np.abs(own)) + share * np.abs(own)
    return bool(own.any()) and 10 * close[own != 0].sum() >= 9 * np.sum((own != 0) | ~close)


def _parents(filled: np.ndarray, names: list[str], slack: float) -> list[int]:
    """Items such as ``a|b`` that hold at least what ``a|b|c`` and ``a|b|d`` hold together."""
    if not any(map(_LEVEL.match, names[:_PLACES] + names[-_PLACES:])):
        return []
    places = {name.rstrip("|;>/ "): i for i, name in enumerate(names)}
    children = defaultdict(list)
    for i, name in enumerate(names):
        if (match := _LEVEL.match(name)) and match[1] in places:
            children[places[match[1]]].append(i)
    held = {i: filled[parts].sum(axis=0) - slack * len(parts) for i, parts in children.items()}
    parents = [i for i in held if np.mean(filled[i] >= 0.99 * held[i]) >= 0.9]
    return parents if len(parents) >= max(2, 0.8 * len(children)) else []


def _is_sum(own: np.ndarray, parts: np.ndarray, slack: float) -> bool:
    """Whether ``own`` is the sum of some ``parts``. Given enough places, they are solved for."""
    known, smaller = ~np.isnan(own), parts[parts.sum(axis=1) < np.nansum(own)]
    if (
        len(parts) < 5
        or len(smaller) > min(_REGRESSED, known.sum() - 10)
        or len(set(own[known])) < 10
    ):
        return False
    parts = smaller[np.linalg.lstsq(smaller[:, known].T, own[known])[0] > 0.5]
    total = parts.sum(axis=0)
    # Near twins differ by less than the rounding, so the lesser parts must be needed.
    lesser = total.sum() - parts.sum(axis=1).max(initial=0)
    is_needed = len(parts) > 1 and 20 * np.nansum(np.abs(own - total)) < lesser
    return is_needed and _equal(own, total, slack * np.sqrt(len(parts)), 1e-3)


def _is_run(own: np.ndarray, parts: np.ndarray, slack: float) -> bool:
    """Whether ``own`` is the sum of two or more ``parts`` in a row."""
    running = np.cumsum(np.r_[[0 * own], parts][:, ~np.isnan(own)], axis=0)
    level, own = running.sum(axis=1), own[~np.isnan(own)]
    stops = np.searchsorted((level[1:] + level[:-1]) / 2, level + own.sum())
    runs = np.r_[(running[stops] - running)[stops > np.arange(len(stops)) + 1], running[-1:]]
    return len(own) > 1 and _equal(own, runs[np.abs(runs - own).sum(axis=1).argmin()], slack, 1e-2)


def _covers(own: np.ndarray, rest: np.ndarray, correlation: float) -> bool:
    """Whether ``own`` is at least ``rest`` and follows it, as a total with unlisted parts does."""
    known = ~np.isnan(own)
    own, rest = own[known], rest[known]
    if len(own) < 5 or np.mean(own >= 0.9 * rest) < 0.9 or rest.min() < 0:
        return False
    return bool(np.ptp(own) and np.ptp(rest) and np.corrcoef(own, rest)[0, 1] > correlation)
