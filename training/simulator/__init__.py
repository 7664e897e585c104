"""Matrices of known K, as flawed as measured ones. ``draw(seed)`` gives one."""

import numpy as np

from . import media, omics, plain, spectra
from .chance import Chance
from .mixture import Unusable

KINDS = {
    "laboratory": (spectra.laboratory, 25),
    "scene": (spectra.scene, 7),
    "dyes": (spectra.dyes, 4),
    "bulk": (omics.bulk, 15),
    "cells": (omics.cells, 7),
    "mutations": (omics.mutations, 7),
    "genotypes": (omics.genotypes, 2.5),
    "text": (media.text, 3),
    "network": (media.network, 1.5),
    "sound": (media.sound, 3),
    "parts": (media.parts, 2),
    "pictures": (media.pictures, 1.5),
    "noisy": (plain.noisy, 15),
    "exact": (plain.exact, 2.5),
    "interfered": (plain.interfered, 1.5),
    "nothing": (plain.nothing, 2.5),
}
"""Each kind of data, and its share of the draws in percent."""


def draw(seed: int) -> tuple[np.ndarray, int, str]:
    """Samples by features, their K, and their kind."""
    rng = Chance(seed)
    kind = rng.pick(**{name: share for name, (_, share) in KINDS.items()})
    while True:
        try:
            X, k = KINDS[kind][0](rng)
        except Unusable:
            continue
        if not np.ptp(X, axis=0).any():
            continue
        if kind not in ("interfered", "nothing") and rng.maybe(0.05):
            X = X.T
        if rng.maybe(0.02):
            X = np.where(rng.random(X.shape) < rng.scale(0.02, 0.75), np.nan, X)
        return X, k, kind
