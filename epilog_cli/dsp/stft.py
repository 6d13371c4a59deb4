"""The Gabor transform of a signal that has ends."""

import numpy as np

from epilog_cli.dsp.gabor import Gabor


class Stft(Gabor):
    """Silence is put around the signal, so that no frame holds both ends. At half overlap, frame m is centred on
    sample m * hop."""

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """(..., samples) to (..., frames, bins)."""
        lead, count = self.size - self.hop, x.shape[-1]
        padded = np.zeros((*x.shape[:-1], lead + max(1, -(-count // self.hop)) * self.hop), x.dtype)
        padded[..., lead : lead + count] = x
        return self.forward(padded)

    def synthesise(self, z: np.ndarray, count: int) -> np.ndarray:
        """The inverse of `analyse` for a signal of `count` samples. It overwrites `z`."""
        lead = self.size - self.hop
        return self.adjoint(z, overwrite=True)[..., lead : lead + count]

    def masked(self, x: np.ndarray, gain: np.ndarray, projections: int = 0) -> np.ndarray:
        """The samples `x` under a `gain` (frames, bins) for their spectrogram. The frames must overlap by half.

        Such frames buzz where the gain changes fast. So it is applied to twice as many, with geometric means between.
        No signal has exactly the masked magnitudes, and Griffin and Lim's `projections` bring it nearer to them.
        """
        dense = Stft(self.size, self.hop // 2)
        z = dense.analyse(x)
        ends = np.concatenate([gain[:1], gain, gain[-1:]])
        z[::2] *= np.sqrt(ends[:-1] * ends[1:])[: len(z[::2])]
        z[1::2] *= gain
        wanted = np.abs(self.analyse(x)) * gain if projections else None
        x = dense.synthesise(z, len(x))
        for _ in range(projections):
            z = self.analyse(x)
            z *= wanted / (np.abs(z) + np.float32(1e-20))
            x = self.synthesise(z, len(x))
        return x
