"""What a runner can do with a recording, under the names that Dask's dashboard shows.

Only a process that does the work has to import the engine.
"""

from collections.abc import Callable
from typing import Any

from epilog_cli.jobs.job import Files, Options, Outcome

Task = Callable[..., Outcome]  # takes files, options, and the fields of `Means`


def dereverb(files: Files, options: Options, **means: Any) -> Outcome:
    from epilog_cli.jobs.intake import Means
    from epilog_cli.jobs.process import process

    return process(files, options, Means(**means))


def check(files: Files, options: Options, **means: Any) -> Outcome:
    from epilog_cli.jobs.intake import Means
    from epilog_cli.jobs.survey import survey

    return survey(files, options, Means(**means))
