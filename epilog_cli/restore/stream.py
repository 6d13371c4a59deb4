"""Restore a recording of any length block by block, or only say what would be done."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from epilog_cli.audio.source import Scaled, Source, read_scaled, scaled_up
from epilog_cli.clipping.find import Clipping, find_clipping
from epilog_cli.clipping.rebuild import rebuild_peaks
from epilog_cli.delivery.spool import Spool
from epilog_cli.dsp.energy import peak_of
from epilog_cli.report.findings import Finding
from epilog_cli.report.log import BlockLog
from epilog_cli.report.report import Report, explain, explain_paper, with_clipping
from epilog_cli.restore.block import restore_block
from epilog_cli.restore.paper import paper_survey, restore_as_published
from epilog_cli.restore.plain import restore_plainly
from epilog_cli.restore.records import Block, Progress, Restored, Survey
from epilog_cli.restore.rooms import Room
from epilog_cli.restore.seams import Joiner, Span, cut
from epilog_cli.restore.survey import make_survey
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError
from epilog_cli.system.workers import CAN_FORK, workers

__all__ = ["BlockLog", "Report", "Restored", "Room", "Survey", "check", "restore", "survey"]

LEARNING_SECONDS = 100  # learning's weight in the progress bar, in seconds of audio
BUFFER = 512  # values: NumPy copies strided rows that are shorter than its buffer, which doubles their cost


class _Done(NamedTuple):
    """The `block` of a `span`, which was read at 1 / `scale` of the source's level, where that had this `peak`."""

    span: Span
    block: Block
    scale: float
    peak: float


def survey(source: Source, rooms: Sequence[Room], settings: Settings, on_progress: Progress | None = None) -> Survey:
    """What is decided once for a whole recording. `on_progress` is told the share of any learning that is done."""
    if settings.setup == "paper":
        return paper_survey(source, rooms, settings)
    return make_survey(source, rooms, settings, on_progress or (lambda share: None))


def restore(
    source: Source,
    rooms: Sequence[Room],
    settings: Settings,
    *,
    scratch: BinaryIO,
    survey: Survey | None = None,
    part: range | None = None,
    threads: int = 1,
    fork: bool = False,
    overs: bool = False,
    on_log: Callable[[BlockLog], None] | None = None,
    on_progress: Progress | None = None,
) -> Restored:
    """Dereverberate `source`, by way of the empty file `scratch`. The result does not depend on `threads`.

    A `part` of its samples comes out as it would in the whole, and only the blocks that hold it are read. `fork` uses
    processes for threads where they are quick to start. `overs` lets a source beyond full scale stay so. A `survey` of
    the same source, rooms and settings saves making one.
    """
    run = _Run(source, rooms, settings, survey, part, on_progress)
    spool = Spool(scratch, source, run.part, run.survey.references, mix=settings.mix, overs=overs)
    joiner, iterations = Joiner(run.part), 0
    for span, block, scale, peak in run.blocks(threads, fork, log=bool(on_log)):
        if not np.isfinite(block.samples).all():
            raise InputError("the solver diverged. Use parameters nearer to a preset's.")
        spool.add(joiner.add(span, scaled_up(block.samples, scale)), scale, peak)
        for log in block.logs:
            iterations = max(iterations, len(log.steps) * (log.stage != "declip"))
            if on_log:
                on_log(replace(log, block=span.number))
    report = replace(run.report(), iterations=iterations, gain_db=round(20 * math.log10(spool.trim), 6))
    return Restored(spool.channels, spool.chunks, report, spool.limited)


def check(
    source: Source,
    rooms: Sequence[Room],
    settings: Settings,
    *,
    survey: Survey | None = None,
    part: range | None = None,
    threads: int = 1,
    fork: bool = False,
    on_progress: Progress | None = None,
) -> Report:
    """The report that `restore` would give, except for `iterations` and `gain_db`."""
    run = _Run(source, rooms, settings, survey, part, on_progress)
    deque(run.blocks(threads, fork, only_decide=True), maxlen=0)
    return run.report()


