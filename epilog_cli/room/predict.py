"""Delayed linear prediction (WPE): subtract from each frame what the frames before it predict."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.dsp.energy import energy, power
from epilog_cli.dsp.stft import Stft

DELAY = 2  # frames between a sound and the first that may predict it; nearer ones would predict the speech itself
TAPS = {0: 48, 128: 32, 256: 20}  # frames of history from each bin on: the higher, the sooner a room dies away
BINS = 512  # up to 8 kHz
ALL_TAPS = 48  # over all channels
RIDGE = 5.0
LEAST_VARIANCE = 0.15  # of a bin's mean power
CHUNK_VALUES = 400_000  # of history at a time, so that it stays in cache


class Predicted(NamedTuple):
    """The `early` sound, and the two terms of the objective: the `ridge` on the filters and the `coupling` Psi."""

    early: np.ndarray
    ridge: float
    coupling: float


def prediction_frame(frame: Stft) -> Stft:
    """Twice as long as the model's `frame`, with the same hop."""
    return Stft(2 * frame.size, frame.hop)


def predict(heard: np.ndarray, variance: np.ndarray, *, ridge: float = RIDGE) -> Predicted:
    """Minimise ridge |g|^2 / 2 + Psi(z, sigma) over the filters g, where z = heard - g * past.

    `heard` is (channels, frames, bins), and each channel is predicted from all. `variance` (frames, bins) is that of
    the dry sound, exp(2 sigma). Bins above BINS pass as they are.
    """
    channels, frames, bins = heard.shape
    bins = min(bins, BINS)
    present = np.ascontiguousarray(heard[..., :bins].transpose(2, 0, 1))
    level = power(present).mean(axis=(1, 2))[:, None]
    level += 1e-9 * level.mean() + 1e-30
    variance = variance[:, :bins].T / level + LEAST_VARIANCE
    weights = np.ascontiguousarray(1 / (variance * level))[:, None]

    early, filter_energy = heard.copy(), 0.0
    for (low, most), high in zip(TAPS.items(), [*TAPS, bins][1:], strict=True):
        taps, high = max(2, min(most, ALL_TAPS // channels)), min(high, bins)
        chunk = max(1, CHUNK_VALUES // (channels * taps * frames))
        for first in range(low, high, chunk):
            part = slice(first, min(first + chunk, high))
            filter_energy += _subtract_past(present[part], np.sqrt(weights[part]), taps, ridge)
    early[..., :bins] = present.transpose(1, 2, 0)
    coupling = float(np.sum(power(present) * weights) / channels + np.log(variance).sum()) / 2
    return Predicted(early, ridge * filter_energy / (2 * channels), coupling)


def _subtract_past(z: np.ndarray, scale: np.ndarray, taps: int, ridge: float) -> float:
    """Subtract from `z` (bins, channels, frames) its prediction, with errors weighed by `scale`. Gives |g|^2.

    Real and imaginary parts are rows of one real matrix. Its Gram matrix takes half the time of the complex one.
    """
    (bins, channels, frames), count = z.shape, z.shape[1] * taps
    parts = np.zeros((bins, 2, channels, taps + DELAY - 1 + frames), np.float32)
    parts[:, 0, :, -frames:], parts[:, 1, :, -frames:] = z.real, z.imag
    rows = np.empty((bins, 2 * (count + channels), frames), np.float32)
    past, present = rows[:, : 2 * count], rows[:, 2 * count :]
    delayed = sliding_window_view(parts, frames, axis=3)[:, :, :, :taps]
    np.multiply(delayed, scale[:, None, None], out=past.reshape(delayed.shape))
    np.multiply(parts[..., -frames:].reshape(present.shape), scale, out=present)

    gram = (rows @ rows.swapaxes(1, 2))[:, : 2 * count]
    normal = _complex(gram[..., : 2 * count])
    normal[:, range(count), range(count)] += ridge
    g = np.linalg.solve(normal, _complex(gram[..., 2 * count :])).swapaxes(1, 2)
    predicted = np.block([[g.real, -g.imag], [g.imag, g.real]]).astype(np.float32) @ past
    predicted /= scale
    z.real -= predicted[:, :channels]
    z.imag -= predicted[:, channels:]
    return energy(np.ascontiguousarray(g))


def _complex(products: np.ndarray) -> np.ndarray:
    """The inner products conj(a) . b, from those of the rows (Re a, Im a) with the rows (Re b, Im b)."""
    m, n = products.shape[1] // 2, products.shape[2] // 2
    inner = np.empty((len(products), m, n), complex)
    np.add(products[:, :m, :n], products[:, m:, n:], out=inner.real)
    np.subtract(products[:, :m, n:], products[:, m:, :n], out=inner.imag)
    return inner
