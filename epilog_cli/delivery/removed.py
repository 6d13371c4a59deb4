"""What was taken out of a recording: the input, at the output's gain, less the output."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from epilog_cli.audio.formats import BITS
from epilog_cli.audio.wav_writer import quantise


def removed(
    read: Callable[[int, int], np.ndarray],
    output: Iterable[np.ndarray],
    *,
    start: int,
    channels: Sequence[int],
    gain_db: float,
    subtype: str,
) -> Iterator[np.ndarray]:
    """Chunks (samples, channels) that add up with the stored `output` to the input times the gain.

    `read(start, stop)` gives samples of the input. The output begins at its sample `start`, stands for its `channels`,
    and is stored as `subtype`. Rounding to whole numbers is allowed for, and a lossy codec's error is not.
    """
    for chunk in output:
        if subtype.startswith("PCM"):
            chunk = quantise(chunk, BITS[subtype]) / 2.0 ** (BITS[subtype] - 1)
        yield 10 ** (gain_db / 20) * read(start, start + len(chunk))[:, channels] - chunk
        start += len(chunk)
