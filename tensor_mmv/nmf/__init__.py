"""scikit-learn's face on :func:`tensor_mmv.decompose`."""

from .estimator import AutoNMF

__all__ = ["AutoNMF"]
