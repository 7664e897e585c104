"""Spectrograms of notes and drums, synthesised as waves so that they leak and interfere."""

import numpy as np
from scipy import fft
from scipy.signal import oaconvolve

from .chance import Chance
from .mixture import Drawn, Mixture, Unusable


def spectrogram(rng: Chance) -> Drawn:
    k, window = rng.components(30, 1.1), int(rng.choice([256, 512, 512, 1024]))
    hop = window // int(rng.choice([2, 2, 4]))
    frames = rng.size(max(80, 14 * k), 130_000 // window + 200)
    events = max(k, min(rng.size(k, 5 * k + 6), frames // 7))
    source = rng.permutation(np.r_[np.arange(k), rng.integers(k, size=events - k)])
    beat = np.cumsum(rng.random(events) > rng.choice([0, 0, 0.3, 0.5]))
    step = frames * hop // (beat[-1] + 2)
    drums = k < 8 and rng.maybe(0.3)
    length = int(step * (rng.scale(0.6, 2) if drums else rng.scale(0.8, 3)))
    if drums:
        sounds = [_drum(rng, length, 0.006 * 50 ** (j / max(k - 1, 1))) for j in range(k)]
    else:
        semitones = rng.choice(max(13, k + rng.size(1, k + 12)), k, replace=False)
        sounds = _notes(rng, length, rng.scale(5, 24) / window * 2 ** (semitones / 12))
    wave, H, W = np.zeros((frames + 4) * hop + length), np.zeros((frames, k)), []
    for j, sound in enumerate(sounds):
        if not sound.any():  # Its pitch is above what the sampling holds.
            raise Unusable
        sound = sound * rng.lognormal(0, 0.3 + 0.5 * drums) / sound.std()
        track = np.zeros(len(wave))
        for start in beat[source == j] * step + rng.integers(hop, size=np.sum(source == j)):
            track[start : start + length] += sound * rng.lognormal(0, 0.2)
        H[:, j] = np.sqrt((_frames(track, window, hop)[:frames] ** 2).mean(axis=1)) + 1e-6
        spectrum = _magnitudes(np.pad(sound, window), window, hop).mean(axis=0)
        W.append(spectrum / (np.linalg.norm(spectrum) + 1e-300))
        wave += track
    if rng.maybe(0.5):  # A room.
        echo = rng.standard_normal(step) * np.exp(-np.linspace(0, rng.scale(4, 12), step))
        wave += oaconvolve(wave, echo / np.linalg.norm(echo))[: len(wave)] * rng.scale(0.05, 0.5)
    wave += rng.normal(0, wave.std() * rng.scale(1e-4, 0.05), len(wave))
    X = _magnitudes(wave, window, hop)[:frames]
    mixture = Mixture(rng, H, np.array(W))
    mixture.require_visible(X * np.sum(mixture.clean**2) / np.sum(X * mixture.clean))
    return X ** rng.choice([1, 1, 1, 1, 1, 1, 2, 0.5]), k


def _frames(wave: np.ndarray, window: int, hop: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(wave, window)[::hop]


def _magnitudes(wave: np.ndarray, window: int, hop: int) -> np.ndarray:
    return np.asarray(np.abs(fft.rfft(_frames(wave, window, hop) * np.hanning(window))))


def _notes(rng: Chance, length: int, pitches: np.ndarray) -> list[np.ndarray]:
    """One instrument's notes. Partials fade at their own pace and beat; a hammer may strike."""
    time, order = np.linspace(0, 1, length, dtype=np.float32), np.arange(1, 11)[:, None]
    slope, fading, pace = rng.uniform(0.6, 2.2), rng.scale(0.3, 5), rng.uniform(0, 0.8)
    beating, hammer = rng.scale(0.02, 0.5), rng.maybe(0.6) * rng.scale(0.02, 0.5)
    vibrato = rng.maybe(0.25) * rng.scale(0.3, 3) * np.sin(rng.scale(10, 40) * time)
    phase = (2 * np.pi * (np.arange(length) + vibrato)).astype(np.float32)
    edges = np.minimum(time / rng.scale(0.003, 0.1), 1) * np.minimum((1 - time) / 0.1, 1)
    coarse, sounds = np.linspace(0, 1, 40), []
    for pitch in pitches:
        heights = order**-slope * rng.lognormal(0, 0.6, order.shape) * (order * pitch < 0.5)
        logs = -fading * order**pace * rng.lognormal(0, 0.25, order.shape) * coarse
        envelopes = heights * np.exp(logs + beating * rng.curves(10, 40, 0.15))
        sound = hammer * _drum(rng, length, 2 * pitch) * np.exp(-30 * time)
        for i, envelope in enumerate(envelopes, 1):
            sound += np.interp(time, coarse, envelope) * np.sin(phase * float(i * pitch) + i * i)
        sounds.append(sound * edges)
    return sounds


def _drum(rng: Chance, length: int, centre: float) -> np.ndarray:
    """Noise about the frequency ``centre``, whose higher band dies first."""
    time, frequency = np.linspace(0, 1, length), fft.rfftfreq(length) + 1e-4
    sound, decay = np.zeros(length), rng.scale(4, 20)
    for shift in (1, rng.uniform(1.5, 4)):
        band = np.exp(-((np.log(frequency / centre / shift) / rng.uniform(0.4, 1.2)) ** 2))
        noise = fft.irfft(fft.rfft(rng.standard_normal(length)) * band, length)
        sound += noise / (noise.std() + 1e-300) * np.exp(-decay * shift**0.7 * time) / shift
    return sound
