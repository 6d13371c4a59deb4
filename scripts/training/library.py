"""Folders of recordings, decoded once and drawn from at random."""

import hashlib
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft

from epilog_cli.dsp.resample import resample
from training.chance import RATE, Chance, unit

SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff"}


class Library:
    """The audio files under `folder`, at 16 kHz. Their samples are kept in `cache`."""

    def __init__(self, folder: Path, cache: Path) -> None:
        paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
        if not paths:
            raise SystemExit(f"{folder}: holds no audio files. Name a folder of WAV, FLAC, Ogg or MP3 files.")
        self.clips = [_decoded(path, cache) for path in paths]
        weights = np.array([len(clip) for clip in self.clips]) ** 0.6  # so that the short files' talkers are heard too
        self._odds = weights / weights.sum()

    def draw(self, chance: Chance, count: int, speed: float = 1) -> np.ndarray:
        """`count` samples at unit RMS, played about `speed` times as fast. A short file repeats."""
        clip = self.clips[chance.choice(len(self.clips), p=self._odds)]
        size = fft.next_fast_len(count, real=True)
        taken = fft.next_fast_len(round(size * speed), real=True)
        start = chance.integers(len(clip) - taken if len(clip) > taken else len(clip))
        x = clip.take(np.arange(start, start + taken), mode="wrap").astype(np.float32)
        return unit(x[:count] if taken == size else fft.irfft(fft.rfft(x), size)[:count])


def _decoded(path: Path, cache: Path) -> np.ndarray:
    kept = cache / f"{hashlib.sha256(path.read_bytes()).hexdigest()[:20]}.npy"
    if not kept.exists():
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        cache.mkdir(parents=True, exist_ok=True)
        np.save(part := kept.with_suffix(".part.npy"), unit(resample(samples[:, 0], rate, RATE)).astype(np.float16))
        part.replace(kept)
    return np.asarray(np.load(kept, mmap_mode="r"))
