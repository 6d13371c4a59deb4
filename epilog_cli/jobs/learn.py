"""The job of `epilog rir learn`: write the RIRs that recordings of a room show."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import LOSSLESS
from epilog_cli.audio.read import Reader, open_audio
from epilog_cli.audio.write import write_file
from epilog_cli.jobs.folders import LeftOut, recordings
from epilog_cli.jobs.naming import is_folder
from epilog_cli.model.network import trained
from epilog_cli.restore.learn import NothingLearntError, learn_from
from epilog_cli.restore.report import Seat
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.files import Outputs, check_outputs, exists


class Learnt(NamedTuple):
    """The `seats` that were written, by their files, the number of `others` that were not, and `warnings`."""

    seats: dict[Path, Seat]
    others: int
    warnings: list[str]


def learn_files(inputs: Sequence[Path], output: Path, *, force: bool, progress: Callable[[float], None]) -> Learnt:
    """An `output` without an extension is a folder, and gets every seat. A file gets the seat that is heard most."""
    to_folder = is_folder(output) or not (output.suffix or exists(output))
    if not to_folder and LOSSLESS.get(output.suffix.lower()) != "WAV":
        raise SettingsError(f"{output}: an RIR is written as float WAV. End its name with .wav, or name a folder.")
    left_out, paths = LeftOut(), list[Path]()
    for path in inputs:
        inside = is_folder(path) and recordings(path, left_out, but=[output], or_earlier=False, progress=lambda x, _: x)
        if inside == []:
            raise InputError(f"{path}: holds no recordings. Check the folder, or name the files.")
        paths += inside or [path]
    check_outputs([output / "seat1.wav" if to_folder else output], protected=paths, force=force)
    warnings = left_out.warnings()

    def sources() -> Iterator[Reader]:
        for path in paths:
            with open_audio(path) as source:
                warnings.extend(source.warnings)
                yield source

    try:
        rirs = learn_from(sources(), len(paths), trained(), progress)
    except NothingLearntError as error:
        raise InputError(f"{inputs[0]}{' and the others' * (len(inputs) > 1)}: {error}") from None
    files = {output / f"seat{rir.seat}.wav": rir for rir in rirs}
    if not to_folder:
        files = {output: max(rirs, key=lambda rir: rir.seconds)}
    check_outputs(files, protected=paths, force=force)
    with Outputs() as outputs:
        for path, rir in files.items():
            taps = rir.response.samples.T / np.abs(rir.response.samples).max()
            with outputs.draft(path, force=force) as draft:
                write_file(draft, [taps], Encoding("WAV", "FLOAT", rir.response.rate, 1, len(taps)))
    return Learnt({path: Seat.of(rir) for path, rir in files.items()}, len(rirs) - len(files), warnings)
