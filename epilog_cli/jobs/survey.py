"""Listen to one recording, and write nothing."""

import dataclasses
import time
from contextlib import ExitStack

from epilog_cli.jobs.intake import Means, take_in
from epilog_cli.jobs.job import Files, Options, Outcome, failure, judged
from epilog_cli.restore.stream import check
from epilog_cli.system.errors import about

UNKNOWN = ("iterations", "gain_db")  # of a report, until the work is done


def survey(files: Files, options: Options, means: Means) -> Outcome:
    """What restoring `files.input` would report, with the input's format. A failure is returned, not raised."""
    try:
        with ExitStack() as stack:
            return _survey(files, options, means, stack)
    except BrokenPipeError:
        raise
    except Exception as error:
        return failure(files, error)


def _survey(files: Files, options: Options, means: Means, stack: ExitStack) -> Outcome:
    started = time.perf_counter()
    intake = take_in(files, options, means, stack)
    source, part = intake.source, intake.part
    with about(source.name):
        report = check(
            source,
            intake.rooms,
            options.settings,
            part=part,
            threads=means.threads,
            fork=means.fork,
            on_progress=means.on_progress,
        )
    seconds, elapsed = len(part) / source.rate, time.perf_counter() - started
    facts = {key: value for key, value in dataclasses.asdict(report).items() if key not in UNKNOWN}
    facts |= {"start": part.start / source.rate, "rate": source.rate, "channels": source.channels, "frames": len(part)}
    facts |= {"seconds": seconds, "elapsed": round(elapsed, 3), "speed": round(seconds / elapsed, 3)}
    return judged(Outcome("done", intake.with_warnings(report.warnings), facts), source.name, options)
