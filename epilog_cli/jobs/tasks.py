"""The two things that can be done with a job, under the names that Dask's dashboard shows.

Each returns a failure instead of raising it, and imports the signal processing only in the process that does the work.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from epilog_cli.jobs.job import Job, Options, Outcome, RunContext, failure
from epilog_cli.system.files import STREAM

Task = Callable[[Job, Options, RunContext], Outcome]


def dereverb(job: Job, options: Options, context: RunContext) -> Outcome:
    from epilog_cli.jobs.dereverb import dereverb_file

    return _run(dereverb_file, job, options, context)


def check(job: Job, options: Options, context: RunContext) -> Outcome:
    from epilog_cli.jobs.check import check_file

    return _run(check_file, job, options, context)


def _run(
    work: Callable[[Job, Options, RunContext, ExitStack], Outcome], job: Job, options: Options, context: RunContext
) -> Outcome:
    """Under --strict a warning fails the job. Its facts stay, as they show what went wrong."""
    try:
        with ExitStack() as stack:
            outcome = work(job, options, context, stack)
    except BrokenPipeError:
        raise
    except Exception as error:
        return failure(job, error)
    if not (options.strict and outcome.warnings):
        return outcome
    name = "stdin" if job.input == STREAM else job.input
    count = "a warning" if len(outcome.warnings) == 1 else f"{len(outcome.warnings)} warnings"
    message = f"{name}: has {count}, which --strict does not allow. Mend the cause, or leave --strict out."
    return replace(outcome, status="failed", error=job.with_origin(message), exit_code=1)
