"""Matrices of known K, as flawed as measured ones. ``draw(kind, seed)`` gives one."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import earth, genotypes, media, omics, plain, sound, spectra
from .chance import Chance
from .mixture import Drawn, Unusable


class Kind(NamedTuple):
    make: Callable[[Chance], Drawn]
    share: float
    """Its draws for each 100 that are asked for."""
    transposed: float = 0.05
    """How often it is turned. A field has its habit; a plain product is one either way round."""
    is_plain: bool = False
    """A product and noise, with nothing that leaves K open to argument."""
    is_large: bool = False
    """Too slow to count with gaps, which other kinds are now and then given."""


KINDS = {
    "laboratory": Kind(spectra.laboratory, 20),
    "scene": Kind(spectra.scene, 5.5),
    "dyes": Kind(spectra.dyes, 3.5),
    "bulk": Kind(omics.bulk, 12),
    "cells": Kind(omics.cells, 6),
    "droplets": Kind(omics.droplets, 1.25, is_large=True),
    "mutations": Kind(omics.mutations, 9),
    "genotypes": Kind(genotypes.genotypes, 3),
    "distributions": Kind(earth.distributions, 2.5),
    "constituents": Kind(earth.constituents, 2),
    "text": Kind(media.text, 2.5),
    "network": Kind(media.network, 1),
    "sound": Kind(sound.spectrogram, 2.5),
    "pictures": Kind(media.pictures, 2),
    "overlaid": Kind(media.overlaid, 1),
    "crowded": Kind(plain.crowded, 3),
    "faint": Kind(plain.faint, 2),
    "alike": Kind(plain.alike, 2),
    "coarse": Kind(plain.coarse, 1, transposed=0.2),
    "parts": Kind(media.parts, 2, is_plain=True),
    "exact": Kind(plain.exact, 3.5, is_plain=True),
    "noisy": Kind(plain.noisy, 10.5, transposed=0.2, is_plain=True),
    "textbook": Kind(plain.textbook, 5.5, transposed=0.35, is_plain=True),
    "balanced": Kind(plain.balanced, 5, transposed=0.1, is_plain=True),
    "precise": Kind(plain.precise, 3.5, transposed=0.2, is_plain=True),
    "tall": Kind(plain.tall, 0.5, transposed=0, is_plain=True, is_large=True),
    "interfered": Kind(plain.interfered, 2.5, transposed=0, is_plain=True),
    "nothing": Kind(plain.nothing, 4, transposed=0, is_plain=True),
}


def draw(name: str, seed: int) -> tuple[np.ndarray, int]:
    """Samples by features, and their K."""
    kind, rng = KINDS[name], Chance(zlib.crc32(name.encode()), seed)
    while True:
        try:
            X, k = kind.make(rng)
        except Unusable:
            continue
        if not np.ptp(X, axis=0).any():
            continue
        if rng.maybe(kind.transposed):
            X = X.T
        if not kind.is_large and rng.maybe(0.02):
            X = np.where(rng.random(X.shape) < rng.scale(0.02, 0.75), np.nan, X)
        return X, k
