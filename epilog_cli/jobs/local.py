"""A batch on this machine's cores."""

from collections import Counter, deque
from collections.abc import Generator
from functools import partial

from epilog_cli.jobs.job import Files, Options, Outcome, worker_lost
from epilog_cli.jobs.startup import prepare_process
from epilog_cli.jobs.tasks import Task
from epilog_cli.system.workers import Worker, WorkerLostError, ready

ATTEMPTS = 2


def run_locally(task: Task, batch: list[Files], options: Options, *, cores: int) -> Generator[tuple[Files, Outcome]]:
    """Each job with its outcome, as they finish. Closing the generator stops the workers."""
    count = min(cores, len(batch))
    work = partial(_process, task, options, cores // count)
    waiting, attempts = deque(batch), Counter[Files]()
    busy: dict[Worker, Files] = {}

    def hand_out(worker: Worker) -> None:
        busy[worker] = waiting.popleft()
        worker.start(work, busy[worker])

    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                hand_out(Worker())
            for worker in ready(busy):
                files, outcome = busy[worker], _outcome(worker)
                if outcome and waiting:
                    hand_out(worker)
                else:
                    worker.stop()
                    del busy[worker]
                attempts[files] += 1
                if outcome or attempts[files] == ATTEMPTS:
                    yield files, outcome or worker_lost(files)
                else:
                    waiting.append(files)
    finally:
        for worker in busy:
            worker.stop()


def _outcome(worker: Worker) -> Outcome | None:
    try:
        return worker.result()
    except WorkerLostError:
        return None


def _process(task: Task, options: Options, threads: int, files: Files) -> Outcome:
    prepare_process()
    return task(files, options, threads=threads)
