"""Continue a recording past its edges.

A hard cut is a click that no speech in this room could make, and deconvolution would ring with it for seconds.
"""

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.spectra import minimum_phase, refine
from epilog_cli.room.clean import Response

NOTCH_FLOOR = 0.01  # of the room's local power
MEMORY = 2  # of the predictor, in lengths of the RIR
SHORTEST_SECONDS = 0.25


def extend(y: np.ndarray, size: int, level: np.ndarray, response: Response) -> np.ndarray:
    """`y` (channels, samples) on a circle of `size`, the rest filled with the best linear prediction from both edges.

    The predictor is the minimum-phase factor of the recording's spectrum: its smooth `level` times the room's fine
    structure. It needs only the samples near the edges, so it works on a small circle without the middle.
    """
    count, reach = y.shape[1], max(response.samples.shape[1], round(SHORTEST_SECONDS * response.rate))
    near, far = min(count, MEMORY * reach), min(size - count, reach)
    small = 2 * fft.fast_length((near + reach + 1) // 2)
    room, bins = response.transfer(small, level.shape[1]), small // 2 + 1
    colour = minimum_phase(refine(level / room.level, bins) * room.gain + refine(NOTCH_FLOOR * level, bins))

    # Time runs backwards for the start, which has the same spectrum and so the same predictor.
    innovation = fft.irfft(fft.rfft(np.stack([y[:, -near:], y[:, near - 1 :: -1]]), small) / colour)
    after, before = fft.irfft(fft.rfft(innovation[..., :near], small) * colour)[..., near : near + far]
    circle = np.pad(y, ((0, 0), (0, size - count)))
    circle[:, count : count + far] += after
    circle[:, size - far :] += before[:, ::-1]
    return circle
