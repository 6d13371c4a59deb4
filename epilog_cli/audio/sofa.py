"""Impulse responses from SOFA files (AES69), on sofar's streaming reader, which loads only what is asked for."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from epilog_cli.audio.limits import MAX_CHANNELS, MAX_RATE, MAX_RIR_SECONDS, check_rir_size
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.extras import require

NETCDF = threading.Lock()  # the library under sofar crashes when two threads use it, as a Dask worker's do


def read_sofa(path: Path, measurement: int | None) -> tuple[np.ndarray, int]:
    """One measurement's impulse responses, (frames, receivers) float64, and their rate.

    Measurements count from 1, and only a file with just one needs no number. Where a file has several emitters, each
    emitter of each measurement counts as one, the emitter changing fastest.
    """
    try:
        with NETCDF:
            sofar = require("sofar", extra="sofa", purpose=f"Reading the SOFA file {path}")
            with sofar.SofaStream(path) as file:
                return _read(file, path, measurement)
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: not a readable SOFA file of impulse responses ({error}). Export the RIR again, or as WAV."
        ) from error


def _read(file: Any, path: Path, measurement: int | None) -> tuple[np.ndarray, int]:
    if file.GLOBAL_DataType not in ("FIR", "FIR-E", "FIRE"):
        raise InputError(f"{path}: holds {file.GLOBAL_DataType} data, not impulse responses. Export it as FIR or WAV.")
    sizes = dict(zip(file.Data_IR.dimensions, file.Data_IR.shape, strict=True))
    emitters = sizes.get("E", 1)
    row, emitter = divmod(_index(path, measurement, sizes["M"] * emitters), emitters)
    where = {"M": row, "E": emitter}

    rate = float(_select(file.Data_SamplingRate, where))
    if not 1 <= rate <= MAX_RATE:
        raise InputError(f"{path}: its rate, {rate:g} Hz, is not between 1 Hz and {MAX_RATE} Hz. Resample it.")
    if not 1 <= sizes["R"] <= MAX_CHANNELS:
        raise InputError(f"{path}: has {sizes['R']} receivers. Export from 1 to {MAX_CHANNELS} of them.")
    delays = np.broadcast_to(_select(file.Data_Delay, where) if hasattr(file, "Data_Delay") else 0, sizes["R"])
    delays = delays - min(0, delays.min())
    seconds = (sizes["N"] + delays.max()) / rate
    if not 0 < seconds <= MAX_RIR_SECONDS:
        raise InputError(f"{path}: the RIR lasts {seconds:g} s. Export one of at most {MAX_RIR_SECONDS} s.")
    with about(str(path)):
        check_rir_size(round(seconds * rate), round(rate), sizes["R"])
    return _delayed(_select(file.Data_IR, where).reshape(sizes["R"], sizes["N"]).T, delays), round(rate)


def _index(path: Path, measurement: int | None, count: int) -> int:
    if count == 0:
        raise InputError(f"{path}: holds no measurement. Choose another file.")
    if measurement is None and count > 1:
        raise InputError(
            f"{path}: holds {count} measurements. Choose one from 1 to {count} with --rir-measurement "
            "(--measurement for `rir inspect`)."
        )
    if measurement is not None and not 1 <= measurement <= count:
        raise InputError(f"{path}: has no measurement {measurement}. Choose one from 1 to {count}.")
    return (measurement or 1) - 1


def _select(variable: Any, where: dict[str, int]) -> np.ndarray:
    """The part of a netCDF variable at the named dimensions' indices. Missing values read as 0."""
    where = where | {"I": 0}  # SOFA's singleton dimension, for a value that all measurements share
    index = tuple(where.get(name, slice(None)) for name in variable.dimensions)
    return np.asarray(np.ma.filled(variable[index], 0), dtype=float)


def _delayed(responses: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Each column of `responses`, later by its delay in samples, which need not be whole."""
    if not delays.any():
        return responses
    frames = len(responses) + int(np.ceil(delays.max()))
    phase = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(2 * frames), delays))
    return np.fft.irfft(np.fft.rfft(responses, 2 * frames, axis=0) * phase, axis=0)[:frames]
