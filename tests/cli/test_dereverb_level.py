"""The output's level: what keeps it from clipping, `--loudness` and `--removed`."""

import numpy as np
import pytest
import scenes
import soundfile
from recordings import dereverb, records, save

WET = scenes.record(scenes.speech(), scenes.room())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in.wav", WET)


def run(*arguments, code=0):
    (record,) = records(dereverb(*arguments, "--preset", "fast", "--json", code=code).stdout)
    return record


def read(name):
    return soundfile.read(name, always_2d=True)[0]


@pytest.mark.parametrize("mix", [0, 0.25])
def test_a_mix_of_floats_above_full_scale_has_one_gain_and_a_warning(mix):
    hot = save("hot.wav", 4 * WET / np.abs(WET).max(), subtype="FLOAT")
    whole, mixed = run(hot, "-o", "whole.wav"), run(hot, "-o", "mixed.wav", "--mix", mix)
    restored = read("whole.wav") / 10 ** (whole["gain_db"] / 20)
    expected = (mix * restored + (1 - mix) * read(hot)) * 10 ** (mixed["gain_db"] / 20)
    np.testing.assert_allclose(read("mixed.wav"), expected, atol=1e-6)
    assert np.abs(expected).max() == pytest.approx(0.99)
    assert f"{-mixed['gain_db']:.1f} dB quieter" in mixed["warnings"][0]
