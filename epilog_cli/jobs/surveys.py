"""Surveys of recordings, kept so that the parts of one recording share one."""

import threading
from collections.abc import Hashable

from epilog_cli.jobs.inputs import Inputs
from epilog_cli.jobs.job import Job, Options, RunContext
from epilog_cli.jobs.rooms import file_version
from epilog_cli.restore.stream import Survey, survey

_last = threading.local()  # a cluster's worker may run several threads, each on another recording


def shared_survey(job: Job, options: Options, inputs: Inputs, context: RunContext) -> Survey | None:
    """The survey for a job that takes a part. A whole recording gets None, since no other job needs its survey.

    Only the last one is kept: a batch has the parts of each recording one after another.
    """
    if job.part is None:
        return None
    files = tuple((path, file_version(path)) for path in (job.input, *job.rirs))
    choices = options.track, options.rir_channels, options.rir_measurement, options.settings
    key: Hashable = (files, choices, inputs.source.frames)  # a video's track is longer if it is written as a video
    if getattr(_last, "key", None) != key:
        _last.survey, _last.key = survey(inputs.source, inputs.rooms, options.settings, context.on_progress), key
    return _last.survey
