"""Seeded random pairs of speech and an RIR, and the noisy recording that each makes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import butter, fftconvolve, sosfiltfilt

from epilog_cli.dsp.fft import wound
from epilog_cli.study.corpus import Folder, read_response, read_speech
from epilog_cli.study.delay import Aligned, align
from epilog_cli.system.errors import InputError


@dataclass(frozen=True)
class Recipe:
    """How recordings are made. Lengths are in samples, and the pairs take the `snrs` (dB) in turn.

    The convolution is circular if `lead` is None. Else it is linear, and recorded from `lead` until the speech ends.
    The speech loses what lies below `low_cut` Hz: many corpora hold rumble, which presets for real files discard.
    """

    rate: int
    shortest: int
    longest: int
    snrs: tuple[int, ...]
    lead: int | None = None
    low_cut: int | None = None


RECIPES = {  # by the `setup` that they suit
    "paper": Recipe(8000, 128 * 128, 128 * 128, (20,)),
    "real": Recipe(16_000, 48_000, 96_000, (20, 30, 10, 40), lead=8000, low_cut=50),
}


@dataclass(frozen=True)
class Pair:
    """`recording` is `dry` through `rir`, plus white noise. The speech has unit RMS before and after the room."""

    speech_name: str
    rir_name: str
    dry: np.ndarray
    rir: np.ndarray
    recording: np.ndarray
    recipe: Recipe

    def aligned(self, estimate: np.ndarray) -> Aligned:
        """`estimate`, in the recording's time, beside the dry speech. A circle is a cut-out of a repetition."""
        return align(estimate, np.tile(self.dry, 2) if self.recipe.lead is None else self.dry)


def draw_pairs(speech: Folder, rirs: Folder, recipe: Recipe, *, count: int, seed: int, tuning: bool) -> list[Pair]:
    """`count` pairs for `tuning` or for the benchmark. A larger count begins with the same pairs."""
    if not speech.share(tuning=tuning):
        raise InputError(f"{speech.path}: its only file is kept for the benchmark. Add more speech to tune on.")
    speech_rng, rir_rng, noise_rng = np.random.default_rng([seed, tuning]).spawn(3)
    read_excerpt = partial(read_speech, rate=recipe.rate, shortest=recipe.shortest, longest=recipe.longest)
    excerpts = speech.draw(speech.share(tuning=tuning), read_excerpt, speech_rng)
    rooms = rirs.draw(rirs.share(tuning=tuning) or rirs.files, partial(read_response, rate=recipe.rate), rir_rng)

    pairs = []
    for index in range(count):
        (speech_name, dry), (rir_name, rir) = next(excerpts), next(rooms)
        if recipe.low_cut:
            dry = sosfiltfilt(butter(4, recipe.low_cut, "high", fs=recipe.rate, output="sos"), dry)
        dry = dry / np.sqrt(np.mean(dry**2))
        wet = fftconvolve(dry, rir)
        wet = wound(wet, len(dry)) if recipe.lead is None else wet[recipe.lead : len(dry)]
        gain = np.sqrt(np.mean(wet**2))
        noise = noise_rng.standard_normal(len(wet)) * 10 ** (-recipe.snrs[index % len(recipe.snrs)] / 20)
        pairs.append(Pair(speech_name, rir_name, dry, rir / gain, wet / gain + noise, recipe))
    return pairs
