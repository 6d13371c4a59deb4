"""Imperfect RIRs, wrong ones, and files that are none."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from corpus import Corpus, read
from scenes import RATE, WIDE, chords, decibels, edit, pause_depth, record, room, si_snr, speech
from scipy import signal

from epilog_cli import InputError, RirWarning, SettingsError, dereverb, dereverb_with_report
from epilog_cli.restore.rooms import Fitter, Room
from epilog_cli.restore.separate import _blended

DRY, RIR = speech(), room()
WET = record(DRY, RIR)
BEFORE = si_snr(WET, DRY)


@pytest.mark.parametrize("samples", [-19, -4, 2, 10])
def test_a_stretch_is_found_and_undone(samples):
    """The RIR has 4000 samples, so each one more is 250 ppm."""
    result = dereverb_with_report(record(DRY, signal.resample(RIR, len(RIR) + samples)), RATE, RIR)
    assert result.report.stretch_ppm == pytest.approx(250 * samples, abs=40)
    assert "ppm" in result.report.explanation
    assert si_snr(result.samples, DRY) > 18


@pytest.mark.filterwarnings("ignore::epilog_cli.RirWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_the_notes_of_an_intro_do_not_stretch_the_rir(seed):
    rir = room(seed, rate=WIDE)
    wet, _ = edit((chords(14), None), (speech(WIDE, 10), rir))
    report = dereverb_with_report(wet, WIDE, rir, preset="fast").report
    assert (report.stretches[-1].mode, report.stretch_ppm) == ("deconvolved", 0)


def test_the_bass_of_real_music_does_not_stretch_the_rir():
    corpus = Corpus(Path(os.environ.get("EPILOG_CORPUS") or pytest.skip("needs EPILOG_CORPUS"), "tune"))
    music = read(min((corpus.folder / "music").iterdir()), WIDE)[: 14 * WIDE, 0]
    for number, rir in enumerate(corpus.rooms(12)):
        wet = corpus.case(corpus.speech(number, 1), rir).wet
        fitter = Fitter(Room(rir, WIDE), WIDE, [0])
        fitter.examine(np.r_[music / music.std() * wet.std(), wet][None].astype(np.float32), {})
        assert fitter.fitted([0]).origin.drift_ppm == 0


def test_a_lead_in_and_a_noise_floor_are_removed():
    raw = np.pad(RIR, RATE) + 0.003 * np.random.default_rng(1).standard_normal(len(RIR) + 2 * RATE)
    untrimmed = dereverb(WET, RATE, raw[RATE:], preset="paper-c-ii", iterations=50)
    assert si_snr(dereverb(WET, RATE, raw), DRY) > max(17, si_snr(untrimmed, DRY) + 4)


def test_a_cut_off_tail_is_allowed_for():
    result = dereverb_with_report(WET, RATE, RIR[:1400])
    assert "cut-off tail" in result.report.explanation
    assert si_snr(result.samples, DRY) > 14


@pytest.mark.parametrize("other", [room(1), room(2, 2.5), room(3, 0.05), np.ones(1)])
def test_a_wrong_rir_gets_a_warning_and_does_no_harm(other):
    with pytest.warns(RirWarning, match="does not match"):
        restored = dereverb(WET, RATE, other)
    np.testing.assert_array_equal(restored, dereverb(WET, RATE))
    assert si_snr(restored, DRY) > BEFORE + 0.5


def test_an_rir_that_holds_only_at_low_frequencies_is_used_there():
    low = np.fft.rfftfreq(2 * len(RIR), 1 / RATE) < 1000
    true, other = (np.fft.rfft(h, 2 * len(RIR)) for h in (RIR, room(1)))
    result = dereverb_with_report(WET, RATE, np.fft.irfft(np.where(low, true, other))[: len(RIR)])
    assert (result.report.mode, result.report.deconvolved_hz) == ("partly-deconvolved", ((0, 1000),))
    assert "from 0 to 1000 Hz" in result.report.warnings[0]
    assert si_snr(result.samples, DRY) > si_snr(dereverb(WET, RATE), DRY) + 5


def test_an_exact_rir_is_not_doubted_in_the_bands_that_noise_hides():
    dry, rir = speech(16000, 6), room(rate=16000)
    report = dereverb_with_report(record(dry, rir, snr=0), 16000, rir).report
    assert (report.mode, report.deconvolved_hz) == ("deconvolved", ((0, 8000),))


def test_bands_of_any_weight_join_the_blind_ones_at_their_level():
    blind = np.random.default_rng(0).standard_normal((50, 40, 2)).astype(np.float32).view(np.complex64)[..., 0]
    np.testing.assert_allclose(
        _blended(3 * blind, blind, np.repeat(np.float32([1, 0.5, 0.8, 0]), 10)), blind, rtol=1e-4
    )


def test_speech_above_the_band_of_the_rir_is_kept():
    dry, rir = speech(16000), room(rate=16000)
    wet = record(dry, rir)
    result = dereverb_with_report(wet, 16000, signal.resample(rir, len(rir) // 2), rir_rate=8000)
    before, after = (np.linalg.norm(np.fft.rfft(x)[len(x) * 9 // 32 :]) for x in (wet, result.samples))
    assert result.report.deconvolved_hz == ((0, pytest.approx(4000, abs=200)),)
    assert after > 0.5 * before


def test_speech_given_as_the_rir_is_named():
    with pytest.raises(InputError, match=r"RIR is speech.*swapped"):
        dereverb(RIR, RATE, WET)
    with pytest.warns(RirWarning, match="RIR is speech"):
        dereverb(WET, RATE, DRY[::-1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rir", [np.ones(1), room(0, 0.02), room(1, 0.05), room(2, 0.1)])
def test_an_rir_too_short_to_leave_an_imprint_is_used(rir):
    assert si_snr(dereverb(record(DRY, rir, 20), RATE, rir), DRY) > 18


def test_a_hole_in_the_rir_is_not_amplified():
    size = 2 * len(RIR)
    fade = np.clip((3920 - np.fft.rfftfreq(size, 1 / RATE)) / 60, 0, 1) ** 2
    limited = np.fft.irfft(np.fft.rfft(np.pad(RIR, (400, 0)), size) * fade)
    assert si_snr(dereverb(WET, RATE, limited), DRY) > 19


def test_a_real_recording_with_a_raw_rir_gets_deeper_pauses():
    folder = Path(os.environ.get("EPILOG_CORPUS") or pytest.skip("needs EPILOG_CORPUS")) / "recorded/voices_rm1_mc01"
    (wet, rate), (rir, _) = (soundfile.read(folder / name) for name in ("reverberant.wav", "rir.wav"))
    result = dereverb_with_report(wet, rate, rir)
    assert result.report.mode != "deconvolved"
    assert result.report.warnings
    voice = signal.butter(4, 150, "high", fs=rate, output="sos")
    assert pause_depth(signal.sosfilt(voice, result.samples)) > pause_depth(signal.sosfilt(voice, wet)) + 3


def test_rumble_in_a_wrong_rir_is_not_taken_for_speech():
    t = np.arange(3 * RATE) / RATE
    rumbling = np.pad(room(1), (RATE, 12000)) + 0.02 * np.sin(2 * np.pi * 25 * t) * np.sin(2 * np.pi * t)
    with pytest.warns(RirWarning, match="does not match"):
        dereverb(WET, RATE, rumbling)


SWEEP = np.pad(signal.chirp(np.arange(3 * RATE) / RATE, 40, 3, 3900, "logarithmic"), (0, RATE))


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (SWEEP, "is a sweep, .* record it"),
        (record(SWEEP, RIR), "is a recorded sweep, .* `epilog rir extract`"),
        (np.random.default_rng(0).standard_normal(2 * RATE), "is room tone or noise"),
        (WET, "is speech"),
    ],
)
def test_what_is_no_rir_is_named_and_not_used(given, complaint):
    with pytest.warns(RirWarning, match=complaint):
        restored = dereverb(WET, RATE, given)
    np.testing.assert_array_equal(restored, dereverb(WET, RATE))


def test_full_trust_overrides_the_judgement():
    result = dereverb_with_report(WET, RATE, room(1), trust="full")
    assert (result.report.mode, result.report.warnings) == ("deconvolved", ())
    with pytest.raises(SettingsError, match="2 were given"):
        dereverb(WET, RATE, [RIR, room(1)], trust="full")


def test_the_colour_of_a_clap_is_not_put_on_the_voice():
    clap = signal.sosfilt(signal.butter(2, [800, 2000], "band", fs=RATE, output="sos"), RIR)
    restored = dereverb_with_report(WET, RATE, clap).samples
    octaves = [signal.butter(4, [low, 2 * low], "band", fs=RATE, output="sos") for low in (150, 300, 600, 1200)]
    assert (
        np.ptp([decibels(signal.sosfilt(band, restored)) - decibels(signal.sosfilt(band, DRY)) for band in octaves]) < 6
    )


@pytest.mark.parametrize("factor", [3, 12])
def test_speech_and_rir_that_were_upsampled_get_no_spike_and_no_warning(factor):
    wet, rir = (signal.resample_poly(x, factor, 1, window=("kaiser", 12)) for x in (WET[4000:28000], np.pad(RIR, 80)))
    result = dereverb_with_report(wet, factor * RATE, rir)
    assert (result.report.mode, result.report.warnings) == ("deconvolved", ())
    assert np.abs(result.samples).max() < 1.3 * np.abs(dereverb(WET[4000:28000], RATE, RIR)).max()
    late = np.pad(result.samples, (factor, 0))  # the direct sound counts from its rise, a little before its peak
    assert max(si_snr(late[lag::factor][:24000], DRY[4000:28000]) for lag in range(2 * factor)) > 15
