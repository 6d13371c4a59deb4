"""Folders of recordings, decoded once and drawn from at random."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft
from scipy.ndimage import binary_opening, maximum_filter1d, uniform_filter, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.resample import resample
from epilog_cli.model.estimate import frame_at
from training import treble
from training.chance import RATE, Chance, unit

SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff"}
OUTBURSTS = ("cry", "laugh", "scream", "sneeze")  # a noise whose file name has one of these is a voice
FRAME = frame_at(RATE)
SYLLABLE_DB, SYLLABLE_HOPS = -25, 4  # a syllable is at least so loud against a clip's loud hops, and so long
BEFORE, AFTER = 7, 12  # hops around a syllable that may hold its consonants


class Clip(NamedTuple):
    """`samples` at 16 kHz, and their `treble.ratios` if they were recorded at a higher rate.

    `spoken` is 1 in its words, and 0 in the pauses, where a recording has its clicks, rustle and breaths.
    """

    samples: np.ndarray
    ratios: np.ndarray | None = None
    spoken: np.ndarray | float = 1.0


class Library:
    """The audio files at `paths`, whose samples are kept in `cache`. `gated` takes their steady noise out."""

    def __init__(self, paths: Iterable[Path], cache: Path, *, gated: bool = False) -> None:
        self.clips = [_decoded(path, cache, gated) for path in paths]
        weights = np.array([len(clip.samples) for clip in self.clips]) ** 0.7  # short files' talkers are heard too
        self._odds = weights / weights.sum()
        self._spoken = [_spoken(clip.samples) for clip in self.clips]

    def draw(self, chance: Chance, count: int, speed: float = 1) -> Clip:
        """`count` samples at unit RMS, played about `speed` times as fast. A short file repeats."""
        clip, ratios, _ = self.clips[number := chance.choice(len(self.clips), p=self._odds)]
        size = fft.next_fast_len(count, real=True)
        taken = fft.next_fast_len(round(size * speed), real=True)
        start = chance.integers(len(clip) - taken if len(clip) > taken else len(clip))
        x = clip.take(np.arange(start, start + taken), mode="wrap").astype(np.float32)
        times = np.arange(0, count, FRAME.hop)
        hops = np.rint((start + times * (taken / size)) % len(clip) / FRAME.hop).astype(int)
        if ratios is not None:
            ratios = ratios.take(hops, axis=1, mode="clip")
        spoken = np.interp(np.arange(count), times, self._spoken[number].take(hops, mode="clip")).astype(np.float32)
        return Clip(unit(x[:count] if taken == size else fft.irfft(fft.rfft(x), size)[:count]), ratios, spoken)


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
        Library(files("speech", "speech48", "long"), cache, gated=True),
        Library(voiced, cache, gated=True),
        Library((path for path in noises if path not in voiced), cache),
        Library(files("music"), cache),
        Library(files("rir"), cache),
    )


def _decoded(path: Path, cache: Path, gated: bool) -> Clip:
    kept = cache / f"{hashlib.sha256(path.read_bytes()).hexdigest()[:20]}.npz"
    if not kept.exists():
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        x = unit(resample(samples[:, 0], rate, RATE))
        arrays = {"samples": (_gated(x) if gated else x).astype(np.float16)}
        if rate >= 2 * RATE:
            arrays["ratios"] = treble.ratios(resample(samples[:, 0], rate, 3 * RATE))
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(part := kept.with_suffix(".part.npz"), allow_pickle=False, **arrays)
        part.replace(kept)
    with np.load(kept) as stored:
        return Clip(**stored)


def _spoken(samples: np.ndarray) -> np.ndarray:
    """For each hop, how far it belongs to a word. Pre-emphasis lets a fricative count, and a thump not."""
    x = np.pad(samples.astype(np.float32), (1, 0))
    energy = np.add.reduceat((x[1:] - 0.85 * x[:-1]) ** 2, np.arange(0, len(samples), FRAME.hop))
    syllables = binary_opening(energy > 10 ** (SYLLABLE_DB / 10) * np.quantile(energy, 0.9), np.ones(SYLLABLE_HOPS))
    words = maximum_filter1d(syllables, BEFORE + AFTER + 1, origin=(AFTER - BEFORE) // 2)
    return uniform_filter1d(words, 5, output=np.float32).clip(0, 1)


def _gated(x: np.ndarray) -> np.ndarray:
    """Speech without the hiss and hum of its own recording, which the network would else learn to keep."""
    heard = power(FRAME.analyse(x))
    loudness = np.log(heard + 1e-12).mean(axis=1)
    pauses = loudness <= np.quantile(loudness[loudness >= np.median(loudness) - 8], 0.06)
    level = uniform_filter(heard, (3, 3)).clip(1e-15)
    return FRAME.masked(x, np.maximum(1 - 2 * heard[pauses].mean(axis=0) / level, 0.01) ** 0.5)
