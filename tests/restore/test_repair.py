"""Clipping, knocks and echoes: what is repaired before the room."""

import numpy as np
import pytest
from corpus import Case
from scenes import WIDE, chords, decibels, record, room, si_snr, speech
from scipy import signal

from epilog_cli import SettingsError, dereverb, dereverb_with_report
from epilog_cli.restore.repair import repair
from epilog_cli.room.echo import find_echoes

DRY, RIR = speech(WIDE), room(rate=WIDE)
WET = record(DRY, RIR, 45)
LOUD = WET / np.quantile(np.abs(WET), 0.95)


@pytest.mark.parametrize("rir", [None, RIR], ids=["blind", "rir"])
def test_clipped_peaks_are_rebuilt_reported_and_logged(rir):
    result, left = (dereverb_with_report(LOUD.clip(-1, 1), WIDE, rir, declip=declip) for declip in (True, False))
    unclipped = dereverb(LOUD / 10, WIDE, rir)
    assert si_snr(result.samples, unclipped) > si_snr(left.samples, unclipped) + 4
    assert np.abs(result.samples).max() <= 1
    assert result.report.clipped == left.report.clipped == pytest.approx(0.05, rel=0.05)
    assert result.report.explanation.startswith(f"clipped peaks rebuilt ({100 * result.report.clipped:.1f} %); ")
    assert "record at a lower level" in left.report.advice[0]
    assert ["declip" in {log.stage for log in one.logs} for one in (result, left)] == [True, False]


def test_an_unclipped_recording_is_the_same_without_declipping():
    result = dereverb_with_report(WET / np.abs(WET).max(), WIDE)
    assert result.report.clipped == 0
    np.testing.assert_array_equal(result.samples, dereverb(WET / np.abs(WET).max(), WIDE, declip=False))


def test_the_paper_never_declips():
    result = dereverb_with_report(LOUD.clip(-1, 1), WIDE, RIR, preset="paper-c-ii", iterations=2)
    assert {log.stage for log in result.logs} == {"deconvolve"}


@pytest.mark.parametrize("rir", [None, RIR], ids=["blind", "rir"])
def test_one_huge_sample_does_not_spread(rir):
    faulty, before, after = WET.copy(), np.s_[: round(1.9 * WIDE)], np.s_[round(2.7 * WIDE) :]
    faulty[2 * WIDE] = 1000
    plain, restored = (dereverb(x, WIDE, rir) for x in (WET, faulty))
    for part in (before, after):
        assert si_snr(restored[part], plain[part]) > 10
        assert decibels(restored[part]) == pytest.approx(decibels(plain[part]), abs=1)


def test_a_steady_pitch_is_not_removed_as_an_echo():
    rng, time = np.random.default_rng(0), np.arange(6 * WIDE) / WIDE
    pulses = signal.lfilter([1], [1, -0.9], np.diff(np.floor(np.cumsum(200 + np.sin(9 * time)) / WIDE), prepend=0))
    voice = signal.sosfilt(signal.butter(4, 1200, fs=WIDE, output="sos"), pulses) * (time % 1 < 0.4)
    y = (voice + 0.003 * rng.standard_normal(len(time))).astype(np.float32)[None]
    assert find_echoes(y, WIDE)[0].delay == pytest.approx(0.005 * WIDE, abs=10)
    assert repair(y, [0], WIDE, lambda analysis: np.ones(376), echoes=True).echo is None


def test_an_echo_that_the_rir_holds_is_left_to_the_deconvolution():
    dry, rir = speech(WIDE, 8), np.r_[1, 0.1 * RIR[1:]]
    rir[WIDE // 5] += 0.6
    assert si_snr(dereverb(record(dry, rir), WIDE, rir), dry) > 25


def test_the_echo_of_a_voice_is_found_after_music_that_has_none():
    dry, music = speech(WIDE, 8), chords(6)
    voice = dry + 0.5 * np.pad(dry, (WIDE // 4, 0))[: len(dry)]
    result = dereverb_with_report(0.03 * np.r_[music / music.std(), voice / voice.std()], WIDE)
    assert result.report.echo_seconds == pytest.approx(0.25, abs=0.002)


def test_a_room_is_learnt_from_the_rebuilt_peaks(monkeypatch):
    dry = speech(WIDE, 16)
    wet = record(dry, RIR, 45)
    clipped = (wet / np.quantile(np.abs(wet), 0.85)).clip(-1, 1)
    rebuilt = dereverb(clipped, WIDE)
    monkeypatch.setattr("epilog_cli.restore.survey.Declipped", lambda source: source)
    assert Case(clipped, dry).scores(rebuilt)[1] > Case(clipped, dry).scores(dereverb(clipped, WIDE))[1] + 0.005


def test_mix_0_claims_nothing():
    assert dereverb_with_report(WET, WIDE, mix=0).report.explanation.startswith("left as it was")


def test_python_is_told_that_only_the_command_sets_a_loudness():
    with pytest.raises(SettingsError, match="only the command sets a loudness"):
        dereverb(WET, WIDE, loudness=-16)
