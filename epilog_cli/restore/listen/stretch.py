"""What listening hands on."""

from typing import NamedTuple

import numpy as np

from epilog_cli.prior.network import Sound
from epilog_cli.restore.listen.fit import Fit


class Match(NamedTuple):
    """An RIR that holds for a stretch.

    `trusted` and `misfit`, the share of the power that it does not explain, have a value for each bin. So has the `say`
    of an RIR that fits only roughly: from 1 down to 0, where the blind path alone would set the magnitudes. Where the
    prior knows, `gain` (frames, bins) leaves the speech of the RIR's inverse, and `ceiling` is the most power that it
    sees in the source.
    """

    fit: Fit
    trusted: np.ndarray
    misfit: np.ndarray
    say: np.ndarray | None = None
    gain: np.ndarray | None = None
    ceiling: np.ndarray | None = None


class Stretch(NamedTuple):
    """Some `frames` of a block, in which one kind of `sound` is heard.

    Bins that a `match` trusts are deconvolved. The others are done blind if it is `filtered`, and else stay untouched.
    `noise` (frames, bins) is the gain that leaves the recording's noise, `noise_level` the power of its steady part in
    a frame, and `clarity_db` the direct sound against the rest.
    """

    frames: slice
    sound: Sound
    filtered: bool
    noise: np.ndarray
    noise_level: float
    clarity_db: float
    match: Match | None = None

    @property
    def blind(self) -> bool:
        """Whether the blind path has a part in it."""
        return self.filtered and not (self.match and self.match.trusted.all() and self.match.say is None)
