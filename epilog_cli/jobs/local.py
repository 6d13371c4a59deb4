"""A batch on this machine's cores.

The standard library's pools hang or give up on every file when one worker is killed, and cannot stop a job that is
running. Here each worker has a pipe of its own, so it is known which file it held.
"""

import multiprocessing
import signal
import sys
from collections import Counter, deque
from collections.abc import Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from epilog_cli.jobs.interrupts import ignoring_interrupts
from epilog_cli.jobs.job import Files, Options, Outcome, worker_lost
from epilog_cli.jobs.startup import prepare_process

ATTEMPTS = 2
GRACE = 5  # seconds that a worker gets to remove its temporary files


def run_locally(batch: list[Files], options: Options, *, cores: int) -> Generator[tuple[Files, Outcome]]:
    """Each job with its outcome, as they finish. Closing the generator stops the workers."""
    count = min(cores, len(batch))
    waiting, attempts = deque(batch), Counter[Files]()
    workers: list[Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(Worker(options, threads=cores // count))
                workers[-1].start(waiting.popleft())
            ready = wait([worker.pipe for worker in workers])
            for worker in [worker for worker in workers if worker.pipe in ready]:
                files, outcome = worker.files, worker.outcome()
                if outcome and waiting:
                    worker.start(waiting.popleft())
                else:
                    worker.stop()
                    workers.remove(worker)
                attempts[files] += 1
                if outcome or attempts[files] == ATTEMPTS:
                    yield files, outcome or worker_lost(files)
                else:
                    waiting.append(files)
    finally:
        for worker in workers:
            worker.stop()


class Worker:
    """A process that takes one job at a time."""

    files: Files

    def __init__(self, options: Options, *, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, options, threads), daemon=True)
        with ignoring_interrupts():
            self._process.start()
        far_end.close()

    def start(self, files: Files) -> None:
        self.files = files
        with suppress(OSError):  # a dead worker shows in `outcome`
            self.pipe.send(files)

    def outcome(self) -> Outcome | None:
        """What came of the job, or None if the process died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self._process.terminate()
        self._process.join(GRACE)
        self._process.kill()
        self.pipe.close()


def _serve(pipe: Connection, options: Options, threads: int) -> None:
    prepare_process()
    from epilog_cli.jobs.process import process

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with suppress(EOFError, OSError):  # the parent is gone
        while True:
            pipe.send(process(pipe.recv(), options, threads=threads))
