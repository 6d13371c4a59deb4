"""Analyse a block: its STFT, the model's outputs for it, and a trial of each RIR. Nothing is decided here."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_closing, uniform_filter1d

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.lines import WINDOW_FRAMES, find_lines, follow_lines
from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import coarsen, faded
from epilog_cli.dsp.stft import Stft
from epilog_cli.model.estimate import BAND_EDGES, Candidate, Estimate, Model
from epilog_cli.restore.records import VOICE, Narrowband, Trial
from epilog_cli.restore.rirs import FittedRir
from epilog_cli.room.echo import find_echoes, without
from epilog_cli.room.imprint import HIGH_HZ, FineSpectrum, Imprint

LEAST_OFFSET = 0.02  # of the RMS: less is no DC, so that digital silence stays silent
NARROW_HOP, ALIASED_BINS = 270, 10  # a narrowband signal reaches a little past 8 kHz, and its top is left unused
HUM_WINDOWS = 5  # at most, in which a block is searched
LONGEST_PAUSE = 125  # frames within speech that has one echo
IMPRINT_FRAMES = 160  # 2.5 s, which overlap by half
IMPRINT_EDGES = np.array([*(edge for edge in BAND_EDGES if edge < 0.7 * HIGH_HZ + 1), np.inf])
BAND_WEIGHTS = np.array([0.5, 1, 1, 1, 1, 1, 0.7, 0.3]) / 6.5  # by what they tell of speech
MOST_TRIALS = 3  # RIRs that the model is shown in one block: those with the deepest imprints


class Analysis:
    """The STFT of the `samples` of some `channels` that hold one sound, and the model's outputs for it.

    `power` is the mean over the channels, each of which counts alike by way of its entry in `gains`. `hum` is what was
    taken from the samples at the frequencies `hum_hz`, and `echo` the delay in seconds of an echo that was.
    """

    def __init__(self, samples: np.ndarray, channels: list[int], rate: int, model: Model) -> None:
        self.samples, self.channels, self.rate, self.model, self.frame = (
            samples,
            channels,
            rate,
            model,
            model.frame(rate),
        )
        self.hum: np.ndarray | None = None
        self.hum_hz: tuple[float, ...] = ()
        self.echo: float | None = None
        levels = np.sqrt(np.einsum("ct,ct->c", samples, samples)) + 1e-20
        self.gains = (levels[0] / levels).astype(np.float32)
        self._kept = [self.frame.analyse(channel) for channel in samples[:2]]
        self.power = power(self._kept[0])
        for row in range(1, len(samples)):
            self.power += self.gains[row] ** 2 * power(self.spectrogram(row))
        self.power /= len(samples)
        self.estimator = model.estimator(self.power)

    def spectrogram(self, row: int) -> np.ndarray:
        """That of one channel, which must not be changed."""
        return self._kept[row] if row < len(self._kept) else self.frame.analyse(self.samples[row])

    @cached_property
    def estimate(self) -> Estimate:
        """What the model makes of the recording by itself."""
        return self.estimator()

    @cached_property
    def narrow(self) -> Narrowband:
        """The samples without the treble, which at a high rate holds most of them."""
        if self.frame.hop <= NARROW_HOP:
            return Narrowband(self.samples, self.rate, self.frame, self.frame.bins)
        frame, share = Stft(2 * NARROW_HOP, NARROW_HOP), NARROW_HOP / self.frame.hop
        count = -(-self.samples.shape[1] * NARROW_HOP // self.frame.hop)
        rows = [
            frame.synthesise(self.spectrogram(row)[:, : frame.bins].copy(), count) for row in range(len(self.samples))
        ]
        return Narrowband(np.stack(rows), round(self.rate * share), frame, NARROW_HOP - ALIASED_BINS)

    @cached_property
    def loudness(self) -> np.ndarray:
        """The power of each frame, with every bin counting about alike."""
        voice = self.power[:, VOICE]
        return voice @ (voice.mean(axis=0) + 1e-6 * voice.mean() + 1e-30) ** -0.7


def analyse(y: np.ndarray, channels: list[int], rate: int, model: Model, *, echoes: bool = True) -> Analysis:
    """Some `channels` of the block `y`, without DC, and without the hum and `echoes` that their speech has."""
    samples = y[channels]
    offsets = samples.mean(axis=1)
    samples -= np.where(np.abs(offsets) < LEAST_OFFSET * samples.std(axis=1), 0, offsets)[:, None]
    analysis = Analysis(samples, channels, rate, model)
    hum_hz, hum = _hum_frequencies(analysis), None
    if len(hum_hz):
        lines, steady = zip(*(follow_lines(channel, rate, hum_hz) for channel in samples), strict=True)
        if len(hum_hz := hum_hz[np.any(steady, axis=0)]):
            hum = np.stack(lines)
            analysis = Analysis(samples - hum, channels, rate, model)
    if echoes and (found := _without_echo(analysis)):
        analysis = Analysis(found[0], channels, rate, model)
        analysis.echo = found[1]
    analysis.hum, analysis.hum_hz = hum, tuple(hum_hz.round(1).tolist())
    return analysis


def try_rirs(analysis: Analysis, rirs: Mapping[int, Sequence[FittedRir]]) -> dict[int, list[Trial]]:
    """The trials of each track's most promising `rirs`, the best first. Tracks share the trial of a learnt one."""
    alone: dict[int, Analysis] = {}
    tried: dict[int, Trial] = {}
    imprints: dict[int, np.ndarray] = {}
    spectra: dict[int, _ImprintWindows] = {}
    for rir in {id(rir): rir for some in rirs.values() for rir in some}.values():
        if (lead := rir.channels[0]) not in alone:
            samples = analysis.samples[[analysis.channels.index(lead)]]
            alone[lead] = (
                analysis if analysis.channels == [lead] else Analysis(samples, [lead], analysis.rate, analysis.model)
            )
            spectra[lead] = _ImprintWindows(alone[lead])
        imprints[id(rir)] = spectra[lead].depth(rir)

    trials: dict[int, list[Trial]] = {}
    for track, some in rirs.items():
        overall = np.array([imprints[id(rir)] @ BAND_WEIGHTS for rir in some]).reshape(len(some), len(analysis.power))
        leads = np.sum(np.maximum(overall, 1e-3) * (overall == overall.max(axis=0, initial=-np.inf)), axis=1)
        best = [some[k] for k in np.argsort(-leads, kind="stable")[:MOST_TRIALS]]
        tried |= {
            id(rir): _trial(alone[rir.channels[0]], rir, imprints[id(rir)]) for rir in best if id(rir) not in tried
        }
        trials[track] = [tried[id(rir)] for rir in best]
    return trials


