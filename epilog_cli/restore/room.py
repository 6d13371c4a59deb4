"""The RIR that a user hands over, with the analysis that needs no recording done once."""

from typing import NamedTuple

import numpy as np

from epilog_cli.room.clean import Response, crop, denoise, is_speech_like
from epilog_cli.system.errors import InputError


class Prepared(NamedTuple):
    """Two readings of one measurement. Its last part may be noise or room: the recording decides."""

    denoised: Response
    measured: Response


class Room:
    """An RIR of shape (taps,) or (taps, channels) at `rate`. `channel`, counted from 1, picks one of them."""

    def __init__(self, samples: np.ndarray, rate: int, *, channel: int | None = None) -> None:
        samples = samples[:, None] if samples.ndim == 1 else samples
        if channel is not None:
            if not 1 <= channel <= samples.shape[1]:
                raise InputError(
                    f"the RIR has no channel {channel}. Pass --rir-channel with a number from 1 to {samples.shape[1]}."
                )
            samples = samples[:, [channel - 1]]
        if not np.isfinite(samples).all():
            raise InputError("the RIR holds NaN or infinite samples. Measure or export it again.")
        if not samples.any():
            which = "the RIR" if channel is None else f"channel {channel} of the RIR"
            raise InputError(f"{which} is empty or all zeros. Pass another, or none to work without an RIR.")
        self.samples, self.rate = samples, rate
        self._prepared: dict[int, Prepared] = {}

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def is_speech(self) -> bool:
        return is_speech_like(self.samples[:, np.abs(self.samples).max(axis=0).argmax()], self.rate)

    def at(self, rate: int) -> Prepared:
        """The RIR, cleaned up, at a recording's `rate`."""
        if rate not in self._prepared:
            measured = crop(self.samples, self.rate, rate)
            self._prepared[rate] = Prepared(denoise(measured), measured)
        return self._prepared[rate]
