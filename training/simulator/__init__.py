"""Matrices of known K, as flawed as measured ones. ``draw(kind, seed)`` gives one."""

import zlib

import numpy as np

from . import genotypes, media, omics, plain, sound, spectra
from .chance import Chance
from .mixture import Unusable

KINDS = {
    "laboratory": (spectra.laboratory, 23),
    "scene": (spectra.scene, 7),
    "dyes": (spectra.dyes, 3),
    "bulk": (omics.bulk, 14),
    "cells": (omics.cells, 7),
    "mutations": (omics.mutations, 9),
    "genotypes": (genotypes.genotypes, 3),
    "text": (media.text, 2.5),
    "network": (media.network, 1),
    "sound": (sound.spectrogram, 2.5),
    "parts": (media.parts, 2),
    "pictures": (media.pictures, 1.5),
    "noisy": (plain.noisy, 12.5),
    "textbook": (plain.textbook, 5),
    "exact": (plain.exact, 2),
    "crowded": (plain.crowded, 1.5),
    "interfered": (plain.interfered, 1.5),
    "nothing": (plain.nothing, 2),
}
"""Each kind of data, and its share of the draws in percent."""


def draw(kind: str, seed: int) -> tuple[np.ndarray, int]:
    """Samples by features, and their K."""
    rng = Chance(zlib.crc32(kind.encode()), seed)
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
        return X, k
