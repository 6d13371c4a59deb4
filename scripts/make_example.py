"""Make the bundled example in docs/example: synthetic speech in a simulated room.

pip install piper-tts pyroomacoustics huggingface_hub soundfile
python scripts/make_example.py
"""

from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig
from scipy import signal

FOLDER = Path(__file__).parent.parent / "docs" / "example"
VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
SENTENCE = "Every room adds its own voice to the words that are spoken in it."
RATE = 16_000
SNR_DB = 30
PAUSE_SECONDS = (0.2, 0.5)  # before and after the sentence


def speak() -> np.ndarray:
    """The sentence at `RATE`. The voice's random variation is off, so that every run gives the same speech."""
    model, config = (hf_hub_download("rhasspy/piper-voices", name) for name in (VOICE, VOICE + ".json"))
    voice = PiperVoice.load(model, config)
    chunks = voice.synthesize(SENTENCE, SynthesisConfig(noise_scale=0, noise_w_scale=0))
    speech = np.concatenate([chunk.audio_float_array for chunk in chunks])
    speech = signal.resample(speech, round(len(speech) * RATE / voice.config.sample_rate))
    return np.pad(speech, [round(seconds * RATE) for seconds in PAUSE_SECONDS])


def simulate_room() -> np.ndarray:
    """The RIR of a 7 x 5 x 3 m room that decays in about 0.7 s, with the microphone 2.6 m from the talker."""
    pyroomacoustics.random.seed(0)
    room = pyroomacoustics.ShoeBox(
        [7, 5, 3], fs=RATE, materials=pyroomacoustics.Material(0.2), max_order=90, use_rand_ism=True
    )
    room.add_source([2.1, 1.8, 1.6]).add_microphone([4.4, 3.0, 1.3]).compute_rir()
    return np.asarray(room.rir[0][0][:RATE])


def main() -> None:
    dry, rir = speak(), simulate_room()
    reverberant = signal.fftconvolve(dry, rir)[: len(dry)]
    noise = np.random.default_rng(0).standard_normal(len(dry))
    reverberant += noise * reverberant.std() * 10 ** (-SNR_DB / 20)

    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, samples, subtype in (
        ("dry", dry, "PCM_16"),
        ("reverberant", reverberant, "PCM_16"),
        ("rir", rir, "PCM_24"),
    ):
        soundfile.write(FOLDER / f"{name}.wav", 0.7 * samples / np.abs(samples).max(), RATE, subtype)


if __name__ == "__main__":
    main()
