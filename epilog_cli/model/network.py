"""The trained model: power spectrograms in, an `Estimate` out."""

from collections.abc import Mapping
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from epilog_cli.model.estimate import Candidate, Estimate, Estimator, frame_at
from epilog_cli.model.features import BINS, Features, features_of, to_bins, to_rows
from epilog_cli.model.layers import GROUP_ROWS, Layers
from epilog_cli.model.masks import mask_of

WEIGHTS = Path(__file__).with_name("weights.npz")  # plain arrays, which cannot run code
MOST_GAIN = 2.5  # for the voice: it may fill a notch of the room


class Network:
    separates = True
    frame = staticmethod(frame_at)

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._layers = Layers(weights)

    def estimator(self, power: np.ndarray) -> Estimator:
        return partial(self._estimate, features_of(to_rows(power)), power)

    def _estimate(
        self,
        recording: Features,
        power: np.ndarray,
        kind: Candidate = Candidate.NONE,
        candidate: np.ndarray | None = None,
    ) -> Estimate:
        log = recording.log
        if candidate is not None:
            log = recording.measure(to_rows(candidate[:, :BINS]))
            log[BINS:] = recording.log[BINS:]
        return _Outputs(self._layers(recording, log, kind), power if candidate is None else candidate, *power.shape)


@cache
def trained() -> Network:
    """The network that ships with the package."""
    with np.load(WEIGHTS, allow_pickle=False) as weights:
        return Network(weights)


class _Outputs:
    """An `Estimate` whose large arrays are made on first use."""

    def __init__(self, logits: list[np.ndarray], candidate: np.ndarray, frames: int, bins: int) -> None:
        self._voice, self._background, self._music = (part.copy() for part in logits[:3])
        self._candidate, self._shape = candidate[:, : BINS + 1], (frames, bins)
        self.speech = _sigmoid(logits[3][0, :frames])
        self.clarity, self.fit = (10 * bels[:, :frames].T for bels in logits[4:])

    @cached_property
    def voice(self) -> np.ndarray:
        return to_bins(_sigmoid(self._voice, MOST_GAIN), *self._shape)

    @cached_property
    def mask(self) -> np.ndarray:
        return mask_of(self.voice, self._candidate)

    @cached_property
    def background(self) -> np.ndarray:
        return to_bins(_sigmoid(self._background), *self._shape)

    @cached_property
    def music(self) -> np.ndarray:
        return to_bins(np.repeat(_sigmoid(self._music), GROUP_ROWS, axis=0), *self._shape)


def _sigmoid(logits: np.ndarray, top: float = 1) -> np.ndarray:
    return top / (1 + np.exp(-logits.clip(-30, np.inf)))
