"""Find a single late echo, as calls have: it is a sharp peak in the cepstrum."""

from typing import NamedTuple

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power

DELAYS = (0.08, 1.5)  # seconds; an earlier one is a room's reflection, which prediction takes care of
LEAST_SECONDS = 2
WIDTH_SECONDS = 0.002  # on each side of the peak: a line delays by a fraction of a sample, and filters
VOICE_HZ = 3400
LEAST_GAIN, MOST_GAIN = 0.08, 0.9  # the inverse of a stronger one would ring
CHANCE = 9  # standard deviations of the cepstrum that neither speech nor a diffuse room reaches
ALONE = 1.8  # against any peak that is no multiple of it; a room's reflections come in crowds


class Echo(NamedTuple):
    """The recording is its source plus the source through `taps`, which start `delay` samples late."""

    delay: int
    taps: np.ndarray


def find_echo(y: np.ndarray, rate: int) -> Echo | None:
    """The echo in one channel of speech."""
    if len(y) < LEAST_SECONDS * rate:
        return None
    size = 2 * fft.fast_length((len(y) + round(DELAYS[1] * rate)) // 2)
    spectrum = power(fft.rfft(y, size))
    log = np.log(spectrum + 1e-9 * spectrum.mean() + 1e-30)
    low = fft.fast_length(int(size * min(VOICE_HZ / rate, 0.4)))
    voice, per_second = np.abs(fft.irfft(log[: low + 1])), 2 * low * rate / size
    first, last = round(DELAYS[0] * per_second), round(min(DELAYS[1], len(y) / rate / 2) * per_second)
    peak = first + int(voice[first:last].argmax())
    lags = np.arange(first // 2, last)
    others = voice[lags][np.abs((lags + peak // 2) % peak - peak // 2) > 2 * WIDTH_SECONDS * per_second]
    if voice[peak] < max(LEAST_GAIN, CHANCE * 1.48 * np.median(others), ALONE * others.max()):
        return None
    centre, half = round(peak / per_second * rate), round(WIDTH_SECONDS * rate)
    # The first copy is all that log(1 + E) has near the peak. The echo of the last sounds lies beyond the end.
    taps = fft.irfft(log)[centre - half : centre + half + 1] * np.hanning(2 * half + 3)[1:-1] ** 0.5
    return Echo(centre - half, (taps / (1 - centre / len(y))).astype(np.float32))


def without(echo: Echo, y: np.ndarray) -> np.ndarray:
    size = fft.fast_length(len(y) + 8 * echo.delay)
    late = fft.rfft(np.pad(echo.taps, (echo.delay, 0)), size)
    late /= np.maximum(np.abs(late) / MOST_GAIN, 1)
    return fft.irfft(fft.rfft(y, size) / (1 + late), size)[: len(y)]
