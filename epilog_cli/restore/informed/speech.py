"""The informed path: deconvolve a stretch as a cut-out, so that nothing outside it can ring into it."""

import math

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.prior.features import frame_at
from epilog_cli.restore.informed.deconvolve import deconvolve
from epilog_cli.restore.informed.guess import Guide
from epilog_cli.restore.listen.stretch import Match
from epilog_cli.restore.logs import History
from epilog_cli.settings.schema import Settings


def dry_informed(
    y: np.ndarray, frames: slice, match: Match, settings: Settings, *, music: bool
) -> tuple[np.ndarray, dict[str, History]]:
    """The source's spectrogram in some `frames` of the block `y` (channels, samples), and the log of each stage."""
    response = match.fit.response
    frame, skipped = frame_at(response.rate), min(frames.start, 1)
    heard = y[match.fit.channels, (frames.start - skipped) * frame.hop : frames.stop * frame.hop]
    powers = np.mean(heard**2, axis=1) + 1e-30
    level = math.sqrt(powers.mean())
    known = None if settings.snr is None else powers / level**2 / (1 + 10 ** (settings.snr / 10))
    guide = None if match.gain is None else Guide(np.pad(match.gain, ((skipped, 0), (0, 0)), "edge"), frame)
    heard /= level
    result = deconvolve(heard, response, match.misfit, settings, known_noise=known, music=music, guide=guide)
    z = frame.analyse(result.samples * (level * response.polarity))[skipped : skipped + frames.stop - frames.start]
    if match.ceiling is not None:  # the prior cleans what the solver took for speech
        low = z[:, : match.ceiling.shape[1]]
        gain = np.sqrt(np.minimum(match.ceiling / (power(low) + 1e-30), 1))
        low *= settings.bypass + (1 - settings.bypass) * gain
    return z, result.logs
