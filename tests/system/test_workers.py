"""Workers keep the order, and outlive neither their block nor their parent."""

import itertools
import multiprocessing
import os
import subprocess
import sys
import time

import pytest

from epilog_cli.system import workers as module
from epilog_cli.system.errors import InputError
from epilog_cli.system.workers import workers


@pytest.fixture(params=["forked", "spawned", "threads"])
def spread(request, monkeypatch):
    monkeypatch.setattr(module, "CAN_FORK", module.CAN_FORK and request.param == "forked")
    with workers(2, threads=request.param == "threads") as spread:
        yield spread


def test_a_map_keeps_the_order_and_passes_errors_on(spread):
    bases = [3, 0, 1, 2, 4, 5, 6, 7, 8, 9]
    exponents = [500_000] + [2] * 9  # the first takes longest
    assert list(spread(pow, bases, exponents)) == list(map(pow, bases, exponents))
    with pytest.raises(ZeroDivisionError):
        list(spread(divmod, [1], [0]))


def test_tasks_are_drawn_only_a_few_ahead_of_a_slow_one(spread):
    drawn = itertools.count()
    next(spread(time.sleep, (0 if number else 0.3 for number in drawn)))
    assert next(drawn) < 10


def test_an_interrupt_ends_workers_in_the_middle_of_a_task():
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), workers(2) as spread:
        next(spread(time.sleep, [0, 60, 60]))
        busy = set(multiprocessing.active_children()) - others
        raise KeyboardInterrupt
    assert len(busy) == 2 and all(worker.exitcode for worker in busy)


def test_a_lost_worker_is_one_clear_error():
    with pytest.raises(InputError, match="--jobs 1"), workers(2) as spread:
        list(spread(os._exit, [1]))


def test_workers_end_quietly_when_their_parent_is_killed():
    program = """
import os, time
from epilog_cli.system.workers import workers
with workers(3) as spread:
    next(spread(time.sleep, [0, 0.2]))
    os._exit(9)
"""
    # The workers share the pipes, so this returns only when they are gone.
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (9, b"")
