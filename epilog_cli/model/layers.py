"""The network on NumPy. `scripts/training/layers.py` is its twin on PyTorch.

A trunk of gated residual blocks looks both ways in time: some at the frame rate, some at a quarter of it, and more at
the frame rate. It steers a small network that every row runs on its own neighbourhood.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.model.estimate import BANDS, Candidate
from epilog_cli.model.features import ROWS, STRIDE, Features, held

DILATIONS = {"early": (1, 2, 4), "slow": (1, 2, 4, 8, 16, 1), "late": (1, 3, 1)}  # of each stage's blocks
GROUP_ROWS, HIDDEN = 8, 10  # rows that are steered alike, and the hidden units of each row
GROUPS = ROWS // GROUP_ROWS
# The trunk's outputs: the voice's offsets, the hidden units' shifts and gates, background, music, speech, clarity, fit.
OUTPUTS = (ROWS, GROUPS * HIDDEN, GROUPS * HIDDEN, GROUPS, GROUPS, 1, BANDS, BANDS)
# The small network's inputs. Each is the sum of the candidate (0) or the recording (1) at some (rows, frames) away.
NEIGHBOURS = (
    (0, [(0, 0)]),
    (0, [(0, -1)]),
    (0, [(0, 1)]),
    (1, [(0, 0)]),
    (0, [(0, -2), (0, -3)]),
    (0, [(0, -4), (0, -5)]),
    (0, [(0, 2), (0, 3)]),
    (0, [(-1, 0), (1, 0)]),
    (0, [(-2, 0), (2, 0)]),
    (1, [(0, -1), (0, -3)]),
    (1, [(0, 1), (0, 2)]),
)
MARGIN = 5  # the furthest of them


class Layers:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = {name: values.astype(np.float32) for name, values in weights.items()}

    def __call__(self, recording: Features, candidate: np.ndarray, kind: Candidate) -> list[np.ndarray]:
        """The logits of voice, background, music and speech, and clarity and fit in bels, with a column per frame."""
        weights = self._weights
        state = held(weights["envelope"] @ recording.envelope + weights["kinds"][:, kind, None])
        if kind == Candidate.NONE:
            state += (weights["candidate"] + weights["recording"]) @ candidate
        else:
            state += weights["candidate"] @ candidate
            state += weights["recording"] @ recording.log
        state = self._blocks("early", state)
        pooled = np.mean([state[:, k::STRIDE] for k in range(STRIDE)], axis=0)
        state += held(self._blocks("slow", pooled.copy()) - pooled)
        outputs = weights["last"] @ _normalised(self._blocks("late", state))
        outputs += weights["bias"][:, None]
        voice, shifts, gates, by_group, *others = np.split(outputs, np.cumsum(OUTPUTS[:-1]))
        background = np.repeat(by_group, GROUP_ROWS, axis=0)
        self._add_local(voice, background, recording, candidate, shifts, gates)
        return [voice, background, *others]

    def _add_local(
        self,
        voice: np.ndarray,
        background: np.ndarray,
        recording: Features,
        candidate: np.ndarray,
        shifts: np.ndarray,
        gates: np.ndarray,
    ) -> None:
        """Add the small network's outputs. It runs a group at a time, so that its units stay in the cache."""
        local, frames = self._weights["local"], candidate.shape[1]
        padded = [np.pad(log, MARGIN, "edge") for log in (candidate, recording.log)]
        shifts, gates = (part.reshape(HIDDEN, GROUPS, frames) for part in (shifts, gates))
        inputs = np.empty((local.shape[1], GROUP_ROWS, frames), np.float32)
        for group, first in enumerate(range(0, ROWS, GROUP_ROWS)):
            rows = slice(first, first + GROUP_ROWS)
            for row, (source, places) in zip(inputs, NEIGHBOURS, strict=False):
                near = [padded[source][MARGIN + first + up :, MARGIN + on :][:GROUP_ROWS, :frames] for up, on in places]
                np.add(near[0], near[1], out=row) if len(near) > 1 else np.copyto(row, near[0])
            inputs[len(NEIGHBOURS) :] = held(recording.context[:, rows])
            units = (local @ inputs.reshape(len(inputs), -1)).reshape(len(local), GROUP_ROWS, frames)
            hidden = units[:HIDDEN]
            hidden += shifts[:, group, None]
            _rectify(hidden)
            voice[rows] += units[HIDDEN] + np.einsum("hbt,ht->bt", hidden, gates[:, group])
            background[rows] += units[-1] + np.tensordot(self._weights["to_background"], hidden, 1)

    def _blocks(self, stage: str, state: np.ndarray) -> np.ndarray:
        for index, step in enumerate(DILATIONS[stage]):
            name, frames = f"{stage}.{index}", state.shape[1]
            widen, taps = self._weights[f"{name}.widen"], self._weights[f"{name}.taps"]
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
            state += self._weights[f"{name}.narrow"] @ gate
        return state


def _rectify(values: np.ndarray) -> None:
    values.clip(0, np.inf, out=values)  # three times as fast as np.maximum with a scalar


def _normalised(state: np.ndarray) -> np.ndarray:
    return state * (np.einsum("ct,ct->t", state, state) / np.float32(len(state)) + np.float32(1e-5)) ** -0.5
