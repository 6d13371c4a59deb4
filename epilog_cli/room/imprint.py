"""Look for an RIR's imprint on a recording: the same fine pattern of peaks and notches in the long-term spectrum.

The model is |Y|^2 = S (|H|^2 + r), where |H|^2 has a local mean of 1, S is smooth, and r is the part that the RIR does
not explain. Its gain in log-likelihood over S alone is the evidence, in nats, that the recording was made in that room.
"""

import math
from functools import cache, partial

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.spectra import faded, smooth

SMOOTH_HZ = 20
GROUPS = 15  # of frequencies in SMOOTH_HZ, at least
LOW_HZ, HIGH_HZ = 100, 4000  # where speech is strong enough to show the pattern
MAX_DRIFT_PPM = 5000
DRIFT_NATS = 12  # less evidence than this for a drift is chance
SURE_NATS = 1000  # a peak this high without drift spares the search
DEPTH_MISFIT = 0.4
CHANCE_DEPTH = 0.11  # that the notes of music may reach in a wrong room
FAINT_NATS = 0.03  # per bin: an RIR whose pattern is worth less cannot show its depth
TONE_RATIO = 10  # a peak with this many times the typical power around it is a note or a hum, and not the room's
MISFITS = np.array([0.02, 0.1, 0.4, 2, 10], np.float32)


class FineSpectrum:
    """The power at `frequencies` of `excerpts` (count, samples) of one microphone's recording.

    S varies slowly, so it is fitted, and the evidence is counted, for a `group` of neighbouring frequencies at a time.
    Without `tones`, their peaks are cut down: some drift or other would line them up with the peaks of any RIR.
    """

    def __init__(self, excerpts: np.ndarray, rate: float, *, tones: bool = True) -> None:
        size = fft.fast_length(excerpts.shape[1])
        self.excerpts, self._width = len(excerpts), max(3, SMOOTH_HZ * size / rate)
        self.group = max(1, int(self._width / GROUPS))
        low, high = (math.ceil(hz * size / rate) for hz in (LOW_HZ, min(HIGH_HZ, 0.45 * rate)))
        band = slice(low, high - (high - low) % self.group)
        self.frequencies = fft.rfftfreq(size, 1 / rate)[band]
        heard = np.abs(fft.rfft(faded(excerpts, excerpts.shape[1] // 10), size)[:, band]).astype(np.float64) ** 2
        if not tones:
            heard = np.minimum(heard, TONE_RATIO * np.exp(smooth(np.log(heard + 1e-30), 4 * self._width)))
        # Levelled first, so that a strong harmonic does not swamp the moving averages around it.
        levelled = (heard + 1e-30) / smooth(heard + 1e-30 + 1e-9 * heard.mean(), 4 * self._width)
        self._power = levelled.astype(np.float32)
        self._baseline = self.cost(self._power, np.ones(len(self.frequencies), np.float32))

    def evidence(self, model: np.ndarray) -> np.ndarray:
        """The nats (excerpts, groups) for a spectrum of S times `model`."""
        return self._baseline - self.cost(self._power, model)

    def cost(self, power: np.ndarray, model: np.ndarray) -> np.ndarray:
        """The negative log-likelihood of each group of `power` under the best S."""
        envelope = smooth(self._sums(power / model) / self.group, self._width / self.group) + 1e-12
        return self.group * np.log(envelope) + self._sums(np.log(model))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], -1, self.group) @ np.ones(self.group, np.float32)


class Pattern:
    """The peaks and notches of a one-channel `rir`: |H|^2."""

    def __init__(self, rir: np.ndarray, rate: int) -> None:
        size = fft.fast_length(max(6 * len(rir), rate))
        gain = np.abs(fft.rfft(rir, size)[: round(1.1 * HIGH_HZ * size / rate)]).astype(np.float64) ** 2
        self._gain = gain / (smooth(gain, SMOOTH_HZ * size / rate) + 1e-9 * gain.mean() + 1e-30)
        self._grid = np.arange(len(gain)) * rate / size

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        return np.interp(frequencies, self._grid, self._gain).astype(np.float32)


class Imprint:
    """A recording's `spectrum` against an RIR's `pattern`."""

    def __init__(self, spectrum: FineSpectrum, pattern: Pattern) -> None:
        self._spectrum, self._pattern = spectrum, pattern

    def nats(self, ppm: float, misfit: float) -> float:
        """The evidence for the RIR with a drift of `ppm`, with r = `misfit`."""
        return float(self._spectrum.evidence(self._drifted(ppm) + misfit).sum())

    def by_band(self, ppm: float, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The evidence with the likeliest r, and the number of bins seen, in each band between `edges` (Hz)."""
        spectrum, pattern = self._spectrum, self._drifted(ppm)
        band = np.searchsorted(edges, spectrum.frequencies[:: spectrum.group], "right") - 1
        nats = np.array(
            [np.bincount(band, spectrum.evidence(pattern + r).sum(axis=0), len(edges) - 1) for r in MISFITS]
        )
        bins = np.bincount(band, minlength=len(edges) - 1) * spectrum.excerpts * spectrum.group
        return nats.max(axis=0), bins

    def depth(self, edges: np.ndarray) -> np.ndarray:
        """How deep it is beyond chance, by excerpt and band: below 0 in a sound that missed this room, and up to 1."""
        spectrum, pattern = self._spectrum, self._drifted(0)
        band = np.searchsorted(edges, spectrum.frequencies[:: spectrum.group], "right") - 1
        member = band[:, None] == np.arange(len(edges) - 1)
        means = member / np.maximum(member.sum(axis=0), 1) / spectrum.group
        model, ideals = pattern + DEPTH_MISFIT, np.stack([np.ones_like(pattern), pattern + 1e-3])
        none, full = (spectrum.cost(ideals, np.ones_like(model)) - spectrum.cost(ideals, model)) @ means
        return (spectrum.evidence(model) @ means - none - CHANCE_DEPTH * (full - none)) / (full - none + FAINT_NATS)

    def _drifted(self, ppm: float) -> np.ndarray:
        return self._pattern.at(self._spectrum.frequencies * (1 + ppm * 1e-6))


def evidence_for(imprints: list[Imprint], ppm: float, edges: np.ndarray) -> float:
    """The nats of all `imprints`, each band between `edges` with its own misfit."""
    return sum(float(imprint.by_band(ppm, edges)[0].sum()) for imprint in imprints)


def find_drift_ppm(imprints: list[Imprint], edges: np.ndarray) -> float:
    """How much longer, in parts per million, the room's paths took during the recording than in the RIR."""

    @cache
    def nats(ppm: int, misfit: float) -> float:
        return sum(imprint.nats(ppm, misfit) for imprint in imprints)

    rough_nats, sharp_nats = partial(nats, misfit=0.5), partial(nats, misfit=0.1)
    best = max((0, -250, 250), key=rough_nats)
    if best or rough_nats(0) < SURE_NATS:
        best = max(range(-MAX_DRIFT_PPM, MAX_DRIFT_PPM + 1, 250), key=rough_nats)
    for step in (125, 40):  # to the top of a parabola through three points
        below, at, above = (sharp_nats(best + offset) for offset in (-step, 0, step))
        best += round(step * np.clip((above - below) / max(2 * (2 * at - above - below), 1e-9), -1, 1))
    # Bands that match at no drift favour one by chance; a misfit of their own takes that away.
    if sharp_nats(best) - sharp_nats(0) > DRIFT_NATS and (
        evidence_for(imprints, best, edges) - evidence_for(imprints, 0, edges) > DRIFT_NATS
    ):
        return float(best)
    return 0.0
