"""From the model's gain for the voice to the mask that is applied."""

import numpy as np
from scipy.ndimage import correlate1d

from epilog_cli.model.estimate import Estimate

SOFTNESS_BY_CLARITY = (2, 6), (0.0, 1.0)  # in dB: in a mild room there is little to win, and every error shows
ACROSS_FRAMES, ACROSS_BINS = (0.3, 0.4, 0.3), np.array([1, 2, 3, 3, 3, 2, 1]) / 15
RELEASE = 0.42  # of the power, from frame to frame: 60 dB in a quarter of a second
# Further powers of the gain in the treble, in a strong and in a mild room. Prediction leaves the treble its whole tail,
# and wide bands make no holes.
TREBLE_SHARPNESS = 0.8, 2
CLARITY_FRAMES = 125


def clarity_of(estimate: Estimate) -> np.ndarray:
    """For each frame, the clarity in dB of the speech around it."""
    weight, kernel = estimate.speech**2 + 1e-3, np.hanning(CLARITY_FRAMES)
    total, clarity = (correlate1d(part, kernel) for part in (weight, weight * estimate.clarity[:, 1:-1].mean(axis=1)))
    return clarity / total


def mask_of(gain: np.ndarray, power: np.ndarray, clarity: np.ndarray, bypass: float) -> np.ndarray:
    """The mask for a `power` spectrogram, which may lack the treble. A share `bypass` of the sound passes it.

    The gain with the least error cuts every sound off short, which makes a close voice rough. So by each frame's
    `clarity` it gives way to one that is smooth, raises nothing and lets sounds die away, like an expander's release.
    """
    mask, softness = gain.copy(), np.interp(clarity, *SOFTNESS_BY_CLARITY).astype(np.float32)
    treble = mask[:, power.shape[1] :]
    treble *= np.minimum(treble, 1) ** np.interp(softness, (0, 1), TREBLE_SHARPNESS).astype(np.float32)[:, None]
    if softness.any():
        low = mask[:, : power.shape[1]]
        soft = correlate1d(correlate1d(np.minimum(low, 1), ACROSS_FRAMES, axis=0), ACROSS_BINS, axis=1)
        ramp = np.arange(len(low), dtype=np.float32)[:, None] * np.float32(np.log(RELEASE))
        held = np.maximum.accumulate(np.log(soft * soft * power + np.float32(1e-35)) - ramp)
        held += ramp
        low += softness[:, None] * (np.sqrt(np.minimum(np.exp(held) / (power + np.float32(1e-30)), 1)) - low)
    return bypass + (1 - bypass) * mask if bypass else mask
