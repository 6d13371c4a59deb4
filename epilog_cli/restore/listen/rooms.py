"""The RIR that a user hands over, with the analysis that needs no recording done once."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epilog_cli.room.clean import Response, crop, denoise
from epilog_cli.room.mistakes import Mistake, mistake_in
from epilog_cli.system.errors import InputError


class Prepared(NamedTuple):
    """Two readings of one measurement. Its last part may be noise or room: the recording decides."""

    denoised: Response
    measured: Response


class Room:
    """An RIR of shape (taps,) or (taps, channels) at `rate`, which reports call by its `name`.

    `channel`, counted from 1, picks one of its channels, or one for each of the recording's.
    """

    def __init__(
        self, samples: np.ndarray, rate: int, *, channel: int | Sequence[int] | None = None, name: str = "1"
    ) -> None:
        samples = samples[:, None] if samples.ndim == 1 else samples
        picked = [] if channel is None else np.atleast_1d(channel).tolist()
        for number in picked:
            if number not in range(1, samples.shape[1] + 1):
                raise InputError(
                    f"the RIR has no channel {number}. Pass --rir-channel with a number from 1 to {samples.shape[1]}."
                )
        samples = samples[:, [int(number) - 1 for number in picked]] if picked else samples
        if not np.isfinite(samples).all():
            raise InputError("the RIR holds NaN or infinite samples. Measure or export it again.")
        if not samples.any():
            which = f"channel {picked[0]} of the RIR" if picked else "the RIR"
            raise InputError(f"{which} is empty or all zeros. Pass another, or none to work without an RIR.")
        self.samples, self.rate, self.name = samples, rate, name
        self._prepared: dict[int, Prepared] = {}

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    @cached_property
    def mistake(self) -> Mistake | None:
        """What it seems to be, if it is no impulse response."""
        return mistake_in(self.samples[:, np.abs(self.samples).max(axis=0).argmax()], self.rate)

    def at(self, rate: int) -> Prepared:
        """The RIR, cleaned up, at a recording's `rate`."""
        if rate not in self._prepared:
            measured = crop(self.samples, self.rate, rate)
            self._prepared[rate] = Prepared(denoise(measured), measured)
        return self._prepared[rate]
