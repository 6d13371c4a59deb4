"""Reading recordings and RIRs. Formats are told by content, and every error and warning names its file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import soundfile

from epilog_cli.audio import limits
from epilog_cli.audio.decode import Decoder
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.files import REMEDIES, STREAM

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Sound(NamedTuple):
    samples: np.ndarray  # (frames, channels), float64, full scale at 1
    rate: int
    warnings: list[str]


class Reader:
    """Random access to an audio file of any length, from one thread at a time."""

    def __init__(self, path: Path, *, folder: Path | None = None, is_rir: bool = False) -> None:
        self.name = "stdin" if path == STREAM else str(path)
        with _naming(self.name), ExitStack() as stack:
            decoder = Decoder(path, stack, folder=folder, is_rir=is_rir)
            self._stack = stack.pop_all()
        self._sound = decoder.sound
        self.rate: int = decoder.sound.samplerate
        self.frames: int = decoder.sound.frames
        self.channels: int = decoder.sound.channels
        self.subtype = decoder.subtype
        self.metadata = decoder.metadata
        self.warnings = [f"{self.name}: {warning}" for warning in decoder.warnings]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Those of the frames from `start` up to `stop` that the file has: (frames, channels), float64, finite."""
        start = min(max(start, 0), self.frames)
        count = max(min(stop, self.frames) - start, 0)
        with _naming(self.name):
            self._sound.seek(start)
            if self._sound.subtype == "PCM_16":  # NumPy converts these four times as fast as libsndfile
                samples = self._sound.read(count, "int16", always_2d=True) * 2.0**-15
            else:
                samples = self._sound.read(count, always_2d=True)
            if len(samples) < count:
                raise InputError("became shorter while it was read. Try again once it is complete.")
            _check_finite(samples, self.rate, start)
        return samples

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()


def open_audio(path: Path, *, folder: Path | None = None) -> Reader:
    """Open a file, or stdin for "-". Any temporary copy goes into `folder`, by default the system's."""
    return Reader(path, folder=folder)


def read_audio(path: Path) -> Sound:
    """A whole file in memory."""
    return _read_whole(Reader(path))


def read_rir(path: Path, *, measurement: int | None = None) -> Sound:
    """An RIR from an audio file, or one `measurement` (counted from 1) of a SOFA file."""
    if _is_hdf5(path):
        rir = _read_sofa(path, measurement)
    else:
        rir = _read_whole(Reader(path, is_rir=True))
        if measurement not in (None, 1):
            raise SettingsError(f"{path}: only a SOFA file has several measurements. Leave that option out.")
    if not rir.samples.any():
        raise InputError(f"{path}: the RIR is silent, all of its samples are zero. Measure or export it again.")
    return rir


def _read_whole(reader: Reader) -> Sound:
    with reader:
        return Sound(reader.read(0, reader.frames), reader.rate, reader.warnings)


def _is_hdf5(path: Path) -> bool:
    with _naming(str(path)):
        if path == STREAM or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE


def _read_sofa(path: Path, measurement: int | None) -> Sound:
    from epilog_cli.audio.sofa import read_sofa

    samples, rate = read_sofa(path, measurement)
    with _naming(str(path)):
        limits.check_format(rate, samples.shape[1])
        limits.check_rir_length(len(samples), rate)
        _check_finite(samples, rate, 0)
    return Sound(samples, rate, [])


def _check_finite(samples: np.ndarray, rate: int, start: int) -> None:
    finite = np.isfinite(samples)
    if not finite.all():
        seconds = (start + np.argmin(finite.all(axis=1))) / rate
        raise InputError(
            f"has a NaN or infinite sample at {seconds:.3f} s. Repair it in an editor, or export it again."
        )


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Give whatever goes wrong in reading as one line about the file `name`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file. Check the path.") from error
    except OSError as error:
        remedy = REMEDIES.get(error.errno or 0, "Check the file and its permissions.")
        raise InputError(f"{name}: cannot be read ({error.strerror}). {remedy}") from error
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name}: cannot be decoded ({error.error_string.rstrip('.')}). Export it again.") from error
