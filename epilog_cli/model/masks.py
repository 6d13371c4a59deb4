"""From the model's gain for the voice to the mask that is applied."""

import numpy as np

# A sound may fall by DROP at once, and then by RELEASE in each frame: 60 dB in a quarter of a second in the bass, and
# in half that from 2 kHz on. Both are in power, and RELEASE is given by bin.
DROP, RELEASE = 0.3, ((16, 64), (0.45, 0.15))


def mask_of(gain: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The mask for a `power` spectrogram, which may lack the treble."""
    mask = gain.copy()
    low = mask[:, : power.shape[1]]
    least = release(np.minimum(low, 1) ** 2 * power) / (power + np.float32(1e-30))
    np.maximum(low, np.sqrt(np.minimum(least, 1)), out=low)
    return mask


def release(power: np.ndarray) -> np.ndarray:
    """The least power that lets each sound of a spectrogram die away, as under an expander's release.

    An estimate with the least error cuts sounds off short, which makes a voice rough.
    """
    decay = np.outer(np.arange(len(power)), np.log(np.interp(np.arange(power.shape[1]), *RELEASE))).astype(np.float32)
    held = np.maximum.accumulate(np.log(power + np.float32(1e-35)) - decay)
    return DROP * np.exp(held + decay)
