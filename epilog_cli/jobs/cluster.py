"""Run a batch on a Dask cluster whose workers see the same files under the same paths (extra `cluster`)."""

import logging
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

from epilog_cli.jobs.job import Job, Options, Outcome, RunContext, failure, worker_lost
from epilog_cli.jobs.tasks import Task
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.extras import require

CONNECT_SECONDS = 10


def run_on_cluster(
    task: Task, batch: list[Job], options: Options, *, address: str, on_note: Callable[[str], None]
) -> Generator[tuple[Job, Outcome]]:
    """Each job with its outcome, as they finish. Dask itself hands a lost worker's jobs to the others."""
    distributed = require("distributed", extra="cluster", purpose="--scheduler")
    for logger in ("distributed", "distributed.client"):  # their tracebacks say no more than our errors
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    with _connect(distributed, address) as client:
        if not client.nthreads():
            on_note(f"Waiting for a worker. Start one with: dask worker {address}")
        futures = client.map(task, [_absolute(job) for job in batch], options=options, context=RunContext(), pure=False)
        jobs = dict(zip(futures, batch, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            job = jobs[future]
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = worker_lost(job)
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise InputError(f"{address}: the scheduler was lost. Resume with --skip-existing.") from error
                outcome = failure(job, error)
            future.release()  # or Dask would do the job again when the worker that holds its outcome is lost
            yield job, _with_given_paths(outcome, job)


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise SettingsError(f"{address}: not a scheduler's address. Give it as tcp://HOST:PORT.") from error
    except (OSError, RuntimeError, TypeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers. Check the address, and that it runs.") from error


def _with_given_paths(outcome: Outcome, job: Job) -> Outcome:
    """`outcome` with the paths of the input and the RIRs as the user gave them. The worker had absolute ones."""

    def renamed(message: str) -> str:
        rest = message.removeprefix(f"{job.input.absolute()}: ")
        return message if rest == message else f"{job.input}: {rest}"

    facts, rirs = dict(outcome.facts), {str(rir.absolute()): str(rir) for rir in job.rirs}
    if "stretches" in facts:
        facts["stretches"] = tuple(part | {"rir": rirs.get(part["rir"])} for part in facts["stretches"])
    warnings = tuple(map(renamed, outcome.warnings))
    return replace(outcome, facts=facts, warnings=warnings, error=outcome.error and renamed(outcome.error))


def _absolute(job: Job) -> Job:
    log, plot, removed = (path and path.absolute() for path in (job.log, job.plot, job.removed))
    job = replace(
        job, input=job.input.absolute(), rirs=tuple(map(Path.absolute, job.rirs)), output=job.output.absolute()
    )
    return replace(job, log=log, plot=plot, removed=removed)
