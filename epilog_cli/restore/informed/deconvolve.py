"""Deconvolve one block of a real recording: whiten by the noise, condition, and run ADMM on the cut-out."""

from typing import NamedTuple

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.spectra import fullness, holes, refine, speech_through
from epilog_cli.restore.informed.bands import solve_bands
from epilog_cli.restore.informed.edges import extend
from epilog_cli.restore.informed.guess import Guide
from epilog_cli.restore.informed.noise import inverse_filtered, pause_level, sampled_power, steady
from epilog_cli.restore.logs import History
from epilog_cli.restore.methods import analysis_frame, circle_for, frame_for, frequencies_of
from epilog_cli.room.clean import Response
from epilog_cli.settings.schema import Settings

SPEECH_CAP, BRIGHT_CAP = 0.3, 0.1  # the most, as a share of the source's spectrum, that the prior takes for its floor
BRIGHT_HZ = 2000  # below, what exceeds the spectrum of speech is more likely rumble
TINY = 1e-9  # of the block's power: what float32 can still tell from nothing


class Deconvolved(NamedTuple):
    """The dry `samples`, and a log for each window length."""

    samples: np.ndarray
    logs: dict[str, History]


def deconvolve(
    y: np.ndarray,
    response: Response,
    misfit: np.ndarray,
    settings: Settings,
    *,
    known_noise: np.ndarray | None = None,
    music: bool = False,
    guide: Guide | None = None,
) -> Deconvolved:
    """The source of `y` (channels, samples), float32 with unit RMS, in time with the first channel's direct sound.

    `misfit` gives, by frequency, the share of the recording's power that the RIR does not explain, which counts as
    noise. `known_noise` is the power of white noise in each channel; without it the noise is estimated.
    A steady tone counts as hum, unless this is `music`. A `guide` gives the solver its first guess.
    """
    count, rate = y.shape[1], response.rate
    analysis = analysis_frame(rate)
    frames = [frame_for(rate, length, settings.overlap) for length in settings.windows]
    size = circle_for(count + max(response.samples.shape[1], 2 * analysis.size), [analysis, *frames])
    bins, frequencies = size // 2 + 1, frequencies_of(analysis, rate)

    room, spectrogram = response.transfer(size, analysis.bins), sampled_power(y, analysis)
    loudness = spectrogram.sum(axis=(0, 2))
    live = loudness >= TINY * loudness.max()  # digital silence says nothing about the noise
    level = spectrogram[:, live].mean(axis=1) + TINY
    heard = fft.rfft(extend(y, size, level, response))

    if known_noise is None:
        cleared = inverse_filtered(heard, room, count, analysis)[:, live]
        noise = steady(np.minimum(pause_level(cleared), level), hum=not music)
    else:
        noise = known_noise[:, None]
    # Sound in a hole of the RIR, as above the band that it was measured in, is noise if no speech could have made it.
    speech, hole = speech_through(level, room.level, frequencies), holes(room.level)
    excess = hole * np.minimum(level / (speech * room.level), 2) ** 4
    error = noise + (refine(misfit, analysis.bins) + excess) * level + TINY

    # Solve for x / scale against the whitened recording: then every frequency converges at about the same pace.
    # The log prior has no sense of scale and would let noise grow where the room is weak. So the scale is capped by
    # the spectrum of speech, or by the source's own where that is plainly brighter.
    bright = np.max((level - 3 * error) / room.level * ~hole, axis=0) * (frequencies > BRIGHT_HZ)
    cap = np.maximum(SPEECH_CAP * speech, BRIGHT_CAP * bright)
    whiten, scale = refine(error**-0.5, bins), refine((np.sum(room.level / error, axis=0) + 1 / cap) ** -0.5, bins)
    heard *= whiten
    conditioned = room.spectrum * (whiten * scale)
    del whiten, spectrogram  # memory peaks in the solver
    source, logs = solve_bands(heard, conditioned, count, rate, frames, settings, guide)
    source *= scale * refine(fullness(room.level).max(axis=0), bins)  # a band that the RIR leaves empty gets no gain
    stages = {f"deconvolve-{length}ms": steps for length, steps in zip(settings.windows, logs, strict=True)}
    return Deconvolved(fft.irfft(source)[:count], stages)
