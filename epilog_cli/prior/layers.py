"""The design that both networks share, on NumPy. `scripts/training/layers.py` is its twin on PyTorch.

A trunk of gated residual blocks looks both ways in time: some at the frame rate, some at a quarter of it, and more at
the frame rate. It steers a small network that every bin runs on its own neighbourhood.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.prior.features import BINS, STRIDE

GROUPS, HIDDEN = 32, 10  # of bins that are steered alike, and the units that each bin has
STEERING = (BINS, GROUPS * HIDDEN, GROUPS * HIDDEN)  # the trunk's first outputs: offsets, shifts and gates


class Layers:
    """One network's `weights`. The `dilations` give the reach of each block in the stages early, slow and late."""

    def __init__(self, weights: Mapping[str, np.ndarray], dilations: Mapping[str, Sequence[int]]) -> None:
        self.weights, self._dilations = {name: values.astype(np.float32) for name, values in weights.items()}, dilations

    def __call__(self, by_frame: np.ndarray, by_bin: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logits of speech (BINS, frames), the bins' further units (units, BINS, frames), and the other outputs."""
        frames = by_frame.shape[1]
        state = self._blocks("early", self._linear("first", by_frame))
        pooled = np.mean([state[:, k::STRIDE] for k in range(STRIDE)], axis=0)
        state += np.repeat(self._blocks("slow", pooled.copy()) - pooled, STRIDE, axis=1)
        outputs = self._linear("last", _normalised(self._blocks("late", state)))
        speech, shifts, gates, others = np.split(outputs, np.cumsum(STEERING))
        found = self._by_bin(by_bin, *(part.reshape(HIDDEN, GROUPS, frames) for part in (shifts, gates)))
        return speech + found[0], found[1:], others

    def _by_bin(self, inputs: np.ndarray, shifts: np.ndarray, gates: np.ndarray) -> np.ndarray:
        """The small network's outputs (units, BINS, frames). A group at a time, its hidden units stay in the cache."""
        local, frames = self.weights["local"], inputs.shape[2]
        found = np.empty((len(local) - HIDDEN, GROUPS, BINS // GROUPS, frames), np.float32)
        for group, near in enumerate(np.split(inputs, GROUPS, axis=1)):
            units = (local @ near.reshape(len(near), -1)).reshape(len(local), -1, frames)
            hidden = units[:HIDDEN]
            hidden += shifts[:, group, None]
            _rectify(hidden)
            units[HIDDEN] += np.einsum("hbt,ht->bt", hidden, gates[:, group])
            if "to_noise" in self.weights:
                units[-1] += np.einsum("hbt,h->bt", hidden, self.weights["to_noise"])
            found[:, group] = units[HIDDEN:]
        return found.reshape(-1, BINS, frames)

    def _blocks(self, stage: str, state: np.ndarray) -> np.ndarray:
        for index, step in enumerate(self._dilations[stage]):
            name, frames = f"{stage}.{index}", state.shape[1]
            widen, taps = self.weights[f"{name}.widen"], self.weights[f"{name}.taps"]
            wide = np.empty((len(widen), frames + 2 * step), np.float32)
            wide[:, :step] = wide[:, -step:] = 0
            np.matmul(widen, _normalised(state), out=wide[:, step:-step])
            shifted = sliding_window_view(wide, frames, axis=1)[:, ::step]
            # This order keeps time innermost. At a step of 1, NumPy would pick the taps and be ten times slower.
            mixed = np.einsum("kc,ckt->tc", taps[:3], shifted, order="F").T
            mixed += taps[3, :, None]
            gate, value = np.split(mixed, 2)
            _rectify(gate)
            gate *= value
            state += self.weights[f"{name}.narrow"] @ gate
        return state

    def _linear(self, name: str, values: np.ndarray) -> np.ndarray:
        result = self.weights[f"{name}.weight"] @ values
        result += self.weights[f"{name}.bias"][:, None]
        return result


def _rectify(values: np.ndarray) -> None:
    values.clip(0, np.inf, out=values)  # three times as fast as np.maximum with a scalar


def _normalised(state: np.ndarray) -> np.ndarray:
    return state * (np.einsum("ct,ct->t", state, state) / np.float32(len(state)) + np.float32(1e-5)) ** -0.5
