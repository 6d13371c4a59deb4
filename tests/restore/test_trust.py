"""Imperfect RIRs, wrong ones and none."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scenes import RATE, record, room, si_snr, speech
from scipy import signal

from epilog_cli import InputError, RirWarning, dereverb, dereverb_with_report

DRY, RIR = speech(), room()
WET = record(DRY, RIR)
BEFORE = si_snr(WET, DRY)


def pause_depth(x):
    levels = np.log10(np.mean(x[: len(x) // 200 * 200].reshape(-1, 200) ** 2, axis=1))
    return 10 * (np.quantile(levels, 0.9) - np.quantile(levels, 0.25))


@pytest.mark.parametrize("samples", [-19, -4, 2, 10])
def test_a_stretch_is_found_and_undone(samples):
    """The RIR has 4000 samples, so each one more is 250 ppm."""
    result = dereverb_with_report(record(DRY, signal.resample(RIR, len(RIR) + samples)), RATE, RIR)
    assert result.report.stretch_ppm == pytest.approx(250 * samples, abs=40)
    assert "ppm" in result.report.explanation
    assert si_snr(result.samples, DRY) > 18


def test_a_lead_in_and_a_noise_floor_are_removed():
    raw = np.pad(RIR, RATE) + 0.003 * np.random.default_rng(1).standard_normal(len(RIR) + 2 * RATE)
    untrimmed = dereverb(WET, RATE, raw[RATE:], preset="paper-c-ii", iterations=50)
    assert si_snr(dereverb(WET, RATE, raw), DRY) > max(17, si_snr(untrimmed, DRY) + 4)


def test_a_cut_off_tail_is_allowed_for():
    result = dereverb_with_report(WET, RATE, RIR[:1400])
    assert "cut-off tail" in result.report.explanation
    assert [log.stage for log in result.logs] == ["deconvolve-64ms", "predict-rest"]
    assert si_snr(result.samples, DRY) > 14


@pytest.mark.parametrize(("other", "mode"), [(room(1), "decay-only"), (room(2, 2.5), "blind"), (np.ones(1), "blind")])
def test_a_wrong_rir_gets_a_warning_and_does_no_harm(other, mode):
    with pytest.warns(RirWarning, match="does not match"):
        restored = dereverb(WET, RATE, other)
    assert dereverb_with_report(WET, RATE, other).report.mode == mode
    assert si_snr(restored, DRY) > BEFORE + 0.5


def test_an_rir_that_holds_only_at_low_frequencies_is_used_there():
    low = np.fft.rfftfreq(2 * len(RIR), 1 / RATE) < 1000
    true, other = (np.fft.rfft(h, 2 * len(RIR)) for h in (RIR, room(1)))
    result = dereverb_with_report(WET, RATE, np.fft.irfft(np.where(low, true, other))[: len(RIR)])
    assert (result.report.mode, result.report.deconvolved_hz) == ("partly-deconvolved", ((0, 1000),))
    assert "from 0 to 1000 Hz" in result.report.warnings[0]
    assert si_snr(result.samples, DRY) > si_snr(dereverb(WET, RATE), DRY) + 5


def test_speech_above_the_band_of_the_rir_is_kept():
    dry, rir = speech(16000), room(rate=16000)
    wet = record(dry, rir)
    result = dereverb_with_report(wet, 16000, signal.resample(rir, len(rir) // 2), rir_rate=8000)
    before, after = (np.linalg.norm(np.fft.rfft(x)[len(x) * 9 // 32 :]) for x in (wet, result.samples))
    assert result.report.deconvolved_hz == ((0, 4000),)
    assert after > 0.5 * before


def test_speech_given_as_the_rir_is_named():
    with pytest.raises(InputError, match=r"RIR is speech.*swapped"):
        dereverb(RIR, RATE, WET)
    with pytest.warns(RirWarning, match="RIR is speech"):
        dereverb(WET, RATE, DRY[::-1])


def test_blind_deepens_the_pauses_and_logs_a_falling_objective():
    result = dereverb_with_report(WET, RATE)
    assert (result.report.mode, result.report.warnings) == ("blind", ())
    assert result.report.decay_seconds == pytest.approx(0.5, rel=0.35)
    assert si_snr(result.samples, DRY) > BEFORE + 0.5
    assert pause_depth(result.samples) > pause_depth(WET) + 3
    assert np.all(np.diff([step.objective for step in result.logs[0].steps]) < 0)


@pytest.mark.parametrize("rir", [None, RIR])
def test_dry_speech_comes_through(rir):
    assert si_snr(dereverb_with_report(DRY, RATE, rir).samples, DRY) > 25


@pytest.mark.parametrize("snr", [10, 20])
def test_noise_is_not_taken_for_reverberation(snr):
    noisy = record(DRY, np.ones(1), snr)
    assert si_snr(dereverb(noisy, RATE), noisy) > 25


@pytest.mark.parametrize("rir", [np.ones(1), room(0, 0.02), room(1, 0.05), room(2, 0.1)])
def test_an_rir_too_short_to_leave_an_imprint_is_used(rir):
    assert si_snr(dereverb(record(DRY, rir, 20), RATE, rir), DRY) > 18


def test_a_hole_in_the_rir_is_not_amplified():
    size = 2 * len(RIR)
    fade = np.clip((3920 - np.fft.rfftfreq(size, 1 / RATE)) / 60, 0, 1) ** 2
    limited = np.fft.irfft(np.fft.rfft(np.pad(RIR, (400, 0)), size) * fade)
    assert si_snr(dereverb(WET, RATE, limited), DRY) > 19


def test_a_real_recording_whose_raw_rir_does_not_fit_falls_back():
    folder = Path(os.environ.get("EPILOG_CORPUS") or pytest.skip("needs EPILOG_CORPUS")) / "recorded/voices_rm1_mc01"
    (wet, rate), (rir, _) = (soundfile.read(folder / name) for name in ("reverberant.wav", "rir.wav"))
    result = dereverb_with_report(wet, rate, rir)
    assert result.report.deconvolved_hz == ()
    assert "does not match" in result.report.warnings[0]
    voice = signal.butter(4, 150, "high", fs=rate, output="sos")
    assert pause_depth(signal.sosfilt(voice, result.samples)) > pause_depth(signal.sosfilt(voice, wet)) + 3


def test_rumble_in_a_wrong_rir_is_not_taken_for_speech():
    t = np.arange(3 * RATE) / RATE
    rumbling = np.pad(room(1), (RATE, 12000)) + 0.02 * np.sin(2 * np.pi * 25 * t) * np.sin(2 * np.pi * t)
    with pytest.warns(RirWarning, match="does not match"):
        dereverb(WET, RATE, rumbling)


def test_blind_works_across_its_bands_at_a_high_rate():
    bursts = np.random.default_rng(0).standard_normal(3 * 48000) * (np.arange(3 * 48000) % 16000 < 5000)
    wet = record(bursts, room(rate=48000), snr=50)
    result = dereverb_with_report(wet, 48000)
    assert np.all(np.diff([step.objective for step in result.logs[0].steps]) < 0)
    for band in ([500, 7000], [9000, 15000], [17000, 23000]):
        before, after = signal.sosfilt(signal.butter(4, band, "band", fs=48000, output="sos"), [wet, result.samples])
        assert pause_depth(after) > pause_depth(before) + 3
