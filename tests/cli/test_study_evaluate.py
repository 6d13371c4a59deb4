"""`epilog evaluate`."""

import numpy as np
import pytest
from corpora import SPEECH, SPEECH_RATE, run, uninstall
from recordings import records, save
from scipy.signal import resample

DRY = SPEECH[8000:32_000] / 2
NOISY = DRY + np.random.default_rng(0).normal(0, 0.1 * DRY.std(), len(DRY))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("dry.wav", DRY, SPEECH_RATE, subtype="FLOAT")
    save("noisy.wav", NOISY, SPEECH_RATE, subtype="FLOAT")


@pytest.fixture
def bare(monkeypatch):
    uninstall(monkeypatch, "pystoi", "visqol")


def evaluate(*arguments, code=0):
    return run("evaluate", *arguments, "--reference", "dry.wav", code=code)


def test_a_late_inverted_file_at_another_rate_scores_as_the_original():
    save("late.flac", -0.5 * np.pad(resample(NOISY, 3 * len(NOISY)), (4801, 9000)), 48_000, subtype="PCM_24")
    noisy, late = records(evaluate("noisy.wav", "late.flac", "--json").stdout)
    assert noisy["si_snr_db"] == pytest.approx(20, abs=0.1) and noisy["delay_s"] == pytest.approx(0, abs=1e-6)
    assert late["delay_s"] == pytest.approx(4801 / 48_000, abs=1e-6) and late["rate"] == SPEECH_RATE
    for key, tolerance in {"si_snr_db": 0.2, "stoi": 0.002, "estoi": 0.005, "visqol": 0.1}.items():
        assert late[key] == pytest.approx(noisy[key], abs=tolerance)
    assert "polynomial" in late["visqol_mapping"] and late["missing"] == {} and late["warnings"] == []


def test_missing_scores_are_dashes_with_the_install_command(bare):
    result = evaluate("dry.wav")
    assert [line.split() for line in result.stdout.splitlines()] == [
        ["SI-SNR", "STOI", "ESTOI", "ViSQOL", "delay", "(ms)", "file"],
        ["120.00", "-", "-", "-", "0.00", "dry.wav"],
    ]
    assert "no ViSQOL" in result.stderr and "pip install '.[metrics]'" in result.stderr


def test_a_bad_file_does_not_stop_the_rest(bare):
    save("silent.wav", np.zeros(800))
    save("long.wav", np.ones(601 * 100), 100)
    result = evaluate("absent.wav", "silent.wav", "long.wav", "noisy.wav", "--json", code=1)
    absent, silent, long, good = records(result.stdout)
    assert "no such file" in absent["error"] and "is silent" in silent["error"] and "10 minutes" in long["error"]
    assert good["error"] is None and good["stoi"] is None and "stoi" in good["missing"]


def test_a_channel_is_chosen_and_a_part_is_pointed_out(bare):
    save("two.wav", np.stack([NOISY, DRY], axis=1)[:9000], SPEECH_RATE, subtype="FLOAT")
    first, second = (evaluate("two.wav", "--json", *option) for option in ([], ["--channel", 2]))
    assert "has 2 channels" in first.stderr and "covers only 0.6 s of the reference's 1.5 s" in first.stderr
    assert records(first.stdout)[0]["si_snr_db"] < 25 and records(second.stdout)[0]["si_snr_db"] > 50
    assert "only 2 channels" in evaluate("two.wav", "--channel", 3, code=1).stderr
