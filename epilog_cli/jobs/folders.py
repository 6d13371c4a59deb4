"""Which of a folder's files are recordings to work on, and what to tell the user about the others."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from epilog_cli.jobs.job import ShowProgress
from epilog_cli.jobs.log import is_log
from epilog_cli.jobs.naming import MARK, REMOVED, audio_files

LOG_DELAY_SECONDS = 60  # a log is written right after its audio, so a file that is older by more is not that audio
MOST_NAMED = 5


@dataclass
class LeftOut:
    """Earlier outputs that are `marked` by their name or `logged` by a log beside them, and named `pipes`."""

    marked: list[Path] = field(default_factory=list)
    logged: list[Path] = field(default_factory=list)
    pipes: list[Path] = field(default_factory=list)

    def notes(self) -> list[str]:
        return [
            f"Earlier outputs are not taken for inputs: {len(self.marked)}, such as {path}." for path in self.marked[:1]
        ]

    def warnings(self) -> list[str]:
        """For the files that the user may have meant."""
        reasons = (
            (self.logged, "left out as an earlier output, since epilog's log lies beside it"),
            (self.pipes, "left out, since a pipe or a device may never end"),
        )
        return [f"{_some(paths)}: {reason}. To take it, name it as an input." for paths, reason in reasons if paths]


def recordings(
    folder: Path, left_out: LeftOut, *, but: list[Path], or_earlier: bool, progress: ShowProgress
) -> list[Path]:
    """The audio files in `folder`, `but` for some. Earlier outputs and pipes are added to `left_out` instead.

    With `or_earlier`, the earlier outputs of a folder that holds nothing else are taken.
    """
    inside = list(audio_files(folder, leave_out=but, on_pipe=left_out.pipes.append))
    marked = [path for path in inside if path.stem.endswith(MARK)]
    logged = _logged(progress(inside, "sorting the folder's files")).difference(marked)
    outputs = {name for path in (*marked, *logged) for name in (str(path), str(path.with_suffix("")))}
    marked += [path for path in inside if path.name.endswith(REMOVED) and _is_removed_sound(path, outputs)]
    if or_earlier and len(marked) + len(logged) == len(inside):
        return inside
    left_out.marked += marked
    left_out.logged += sorted(logged)
    earlier = logged.union(marked)
    return [path for path in inside if path not in earlier]


def is_earlier_output(path: Path) -> bool:
    """By its name, or by epilog's log beside it."""
    return path.stem.endswith(MARK) or bool(_logged([path]))


def _is_removed_sound(path: Path, outputs: set[str]) -> bool:
    """Whether --removed wrote `path`, given the names of the earlier `outputs` with and without their extensions."""
    stem = str(path).removesuffix(REMOVED)
    return stem.endswith(MARK) or stem in outputs


def _logged(paths: Iterable[Path]) -> set[Path]:
    """The outputs among `paths` that have a log.

    `take.csv` is the log of only one of `take.wav` and `take.flac`: the one that was written nearest in time to it.
    """
    outputs, sharing = set(), defaultdict(list)
    for path in paths:
        if is_log(path.with_suffix(f"{path.suffix}.csv")):
            outputs.add(path)
        elif is_log(log := path.with_suffix(".csv")):
            with suppress(OSError):
                sharing[log].append((log.stat().st_mtime - path.stat().st_mtime, path))
    for candidates in sharing.values():
        if recent := [(abs(delay), path) for delay, path in candidates if delay <= LOG_DELAY_SECONDS]:
            outputs.add(min(recent)[1])
    return outputs


def _some(paths: list[Path]) -> str:
    more = f" and {len(paths) - MOST_NAMED} more" if len(paths) > MOST_NAMED else ""
    return ", ".join(map(str, paths[:MOST_NAMED])) + more
