"""What listening hands on."""

from typing import NamedTuple

import numpy as np

from epilog_cli.prior.network import Sound
from epilog_cli.restore.listen.fit import Fit


class Match(NamedTuple):
    """An RIR that holds for a stretch.

    `trusted` and `misfit`, the share of the power that it does not explain, have a value for each bin. `ceiling`
    (frames, bins) is the most magnitude that the source can have, or None where the prior does not know.
    """

    fit: Fit
    trusted: np.ndarray
    misfit: np.ndarray
    ceiling: np.ndarray | None


class Stretch(NamedTuple):
    """Some `frames` of a block, in which one kind of `sound` is heard.

    Bins that a `match` trusts are deconvolved. The others are done blind if it is `filtered`, and else stay untouched.
    `noise` (frames, bins) is the gain that leaves the recording's noise, and `clarity_db` its direct sound against the
    rest.
    """

    frames: slice
    sound: Sound
    filtered: bool
    noise: np.ndarray
    clarity_db: float
    match: Match | None = None

    @property
    def blind(self) -> bool:
        """Whether the blind path has a part in it."""
        return self.filtered and not (self.match and self.match.trusted.all())
