"""From K to the factors. :class:`AutoNMF` chooses K, and :mod:`.factors` fits them."""

from typing import TYPE_CHECKING, Any

__all__ = ["AutoNMF"]

if TYPE_CHECKING:
    from .estimator import AutoNMF


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .estimator import AutoNMF  # Only it needs scikit-learn, which is slow to load.

    return AutoNMF
