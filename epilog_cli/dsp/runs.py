"""Divide time into runs of one state each, and cut between them where it is quiet."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

STEP = 4  # frames that share a state
REACH = 20  # frames that a cut may move
QUIET_RATIO = 2  # a frame within this of the least power is as good a place to cut


def best_runs(scores: np.ndarray, cost: float, loudness: np.ndarray) -> list[tuple[slice, int]]:
    """The frames and the state of each run on the best path through `scores` (frames, states).

    A change of state has a `cost`. Cuts come late in a pause, so that a sound keeps its tail.
    """
    states = _best_path(np.add.reduceat(scores, range(0, len(scores), STEP)), cost)
    changes = np.flatnonzero(np.diff(states)) + 1
    level, cuts = uniform_filter1d(loudness.astype(float), 3), [0]
    for change, following in pairwise([*(STEP * changes), len(scores)]):
        first, last = max(change - REACH, cuts[-1] + 1), min(change + REACH, following - 1)
        near = level[first : max(first, last) + 1]
        cuts.append(
            first + int(np.flatnonzero(near <= QUIET_RATIO * abs(near.min()))[-1]) if len(near) else len(scores)
        )
    spans = zip(pairwise([*cuts, len(scores)]), states[[0, *changes]], strict=True)
    return [(slice(start, stop), int(state)) for (start, stop), state in spans if stop > start]


def runs_of(flags: np.ndarray) -> list[slice]:
    """The runs in which `flags` are true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist()]


def _best_path(scores: np.ndarray, cost: float) -> np.ndarray:
    """Viterbi's algorithm. The cost falls a little with time, so that a tie changes late."""
    totals, history = [0.0] * scores.shape[1], []
    for step, row in enumerate(scores.tolist()):
        offer = max(totals) - cost * (1 - 0.02 * step / len(scores))
        history.append((totals, offer))
        totals = [score + (offer if total < offer else total) for total, score in zip(totals, row, strict=True)]
    path = [totals.index(max(totals))]
    for totals, offer in history[:0:-1]:
        path.append(totals.index(max(totals)) if totals[path[-1]] < offer else path[-1])
    return np.array(path[::-1])