def _trial(analysis: Analysis, rir: FittedRir, imprint: np.ndarray) -> Trial:
    (y,), rate, frame, bins = analysis.narrow
    own = analysis.frame if rir.seat is None else frame  # a learnt RIR is narrowband
    windows = fft.fast_length(len(y) // frame.size + rir.response.samples.shape[1] // own.size + 2)
    room = rir.response.transfer(windows * own.size, 2 * own.bins - 1)
    heard = fft.rfft(faded(y, rate // 200), windows * frame.size)
    found = power(frame.analyse(fft.irfft(heard * room.flat_inverse[0, : len(heard)])[: len(y)])[:, :bins])
    colour, noise_gain = (
        coarsen(gain[0], own.bins).astype(np.float32) for gain in (room.level, power(room.flat_inverse))
    )
    return Trial(rir, found, analysis.estimator(Candidate.INVERSE, found), colour, noise_gain + 1e-9, imprint)


class _ImprintWindows:
    """The model sees from moment to moment whether an inverse helps, but has doubts in noise, mild rooms and music.

    An imprint takes seconds to show, and has none of those doubts.
    """

    def __init__(self, analysis: Analysis) -> None:
        (samples,), _, frame, _ = analysis.narrow
        self._frames = len(analysis.power)
        self._window = min(IMPRINT_FRAMES, self._frames - 2)
        count = 1 + -(-2 * (self._frames - 2 - self._window) // self._window)
        self._starts = np.linspace(0, self._frames - 2 - self._window, count).astype(int)
        windows = sliding_window_view(samples, self._window * frame.hop)[self._starts * frame.hop]
        self._spectrum = FineSpectrum(windows, analysis.rate * frame.hop / analysis.frame.hop)

    def depth(self, rir: FittedRir) -> np.ndarray:
        """Beyond chance, (frames, bands). A frame has that of its weakest window, so that none leaks out."""
        depth = Imprint(self._spectrum, rir.response.pattern).depth(IMPRINT_EDGES)
        depth[:, :2] = np.minimum(depth[:, :2], depth[:, 1:3])  # the bass has so few peaks that they line up by chance
        depth = np.pad(depth, ((0, 0), (0, len(BAND_EDGES) - len(IMPRINT_EDGES))), "edge")
        found = np.full((self._frames, depth.shape[1]), np.inf, np.float32)
        for start, row in zip(self._starts, depth, strict=True):
            frames = slice(start, start + self._window if start < self._starts[-1] else None)
            found[frames] = np.minimum(found[frames], row)
        return found


def _hum_frequencies(analysis: Analysis) -> np.ndarray:
    """The lines that run on under speech. One that sounds alone may be a line-up tone."""
    spectrogram = analysis.spectrogram(0)[:, :NARROW_HOP]
    count = min(HUM_WINDOWS, max(1, len(spectrogram) // WINDOW_FRAMES))
    starts = np.linspace(0, max(0, len(spectrogram) - WINDOW_FRAMES), count).astype(int)
    if len(lines := find_lines(spectrogram, starts)):
        spoken = starts[[analysis.estimate.speech[start : start + WINDOW_FRAMES].mean() > 0.2 for start in starts]]
        lines = lines if len(spoken) == count else find_lines(spectrogram, spoken) if len(spoken) else lines[:0]
    return lines * analysis.rate / analysis.frame.size


def _without_echo(analysis: Analysis) -> tuple[np.ndarray, float] | None:
    """The samples without the echo in their speech, and its delay, if there is one. Music repeats itself on purpose."""
    narrow, samples, delay = analysis.narrow, analysis.samples.copy(), None
    speech = np.pad(uniform_filter1d(analysis.estimate.speech, 25) > 0.5, LONGEST_PAUSE)
    speech[[LONGEST_PAUSE, -LONGEST_PAUSE - 1]] = True
    for frames in runs_of(binary_closing(speech, np.ones(LONGEST_PAUSE))[LONGEST_PAUSE:-LONGEST_PAUSE]):
        low, part = (slice(frames.start * hop, frames.stop * hop) for hop in (narrow.frame.hop, analysis.frame.hop))
        if any(find_echoes(narrow.samples[:, low], narrow.rate)):
            for channel, echo in zip(samples, find_echoes(samples[:, part], analysis.rate), strict=True):
                if echo:
                    channel[part] = without(echo, channel[part])
                    delay = (echo.delay + len(echo.taps) // 2) / analysis.rate
    return (samples, delay) if delay else None
