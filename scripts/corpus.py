"""Recordings made from a folder of real speech and measured rooms, for the figures of the manual and for tests."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import signal

from epilog_cli.dsp.resample import resample
from epilog_cli.study.delay import align
from epilog_cli.study.scores import METRICS

RATE = 16_000
PATHS = 8  # groups of reflections, each of which a sway lengthens by its own amount
SOUND_SPEED = 34_300  # cm/s


class Case(NamedTuple):
    """A recording, (samples,) or (samples, channels), its `dry` source, and the `rir` that is handed over."""

    wet: np.ndarray
    dry: np.ndarray
    rir: np.ndarray | None = None
    rate: int = RATE

    def scores(self, x: np.ndarray) -> tuple[float, float]:
        """SI-SNR in dB and ESTOI of the first channel of `x`. ESTOI takes the source as it is timed."""
        x = x.reshape(len(x), -1)[:, 0]
        return METRICS["si_snr_db"].compute(*align(x, self.dry)[:2], self.rate), METRICS["estoi"].compute(
            x, self.dry, self.rate
        )


class Corpus:
    """A `folder` with `speech` (short dry clips), `long` (minutes of one dry talker) and `rir`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._random = folder, np.random.default_rng(0)

    def speech(self, number: int, seconds: float, rate: int = RATE, *, one_talker: bool = False) -> np.ndarray:
        """Clips in a row from the one with this `number` on, or a long file. All have the band that `rate` holds."""
        paths = sorted((self.folder / ("long" if one_talker else "speech")).iterdir())
        paths = [path for path in paths if soundfile.info(path).samplerate >= min(rate, 44_100)]
        clips: list[np.ndarray] = []
        while sum(map(len, clips)) < seconds * rate:
            x = read(paths[(number + len(clips) * (not one_talker)) % len(paths)], rate)[:, 0]
            x = signal.sosfiltfilt(signal.butter(4, 50, "high", fs=rate, output="sos"), x)
            clips.append(x / x.std())
        return np.concatenate(clips)[: round(seconds * rate)]

    def clips(self, seconds: int) -> Iterator[np.ndarray]:
        """The first `seconds` of each short clip, between two half seconds of silence."""
        for path in sorted((self.folder / "speech").iterdir()):
            yield np.pad(read(path, RATE)[: seconds * RATE, 0], RATE // 2)

    def rooms(self, count: int, rate: int = RATE, *, several: bool = False) -> Iterator[np.ndarray]:
        """So many RIRs, evenly spread, each with its direct sound 1 ms in. They have one channel, or `several`."""
        paths = [path for path in sorted((self.folder / "rir").iterdir()) if soundfile.info(path).channels > several]
        for index in np.linspace(0, len(paths) - 1, min(count, len(paths))).round().astype(int):
            rir = np.pad(read(paths[index], rate), ((rate // 1000, 0), (0, 0)))
            level = np.abs(rir[:, 0])
            rir = rir[np.argmax(level >= level.max() / 2) - rate // 1000 :][: 2 * rate] / np.linalg.norm(level)
            yield rir if several else rir[:, 0]

    def case(self, dry: np.ndarray, rir: np.ndarray, *, snr: float = 30, rate: int = RATE, sway_cm: float = 0) -> Case:
        """`dry` in a room with white noise. The talker may sway by so much, as an RMS."""
        if sway_cm:
            wet = self._swaying(dry, rir, sway_cm)
        else:
            wet = signal.fftconvolve(dry if rir.ndim == 1 else dry[:, None], rir, axes=0)[: len(dry)]
        wet = wet + self._random.standard_normal(wet.shape) * wet.std() * 10 ** (-snr / 20)
        return Case(0.5 * wet / np.abs(wet).max(), np.pad(dry, (rate // 1000, 0))[: len(dry)], rir, rate)

    def _swaying(self, dry: np.ndarray, rir: np.ndarray, centimetres: float) -> np.ndarray:
        """The direct sound stays. The reflections of each path come sooner or later, and that changes every second."""
        path = np.repeat(self._random.integers(1, PATHS, len(rir) // 16 + 1), 16)[: len(rir)] * (
            np.arange(len(rir)) > 64
        )
        fine, time, wet = resample(dry, 1, 4), np.arange(len(dry)), np.zeros(len(dry))
        for number in range(PATHS):
            knots = self._random.standard_normal(len(dry) // RATE + 2) * (
                centimetres * RATE / SOUND_SPEED * bool(number)
            )
            moved = np.interp(4 * (time + np.interp(time / RATE, range(len(knots)), knots)), np.arange(len(fine)), fine)
            wet += signal.fftconvolve(moved, rir * (path == number))[: len(dry)]
        return wet


def read(path: Path, rate: int) -> np.ndarray:
    """(samples, channels) at `rate`."""
    samples, native = soundfile.read(path, always_2d=True)
    return resample(samples, native, rate)
