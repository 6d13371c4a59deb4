"""Cut a stream of audio into overlapping blocks, so that it can be filtered a block at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

BLOCK_VALUES = 1 << 17  # about this many in a block, over all channels


def overlapping(chunks: Iterable[np.ndarray], margin: int) -> Iterator[np.ndarray]:
    """`chunks`, each (samples, channels), as blocks (channels, samples) with `margin` more samples at each end.

    Without their margins the blocks join up to the input. All but the last are then a multiple of `margin` long.
    Before the input's start and after its end, margins hold zeros.
    """
    held: list[np.ndarray] = []
    for chunk in chunks:
        channels = chunk.shape[1]
        length = margin * max(4, BLOCK_VALUES // (channels * margin))
        held += [chunk.T] if held else [np.zeros((channels, margin)), chunk.T]
        if sum(piece.shape[1] for piece in held) > length + 2 * margin:
            samples = np.concatenate(held, axis=1)
            while samples.shape[1] > length + 2 * margin:
                yield samples[:, : length + 2 * margin]
                samples = samples[:, length:]
            held = [samples]
    if sum(piece.shape[1] for piece in held) > margin:
        yield np.concatenate([*held, np.zeros((len(held[0]), margin))], axis=1)
