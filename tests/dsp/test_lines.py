import numpy as np
import pytest
from scenes import WIDE, chords, si_snr, speech

from epilog_cli.dsp.lines import find_lines, follow_lines
from epilog_cli.dsp.stft import Stft

FRAME, TIME, STARTS = Stft(512, 256), np.arange(13 * WIDE) / WIDE, np.array([0, 256, 512])
TALK = speech(WIDE, 13) / speech(WIDE, 13).std() + 0.003 * np.random.default_rng(0).standard_normal(len(TIME))


def found_in(x):
    x = x.astype(np.float32)
    hertz = find_lines(FRAME.analyse(x), STARTS) * WIDE / FRAME.size
    lines, steady = follow_lines(x, WIDE, hertz) if len(hertz) else (0 * x, [])
    return hertz[steady], lines


@pytest.mark.parametrize("hertz", [[49.97, 149.91], [1000], [440.3, 3127.7, 7012]])
def test_lines_under_speech_are_found_and_followed(hertz):
    lines = 0.05 * np.sin(2 * np.pi * np.outer(TIME, hertz) + 1).sum(axis=1)
    frequencies, followed = found_in(TALK + lines)
    assert frequencies == pytest.approx(hertz, abs=WIDE / FRAME.hop / 256)
    assert si_snr(followed, lines) > 25


@pytest.mark.parametrize("x", [TALK, chords(13), np.random.default_rng(1).standard_normal(len(TIME)), 0 * TIME])
def test_speech_music_noise_and_silence_have_none(x):
    assert not found_in(x)[1].any()
