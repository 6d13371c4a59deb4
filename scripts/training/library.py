"""Folders of recordings, decoded once and drawn from at random."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import binary_opening, maximum_filter1d, uniform_filter, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.resample import resample
from epilog_cli.model.frames import frame_at
from training import treble
from training.draws import RATE, Random, unit_rms

SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff"}
OUTBURSTS = ("cry", "laugh", "scream", "sneeze")  # a noise whose file name has one of these is a voice
FRAME = frame_at(RATE)
SYLLABLE_DB, SYLLABLE_HOPS = -25, 4  # a syllable is at least so loud against a clip's loud hops, and so long
HUMMED_DB, PERIODIC = -35, 0.75  # a voiced one may be this faint, if it correlates so well with its last period
PERIODS = slice(RATE // 400, RATE // 65)  # of a voice, in samples
ODDS_BY_SNR = (20, 42), (0.1, 1)  # how often a voice is drawn, by the SNR of its own recording in dB
BEFORE, AFTER = 7, 12  # hops around a syllable that may hold its consonants


class Clip(NamedTuple):
    """`samples` at 16 kHz, and their `treble.ratios` if they were recorded at a higher rate.

    `spoken` is 1 in its words, and 0 in the pauses, where a recording has its clicks, rustle and breaths.
    """

    samples: np.ndarray
    ratios: np.ndarray | None = None
    spoken: np.ndarray | float = 1.0


class Library:
    """The audio files at `paths`, whose samples are kept in `cache`.

    `voices` have their steady noise taken out, and the cleanest of them are drawn most often.
    """

    def __init__(self, paths: Iterable[Path], cache: Path, *, voices: bool = False) -> None:
        stored = [_decoded(path, cache, voices) for path in paths]
        self.clips = [Clip(one["samples"], one.get("ratios"), one.get("spoken", 1.0)) for one in stored]
        weights = np.array([len(one["samples"]) ** 0.7 * one.get("odds", 1.0) for one in stored])
        self._odds = weights / weights.sum()

    def draw(self, rng: Random, count: int, speed: float = 1) -> Clip:
        """`count` samples at unit RMS, played about `speed` times as fast. A short file repeats."""
        clip, ratios, spoken = self.clips[rng.choice(len(self.clips), p=self._odds)]
        size = fft.next_fast_len(count, real=True)
        taken = fft.next_fast_len(round(size * speed), real=True)
        start = rng.integers(len(clip) - taken if len(clip) > taken else len(clip))
        x = clip.take(np.arange(start, start + taken), mode="wrap").astype(np.float32)
        times = np.arange(0, count, FRAME.hop)
        hops = np.rint((start + times * (taken / size)) % len(clip) / FRAME.hop).astype(int)
        if ratios is not None:
            ratios = ratios.take(hops, axis=0, mode="clip")
        if isinstance(spoken, np.ndarray):
            spoken = np.repeat(spoken.take(hops, mode="clip"), FRAME.hop)[:count]
            spoken = uniform_filter1d(spoken, FRAME.hop).clip(0, 1)
        return Clip(unit_rms(x[:count] if taken == size else fft.irfft(fft.rfft(x), size)[:count]), ratios, spoken)


class Material(NamedTuple):
    """What recordings are simulated from."""

    speech: Library
    outbursts: Library
    noise: Library
    music: Library
    rirs: Library


def material_in(folder: Path, cache: Path) -> Material:
    """That of one part of a corpus, such as its `train` folder."""

    def files(*names: str) -> list[Path]:
        found = sorted(path for name in names for path in (folder / name).rglob("*") if path.suffix.lower() in SUFFIXES)
        if not found:
            raise SystemExit(f"{folder / names[0]}: holds no audio files. Put WAV, FLAC, Ogg or MP3 files there.")
        return found

    noises = files("noise", "backgrounds", "outbursts")
    voiced = [path for path in noises if any(word in path.stem.lower() for word in OUTBURSTS)]
    return Material(
        Library(files("speech", "speech48", "long"), cache, voices=True),
        Library(voiced, cache, voices=True),
        Library((path for path in noises if path not in voiced), cache),
        Library(files("music"), cache),
        Library(files("rir"), cache),
    )


def _decoded(path: Path, cache: Path, voice: bool) -> dict[str, np.ndarray]:
    # The name depends on this code too, so that a change to the labels or the treble takes effect.
    code = b"".join(Path(module).read_bytes() for module in (__file__, treble.__file__))
    kept = cache / f"{hashlib.sha256(path.read_bytes() + code + bytes([voice])).hexdigest()[:20]}.npz"
    if not kept.exists():
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        x = unit_rms(resample(samples[:, 0], rate, RATE))
        arrays = {"samples": x.astype(np.float16)}
        if voice:
            x, snr_db = _denoised(x)
            odds = np.array(np.interp(snr_db, *ODDS_BY_SNR))
            arrays = {"samples": x.astype(np.float16), "spoken": _spoken(x), "odds": odds}
        if rate >= 2 * RATE:
            arrays["ratios"] = treble.ratios(resample(samples[:, 0], rate, 3 * RATE))
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(part := kept.with_suffix(".part.npz"), allow_pickle=False, **arrays)
        part.replace(kept)
    with np.load(kept) as stored:
        return dict(stored)


def _spoken(samples: np.ndarray) -> np.ndarray:
    """For each hop, how far it belongs to a word. Pre-emphasis lets a fricative count, and a thump not.

    It would also drop a hummed "mm", which the network must not learn to remove. So what is voiced counts too.
    """
    x = np.pad(samples.astype(np.float32), (1, 0))
    energy = np.add.reduceat((x[1:] - 0.85 * x[:-1]) ** 2, np.arange(0, len(samples), FRAME.hop))
    loud = energy > 10 ** (SYLLABLE_DB / 10) * np.quantile(energy, 0.9)
    syllables = binary_opening(loud | _voiced(x[1:]), np.ones(SYLLABLE_HOPS))
    words = maximum_filter1d(syllables, BEFORE + AFTER + 1, origin=(AFTER - BEFORE) // 2)
    return uniform_filter1d(words, 5, output=np.float32).clip(0, 1)


def _voiced(x: np.ndarray) -> np.ndarray:
    """For each hop, whether it has a pitch. Its autocorrelation must have fallen to zero before it peaks again."""
    window = np.hanning(3 * FRAME.hop).astype(np.float32)
    frames = sliding_window_view(np.pad(x, (FRAME.hop, 2 * FRAME.hop - 1)), len(window))[:: FRAME.hop] * window
    own, of_window = (fft.irfft(power(fft.rfft(one, 4 * FRAME.hop)))[..., : PERIODS.stop] for one in (frames, window))
    correlation = own / (own[:, :1] + 1e-12) * (of_window[0] / of_window)
    peak = (correlation * (np.minimum.accumulate(correlation, axis=1) < 0))[:, PERIODS].max(axis=1)
    return (peak > PERIODIC) & (own[:, 0] > 10 ** (HUMMED_DB / 10) * np.quantile(own[:, 0], 0.9))


def _denoised(x: np.ndarray) -> tuple[np.ndarray, float]:
    """Speech without its own hiss and hum, which the network would learn to keep, and its SNR in dB."""
    heard = power(FRAME.analyse(x))
    loudness = np.log(heard + 1e-12).mean(axis=1)
    pauses = loudness <= np.quantile(loudness[loudness >= np.median(loudness) - 8], 0.06)
    level, noise = uniform_filter(heard, (3, 3)).clip(1e-15), heard[pauses].mean(axis=0)
    gain = np.maximum(1 - 2 * noise / level, 0.01) ** 0.5
    snr_db = 10 * np.log10(heard[:, 4:].sum(axis=1).mean() / (noise[4:].sum() + 1e-12))
    return FRAME.synthesise(FRAME.analyse(x) * gain, len(x)), float(snr_db)
