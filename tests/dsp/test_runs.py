from itertools import product

import numpy as np
import pytest

from epilog_cli.dsp.runs import STEP, _best_path, best_runs


@pytest.mark.parametrize("seed", range(10))
def test_the_path_is_the_best_of_all(seed):
    scores = np.random.default_rng(seed).integers(0, 4, (6, 3))

    def total(path):
        return scores[range(6), path].sum() - 1.5 * np.count_nonzero(np.diff(path))

    assert total(_best_path(scores, 1.5)) == max(map(total, product(range(3), repeat=6)))


def test_a_cut_comes_at_the_end_of_a_pause():
    scores, loudness = np.zeros((50 * STEP, 2)), np.ones(50 * STEP)
    scores[:60, 0], scores[130:, 1], loudness[60:130] = 1, 1, 1e-3
    assert best_runs(scores, 5, loudness) == [(slice(0, 128), 0), (slice(128, 200), 1)]
