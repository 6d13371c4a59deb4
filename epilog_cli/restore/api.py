"""The Python API: arrays in, arrays out."""

import io
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epilog_cli.audio.limits import MAX_CHANNELS, MAX_RATE
from epilog_cli.restore.stream import BlockLog, Report, Room, restore
from epilog_cli.settings.presets import load_settings
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError, RirWarning, SettingsWarning


@dataclass(frozen=True)
class Result:
    """The restored `samples`, the `report` of what was done, the `logs` of the solves and the `settings` used."""

    samples: NDArray[np.floating[Any]]
    report: Report
    logs: list[BlockLog]
    settings: Settings


def dereverb(
    samples: ArrayLike,
    rate: int,
    rir: ArrayLike | Sequence[np.ndarray] | None = None,
    *,
    rir_rate: int | None = None,
    rir_channel: int | Sequence[int] | None = None,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    **overrides: Any,
) -> NDArray[np.floating[Any]]:
    """The dry speech in `samples`, as `epilog dereverb` gives it.

    `samples` and `rir` are (frames,) or (frames, channels), as soundfile reads them; `rir_rate` defaults to `rate`, and
    `rir_channel` counts from 1. `rir` may be a list of RIRs, of which each stretch takes the one that fits. Without
    one the work is blind. `overrides` are settings, as in `mix=0.8`.

    The result has the input's frames and dimensions, and one channel after a joint solve. It is float32 for float32
    input, else float64. An RIR that does not match gives a `RirWarning`; bad input an `InputError` or `SettingsError`.
    """
    result = dereverb_with_report(
        samples, rate, rir, rir_rate=rir_rate, rir_channel=rir_channel, preset=preset, config=config, **overrides
    )
    for message in result.report.warnings:
        about_settings = result.report.unused and message is result.report.warnings[-1]
        warnings.warn(message, SettingsWarning if about_settings else RirWarning, stacklevel=2)
    return result.samples


def dereverb_with_report(
    samples: ArrayLike,
    rate: int,
    rir: ArrayLike | Sequence[np.ndarray] | None = None,
    *,
    rir_rate: int | None = None,
    rir_channel: int | Sequence[int] | None = None,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    **overrides: Any,
) -> Result:
    """Like `dereverb`, with all that `--json` and the log would tell. Warnings are in the report, and not issued."""
    settings = load_settings(preset, config, **overrides)
    given = np.asarray(samples)
    source = _Array(_audio(given, "samples"), _rate(rate, "rate"))
    room_rate = source.rate if rir_rate is None else _rate(rir_rate, "rir_rate")
    rooms = [
        Room(_audio(np.asarray(one), "rir").astype(np.float64), room_rate, channel=rir_channel, name=str(number))
        for number, one in enumerate(_several(rir), 1)
    ]
    logs: list[BlockLog] = []
    restored = restore(source, rooms, settings, scratch=io.BytesIO(), overs=True, on_log=logs.append)
    dtype = np.float32 if given.dtype == np.float32 else np.float64
    dry = np.concatenate([chunk.astype(dtype) for chunk in restored.chunks()])
    return Result(dry[:, 0] if given.ndim == 1 else dry, restored.report, logs, settings)


@dataclass(frozen=True)
class _Array:
    samples: np.ndarray
    rate: int

    @property
    def frames(self) -> int:
        return len(self.samples)

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.samples[start:stop].astype(np.float64)


def _several(rir: Any) -> Sequence[Any]:
    """A list of numbers, or of a short row for each frame, is one RIR. A list of longer arrays is several."""
    if isinstance(rir, list | tuple) and all(np.ndim(one) > 1 or np.size(one) > MAX_CHANNELS for one in rir):
        return rir or [rir]
    return [] if rir is None else [rir]


def _audio(array: np.ndarray, name: str) -> np.ndarray:
    if array.dtype.kind not in "fi":
        raise InputError(f"{name} holds {array.dtype}. Pass an array of floats or signed integers.")
    if array.ndim not in (1, 2) or not array.size or array[0].size > MAX_CHANNELS:
        raise InputError(
            f"{name} has shape {array.shape}. Pass (frames,) or (frames, channels), with at least one frame and at"
            f" most {MAX_CHANNELS} channels."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values. Replace them, for instance with numpy.nan_to_num.")
    return array.reshape(len(array), -1)


def _rate(rate: Any, name: str) -> int:
    if not isinstance(rate, Real) or not 1 <= float(rate) <= MAX_RATE or float(rate) % 1:
        raise InputError(f"{name} is {rate!r}. Pass a whole number of samples per second, up to {MAX_RATE}.")
    return round(float(rate))
