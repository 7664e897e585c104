"""The count for two other latent models: Gaussian mixtures and latent Dirichlet allocation.

Each has a moment matrix of rank K, a noise edge from its own null, and one anchor per component.
The answer does not depend on the order of rows or columns, nor a mixture's on the scale or origin.
"""

from .gmm import estimate_gmm
from .lda import estimate_lda

__all__ = ["estimate_gmm", "estimate_lda"]
