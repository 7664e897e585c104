"""From K to the factors. :class:`AutoNMF` chooses K, and :mod:`.factors` fits them."""

from .estimator import AutoNMF

__all__ = ["AutoNMF"]
