"""Hold restored audio until its one gain is known, then hand it out at the input's loudness."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from epilog_cli.restore.survey import Source, Survey

CEILING = 0.99
MOST_GAIN = 30.0
CHUNK_VALUES = 1 << 18


class Spool:
    """Restored audio in the binary file `scratch`. Channel k stands for the source's channel `references[k]`."""

    def __init__(self, scratch: BinaryIO, source: Source, survey: Survey, references: list[int]) -> None:
        self._scratch, self._source, self._survey, self._references = scratch, source, survey, references
        self.channels = len(references)
        self._energy, self._peak = np.zeros(self.channels), np.zeros(self.channels)

    def add(self, samples: np.ndarray) -> None:
        """Append (channels, samples), on the scale at which the source's peak is 1."""
        self._energy += np.sum(samples**2, axis=1, dtype=np.float64)
        self._peak = np.maximum(self._peak, np.abs(samples).max(axis=1, initial=0))
        self._scratch.write(samples.T.astype(np.float32).tobytes())

    def gains(self, *, overs: bool) -> tuple[np.ndarray, float]:
        """Each channel's gain to its input's RMS, and the trim of them all that keeps the peaks below full scale.

        With `overs`, a source that exceeds full scale is taken to have none.
        """
        wanted = self._survey.power[self._references] * self._source.frames
        gains = np.minimum(np.sqrt(wanted / (self._energy + 1e-300)), MOST_GAIN)
        highest = float(np.max(gains * self._peak)) * self._survey.peak
        return gains, 1.0 if highest <= CEILING or (overs and self._survey.peak > 1) else CEILING / highest

    def chunks(self, *, mix: float, overs: bool) -> Iterator[np.ndarray]:
        """The output, (samples, channels) at a time: `mix` of the restored audio and the rest of the source."""
        peak, (gains, trim) = self._survey.peak, self.gains(overs=overs)
        source_trim = 1.0 if overs or peak <= 1 else CEILING / peak
        step = CHUNK_VALUES // self._source.channels
        for start in range(0, self._source.frames, step):
            stop = min(start + step, self._source.frames)
            self._scratch.seek(4 * self.channels * start)
            chunk = np.frombuffer(self._scratch.read(4 * self.channels * (stop - start)), np.float32)
            mixed = chunk.reshape(-1, self.channels) * (mix * peak * trim * gains)
            if mix < 1:
                mixed += (1 - mix) * source_trim * self._source.read(start, stop)[:, self._references]
            yield mixed
