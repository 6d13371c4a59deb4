"""How a batch ends: its totals by outcome, and the files to look at."""

import re
import textwrap
from collections import Counter

from epilog_cli.jobs.job import Job, Outcome

MOST_NAMED = 25  # of the failed files, and of those with warnings
LEAST_CAUSE = 24  # characters of a cause are shown, however narrow the terminal


class Totals:
    def __init__(self) -> None:
        self._counts, self._modes = Counter[str](), Counter[str]()
        self._named: dict[str, list[tuple[str, str]]] = {"failed": [], "warned": []}

    @property
    def has_doubts(self) -> bool:
        return any(self._named.values())

    def add(self, job: Job, outcome: Outcome) -> None:
        kind = "warned" if outcome.status == "done" and outcome.warnings else outcome.status
        self._counts[kind] += 1
        if outcome.status == "done":
            self._modes[outcome.facts["mode"]] += 1
        if kind in self._named:
            self._named[kind].append((str(job.input), _cause(job, outcome)))

    def lines(self, done: str, width: int) -> list[str]:
        words = {"done": done, "warned": f"{done} with warnings", "skipped": "skipped", "failed": "failed"}
        counts = ", ".join(f"{self._counts[kind]:,} {word}" for kind, word in words.items() if self._counts[kind])
        modes = ", ".join(f"{count:,} {mode}" for mode, count in self._modes.most_common())
        total = self._counts.total()
        lines = [f"{total:,} file{'s' * (total != 1)}: {counts}.", *[f"By mode: {modes}."] * bool(modes)]
        for kind, heading in (("warned", "With warnings:"), ("failed", "Failed:")):
            if named := self._named[kind]:
                lines += [heading, *_listed(named, width)]
        return lines


def _cause(job: Job, outcome: Outcome) -> str:
    """The first sentence of the error or of a warning, without the file's name. The file's own warnings go first."""
    name = f"{job.input}: "
    warnings = sorted(outcome.warnings, key=lambda warning: not warning.startswith(name))
    message = warnings[0] if warnings else outcome.error or ""
    return re.split(r"\.(?: |$)", message.removeprefix(name))[0]


def _listed(named: list[tuple[str, str]], width: int) -> list[str]:
    """Files with a rare cause are the ones worth naming, where there are too many."""
    shared = Counter(cause for _, cause in named)
    lines = []
    for name, cause in sorted(sorted(named, key=lambda file: (shared[file[1]], file))[:MOST_NAMED]):
        line, below = f"  {name}: {cause}", textwrap.shorten(cause, max(width - 4, LEAST_CAUSE), placeholder="...")
        lines += [line] if len(line) <= width else [f"  {name}:", f"    {below}"]
    more = len(named) - MOST_NAMED
    return lines + [f"  and {more:,} more, which are named above and in --json"] * (more > 0)
