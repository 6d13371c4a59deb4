"""Which files a folder holds, and what their outputs are called."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from epilog_cli.audio.formats import AUDIO_EXTENSIONS, LOSSLESS
from epilog_cli.jobs.job import Job, ShowProgress
from epilog_cli.jobs.parts import Part
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import STREAM, exists, identity

MARK = ".dereverb"
REMOVED = ".removed.wav"


def output_name(source: Path, out_dir: Path | None, *, root: Path | None = None, part: Part | None = None) -> Path:
    """`in.dereverb.wav` beside `source`, or its own name in `out_dir`, there with its folders below `root`.

    A lossless container stays, and all else becomes WAV. An unknown extension is part of the name: `take.001`. A `part`
    adds its times.
    """
    extension = source.suffix if source.suffix.lower() in LOSSLESS else ".wav"
    stem = source.stem if source.suffix.lower() in AUDIO_EXTENSIONS else source.name
    stem += f"_{part.label}" if part and part != (0, None) else ""
    if out_dir is None:
        return source.parent / f"{stem}{MARK}{extension}"
    return (out_dir / source.parent.relative_to(root) if root else out_dir) / f"{stem}{extension}"


def with_side_files(batch: list[Job], *, log: bool, removed: bool, progress: ShowProgress) -> list[Job]:
    """Give `x.wav` the `log` `x.csv` and the `removed` sound `x.removed.wav`.

    Where there is an `x.flac` too, they are `x.wav.csv` and `x.wav.removed.wav`.
    """
    stems = Counter(str(job.output).removesuffix(job.output.suffix) for job in batch)

    def named(job: Job) -> Job:
        stem = str(job.output).removesuffix(job.output.suffix)
        stem = stem if stems[stem] == 1 else str(job.output)
        return replace(
            job, log=Path(f"{stem}.csv") if log else job.log, removed=Path(stem + REMOVED) if removed else None
        )

    return [job if job.output == STREAM else named(job) for job in progress(batch, "naming the files to write")]


def is_folder(path: Path) -> bool:
    return path != STREAM and exists(path) and path.is_dir()


def rir_files(named: Iterable[Path]) -> tuple[Path, ...]:
    """Each RIR once, with a folder's files in its place. A folder without any stays, to fail where it is read."""
    found: dict[object, Path] = {}
    for path in named:
        inside = list(audio_files(path, leave_out=[], also=(".sofa",))) if is_folder(path) else []
        for file in inside or [path]:
            found.setdefault(identity(file), file)
    return tuple(found.values())


def audio_files(
    folder: Path, *, leave_out: list[Path], also: tuple[str, ...] = (), on_pipe: Callable[[Path], None] | None = None
) -> Iterator[Path]:
    """The files with an audio or video extension in `folder` and below, sorted, without hidden ones.

    A named pipe or a device would be waited on for ever, so it goes to `on_pipe` instead.
    """
    unwanted = {identity(path) for path in leave_out}
    visited = {identity(folder)}  # links may lead in circles
    for parent, folders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        below, folders[:] = sorted(folders), []
        for name in below:
            key = identity(Path(parent, name))
            if not name.startswith(".") and key not in unwanted and key not in visited:
                folders.append(name)
                visited.add(key)
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in (*AUDIO_EXTENSIONS, *also) and identity(path) not in unwanted:
                if not exists(path) or path.is_file():  # a broken link fails where it is read
                    yield path
                elif on_pipe:
                    on_pipe(path)


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Check its permissions.") from error
