"""The job of `epilog check`: analyse one recording, and write nothing."""

import dataclasses
import time
from contextlib import ExitStack

from epilog_cli.jobs.inputs import open_inputs
from epilog_cli.jobs.job import Job, Options, Outcome, RunContext
from epilog_cli.jobs.surveys import shared_survey
from epilog_cli.restore.stream import check
from epilog_cli.system.errors import about

ONLY_RESTORED = ("iterations", "gain_db")  # fields of a report that are known only after restoring


def check_file(job: Job, options: Options, context: RunContext, stack: ExitStack) -> Outcome:
    """What restoring the input would report, with the input's format. `stack` closes the files."""
    started = time.perf_counter()
    inputs = open_inputs(job, options, context, stack)
    source, part = inputs.source, inputs.part
    with about(source.name):
        report = check(
            source,
            inputs.rooms,
            options.settings,
            survey=shared_survey(job, options, inputs, context),
            part=part,
            threads=context.threads,
            fork=context.fork,
            on_progress=context.on_progress,
        )
    seconds, elapsed = len(part) / source.rate, time.perf_counter() - started
    facts = {key: value for key, value in dataclasses.asdict(report).items() if key not in ONLY_RESTORED}
    facts |= {"start": part.start / source.rate, "rate": source.rate, "channels": source.channels, "frames": len(part)}
    facts |= {"seconds": seconds, "elapsed": round(elapsed, 3), "speed": round(seconds / elapsed, 3)}
    return Outcome("done", inputs.with_warnings(report.warnings), facts)
