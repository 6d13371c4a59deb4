"""Run a batch on this machine's cores, one job at a time in each worker process."""

from collections import Counter, deque
from collections.abc import Generator
from functools import partial

from epilog_cli.jobs.job import Job, Options, Outcome, RunContext, worker_lost
from epilog_cli.jobs.startup import prepare_process
from epilog_cli.jobs.tasks import Task
from epilog_cli.system.workers import Worker, WorkerLostError, ready

ATTEMPTS = 2


def run_locally(task: Task, batch: list[Job], options: Options, *, cores: int) -> Generator[tuple[Job, Outcome]]:
    """Each job with its outcome, as they finish. Closing the generator stops the workers."""
    count = min(cores, len(batch))
    work = partial(_run_in_worker, task, options, cores // count)
    waiting, attempts = deque(batch), Counter[Job]()
    busy: dict[Worker, Job] = {}

    def dispatch(worker: Worker) -> None:
        busy[worker] = waiting.popleft()
        worker.start(work, busy[worker])

    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                dispatch(Worker())
            for worker in ready(busy):
                job, outcome = busy[worker], _outcome(worker)
                if outcome and waiting:
                    dispatch(worker)
                else:
                    worker.stop()
                    del busy[worker]
                attempts[job] += 1
                if outcome or attempts[job] == ATTEMPTS:
                    yield job, outcome or worker_lost(job)
                else:
                    waiting.append(job)
    finally:
        for worker in busy:
            worker.stop()


def _outcome(worker: Worker) -> Outcome | None:
    try:
        return worker.result()
    except WorkerLostError:
        return None


def _run_in_worker(task: Task, options: Options, threads: int, job: Job) -> Outcome:
    prepare_process()
    return task(job, options, RunContext(threads))