class _Run:
    """The survey of a `source`, and the blocks that hold a `part` of it. It tells `show` the share that is done."""

    def __init__(
        self,
        source: Source,
        rooms: Sequence[Room],
        settings: Settings,
        known: Survey | None,
        part: range | None,
        show: Progress | None,
    ) -> None:
        self._source, self._rooms, self._settings = source, rooms, settings
        self._show, self._learning_share, self._findings = show or (lambda share: None), 0.0, list[Finding]()
        self.part = part or range(source.frames)
        self.survey = known or survey(source, rooms, settings, self._learnt)
        self._clipping = Clipping() if settings.setup == "paper" else find_clipping(source, self.part)

    def blocks(self, threads: int, fork: bool, *, only_decide: bool = False, log: bool = False) -> Iterator[_Done]:
        """Solve them in order. The paper's circular convolution takes the whole recording as one block."""
        source, found, settings = self._source, self.survey, self._settings
        if settings.setup == "paper":
            spans = [] if only_decide else [Span(1, 0, 0, source.frames, source.frames)]
            solve = partial(restore_as_published, found, self._rooms[0], settings, self._restored, log)
        else:
            tail = max((rir.response.samples.shape[1] for output in found.outputs for rir in output.rirs), default=0)
            spans = cut(source.frames, source.rate, tail)
            solve = partial(_one_block, found, self._clipping, settings, only_decide)
        spans = [span for span in spans if span.first < self.part.stop and span.last > self.part.start]
        with workers(min(threads, len(spans)), threads=not (fork and CAN_FORK)) as spread:
            recorded = (read_scaled(source, span.start, span.stop) for span in spans)
            for count, done in enumerate(spread(partial(_solved, solve), spans, recorded), 1):
                self._keep_findings(done)
                yield done
                self._restored(count / len(spans))

    def report(self) -> Report:
        """Of the blocks that have been solved."""
        times, settings = (self.part.start / self.survey.rate, self.part.stop / self.survey.rate), self._settings
        if settings.setup == "paper":
            return explain_paper(self.survey.overview, settings, times)
        return with_clipping(explain(self._findings, self.survey.overview, settings, times), self._clipping, settings)

    def _keep_findings(self, done: _Done) -> None:
        """Keep those in the block's own share of the part, with times in seconds of the recording."""
        span, rate = done.span, self.survey.rate
        first, last = max(span.first, self.part.start) / rate, min(span.last - span.fade_out, self.part.stop) / rate
        for one in done.block.findings:
            start, end = max(one.start + span.start / rate, first), min(one.end + span.start / rate, last)
            self._findings += [one._replace(start=float(start), end=float(end), scale=done.scale)] * int(end > start)

    def _learnt(self, share: float) -> None:
        self._learning_share = LEARNING_SECONDS / (LEARNING_SECONDS + len(self.part) / self._source.rate)
        self._show(self._learning_share * share)

    def _restored(self, share: float) -> None:
        self._show(self._learning_share + (1 - self._learning_share) * share)


def _solved(solve: Callable[[Scaled], Block], span: Span, recorded: Scaled) -> _Done:
    return _Done(span, solve(recorded), recorded.scale, recorded.scale * peak_of(recorded.samples))


def _one_block(survey: Survey, clipping: Clipping, settings: Settings, only_decide: bool, recorded: Scaled) -> Block:
    samples, histories = rebuild_peaks(*recorded, survey.rate, clipping if settings.declip else Clipping())
    with np.errstate():  # which also undoes the next line
        np.setbufsize(BUFFER)
        restored = restore_block if settings.model else restore_plainly
        block = restored(Scaled(samples, recorded.scale), survey, settings, only_decide=only_decide)
    block.logs[:0] = [BlockLog.of([channel], "declip", *history) for channel, history in histories.items()]
    return block
