"""Look for an RIR's imprint on a recording: the same fine pattern of peaks and notches in the long-term spectrum.

The model is |Y|^2 = S (|H|^2 + r), where |H|^2 has a local mean of 1, S is smooth, and r is the part that the RIR does
not explain. Its gain in log-likelihood over S alone is the evidence, in nats, that the recording was made in that room.
"""

import numpy as np
from scipy import fft

from epilog_cli.spectra import faded, smooth

SMOOTH_HZ = 20
LOW_HZ, HIGH_HZ = 100, 4000  # where speech is strong enough to show the pattern
MAX_STRETCH_PPM = 5000
STRETCH_NATS = 12  # less evidence than this for a stretch is chance
MISFITS = np.array([0.01, 0.03, 0.1, 0.3, 1, 3, 10])


class Imprint:
    """`excerpts` (count, samples) of one microphone's recording, against the one-channel `rir` at the same `rate`."""

    def __init__(self, excerpts: np.ndarray, rir: np.ndarray, rate: int) -> None:
        size = fft.next_fast_len(excerpts.shape[1], True)
        frequencies = fft.rfftfreq(size, 1 / rate)
        band = (frequencies >= LOW_HZ) & (frequencies < min(HIGH_HZ, 0.45 * rate))
        self.frequencies, self._width = frequencies[band], max(3, SMOOTH_HZ * size / rate)
        heard = np.abs(fft.rfft(faded(excerpts, excerpts.shape[1] // 10), size)[:, band]).astype(np.float64) ** 2
        # Levelled first, so that a strong harmonic does not swamp the moving averages around it.
        self._heard = (heard + 1e-30) / smooth(heard + 1e-30 + 1e-9 * heard.mean(), 4 * self._width)
        self._baseline = np.log(smooth(self._heard, self._width) + 1e-12)

        fine = fft.next_fast_len(max(6 * len(rir), rate), True)
        pattern = np.abs(fft.rfft(rir, fine)[: round(1.1 * HIGH_HZ * fine / rate)]).astype(np.float64) ** 2
        self._pattern = pattern / (smooth(pattern, SMOOTH_HZ * fine / rate) + 1e-9 * pattern.mean() + 1e-30)
        self._grid = np.arange(len(pattern)) * rate / fine

    def evidence(self, ppm: float, misfit: float) -> np.ndarray:
        """The nats at each of `frequencies`, for the RIR stretched by `ppm` and r = `misfit`."""
        model = np.interp(self.frequencies * (1 + ppm * 1e-6), self._grid, self._pattern) + misfit
        return np.sum(self._baseline - np.log((smooth(self._heard / model, self._width) + 1e-12) * model), axis=0)

    def misfit(self, ppm: float, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest r in each band between `edges` (Hz), and its evidence. An unseen band gets the least r."""
        band = np.searchsorted(edges, self.frequencies, "right") - 1
        nats = np.array([np.bincount(band, self.evidence(ppm, r), len(edges) - 1) for r in MISFITS])
        return MISFITS[nats.argmax(axis=0)], nats.max(axis=0)


def find_stretch(imprints: list[Imprint], edges: np.ndarray) -> float:
    """How much longer, in parts per million, the room's paths took during the recording than in the RIR."""

    def nats(ppm: float, misfit: float) -> float:
        return sum(float(imprint.evidence(ppm, misfit).sum()) for imprint in imprints)

    best = max(range(-MAX_STRETCH_PPM, MAX_STRETCH_PPM + 1, 250), key=lambda ppm: nats(ppm, 0.5))
    for step in (128, 64, 32, 16, 8):
        best = max((best, best - step, best + step), key=lambda ppm: nats(ppm, 0.1))
    if nats(best, 0.1) - nats(0, 0.1) < STRETCH_NATS:
        return 0.0
    # Bands that match at no stretch favour one by chance, so let each band have its own misfit.
    gain = sum(imprint.misfit(best, edges)[1].sum() - imprint.misfit(0, edges)[1].sum() for imprint in imprints)
    return float(best) if gain > STRETCH_NATS else 0.0
