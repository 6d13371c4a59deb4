"""Worker processes keep the order, and do not outlive their block."""

import multiprocessing
import os
import time

import pytest

from epilog_cli.errors import InputError
from epilog_cli.study.workers import workers


def test_an_interrupt_ends_workers_in_the_middle_of_a_task():
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), workers(2) as spread:
        assert list(spread(pow, range(5), [2] * 5)) == [0, 1, 4, 9, 16]
        busy = set(multiprocessing.active_children()) - others
        spread(time.sleep, [60] * 2)
        raise KeyboardInterrupt
    assert busy and all(worker.exitcode for worker in busy)


def test_a_lost_worker_is_one_clear_error():
    with pytest.raises(InputError, match="--jobs 1"), workers(2) as spread:
        list(spread(os._exit, [1]))
