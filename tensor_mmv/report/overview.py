"""The table at the top of the page. It is markup, so that it shows without the script."""

from html import escape
from typing import Any

from ..result import Estimate
from . import wording

_LISTED = 0.02  # A K without a fit has its own row from this probability up.


def overview(estimate: Estimate, content: dict[str, Any]) -> str:
    """The inside of the table: a row for each K, and one for all the unlikely."""
    fits = content["fits"]
    if fits and content["best"] is None:
        return _matches(fits[0]["components"])
    chances, by_k = estimate.probabilities, {fit["k"]: fit for fit in fits}
    likely = (k for k, p in (chances or {}).items() if p >= _LISTED)
    ks = sorted({estimate.k, *estimate.alternatives, *by_k, *likely})
    columns = {"reliable": "Reliable", "unexplained": "Left"} if fits else {}
    columns |= {"q": "Q / expected"} if any(fit["q"] for fit in fits) else {}
    heads, rows = ["K", "Probability" if chances else "Verdict", *columns.values()], []
    for k in ks:
        name, cells = f"<span>{k}</span>", [_standing(estimate, k)]
        if fit := by_k.get(k):
            name = f'<button type="button" data-k="{k}" aria-label="Show K = {k}">{k}</button>'
            cells += [escape(fit[key] or "") for key in columns]
        rows.append(_row(name, cells, len(heads), is_best=k == estimate.k))
    if chances and (rest := 1 - sum(chances.get(k, 0) for k in ks)) >= 0.01:
        rows.append(_row("<span>other</span>", [_chance(rest)], len(heads), is_best=False))
    caption = "“Left” is the share of the median sample’s sum of squares that the fit leaves."
    head = "".join(f"<th>{name}</th>" for name in heads)
    return (
        f'<caption class="hint">{caption * bool(fits)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody>"
    )


def _matches(components: list[dict[str, Any]]) -> str:
    """Where K is not in question, a row for each component in place of each K."""
    table = (
        (
            c["name"],
            ", ".join(c["facts"][:2]),
            "".join(w for w in c["verdict"] if isinstance(w, str)),
        )
        for c in components
    )
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in cells) for cells in table)
    return "".join(f"<tr>{row}</tr>" for row in rows)


def _standing(estimate: Estimate, k: int) -> str:
    if estimate.probabilities:
        return _chance(estimate.probabilities.get(k, 0.0))
    return "the estimate" if k == estimate.k else "plausible" * (k in estimate.alternatives)


def _chance(p: float) -> str:
    bar = f'<svg aria-hidden="true"><rect width="{100 * p:.1f}%" height="100%"/></svg>'
    return f'<div class="chance">{bar}<span>{wording.probability(p)}</span></div>'


def _row(name: str, cells: list[str], width: int, is_best: bool) -> str:
    inside = "".join(f"<td>{cell}</td>" for cell in cells + [""] * (width - 1 - len(cells)))
    kind = ' class="best"' * is_best
    return f"<tr{kind}><th>{name}</th>{inside}</tr>"
