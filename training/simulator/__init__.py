"""Matrices of known K, as flawed as measured ones. ``draw(kind, seed)`` gives one."""

import zlib

import numpy as np

from . import earth, genotypes, media, omics, plain, sound, spectra
from .chance import Chance
from .mixture import Unusable

KINDS = {
    "laboratory": (spectra.laboratory, 20),
    "scene": (spectra.scene, 5.5),
    "dyes": (spectra.dyes, 3.5),
    "bulk": (omics.bulk, 12),
    "cells": (omics.cells, 6),
    "droplets": (omics.droplets, 1.25),
    "mutations": (omics.mutations, 9),
    "genotypes": (genotypes.genotypes, 3),
    "distributions": (earth.distributions, 2.5),
    "constituents": (earth.constituents, 2),
    "text": (media.text, 2.5),
    "network": (media.network, 1),
    "sound": (sound.spectrogram, 2.5),
    "parts": (media.parts, 2),
    "pictures": (media.pictures, 2),
    "noisy": (plain.noisy, 10.5),
    "textbook": (plain.textbook, 5.5),
    "precise": (plain.precise, 3.5),
    "exact": (plain.exact, 3.5),
    "crowded": (plain.crowded, 3),
    "faint": (plain.faint, 2),
    "tall": (plain.tall, 0.5),
    "interfered": (plain.interfered, 2.5),
    "nothing": (plain.nothing, 4),
}
"""Each kind of data, and its draws for each 100 that are asked for."""

_TRANSPOSED = {
    "textbook": 0.35,
    "precise": 0.2,
    "noisy": 0.2,
    "tall": 0,
    "interfered": 0,
    "nothing": 0,
}
"""A plain product is one either way round. A field has its habit, from which 5% depart."""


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
        if rng.maybe(_TRANSPOSED.get(kind, 0.05)):
            X = X.T
        if kind not in ("tall", "droplets") and rng.maybe(0.02):
            X = np.where(rng.random(X.shape) < rng.scale(0.02, 0.75), np.nan, X)
        return X, k
