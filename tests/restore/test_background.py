"""A background is treated alike for as long as it lasts, and nobody is taken for one."""

from types import SimpleNamespace

import numpy as np
import pytest
from scenes import WIDE, chords, decibels, room, si_snr, speech
from scipy import signal

from epilog_cli import dereverb, dereverb_with_report
from epilog_cli.restore import seams
from epilog_cli.restore.background import foreground
from epilog_cli.restore.mix import _within_bed
from epilog_cli.restore.records import Background, Levels
from epilog_cli.settings.presets import load_settings

SECONDS, RIR, DEFAULT = 24, room(rate=WIDE), -load_settings().denoise
PAUSES = [(0.2, 2.8), (7.8, 8.8), (13.8, 16.8), (21.8, 23.8)]  # before the speech, short, long, and after it
TIME = np.arange(SECONDS * WIDE) / WIDE


def part(x, start, stop):
    return x[round(start * WIDE) : round(stop * WIDE)]


def at(x, level):
    """So many dB against the speech."""
    return 0.03 * 10 ** (level / 20) * x / x.std()


def said(words, start, rir=RIR):
    wet = signal.fftconvolve(words, rir)
    return np.pad(0.03 * wet / wet[: len(words)].std(), (round(start * WIDE), len(TIME)))[: len(TIME)]


TALK = sum(said(speech(WIDE), start) for start in (3, 9, 17))
FAN = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(len(TIME)))


def gains(restored, recorded):
    """In each quarter of a second of the pauses."""
    starts = np.concatenate([np.arange(start, stop - 0.2, 0.25) for start, stop in PAUSES])
    return np.array([decibels(part(restored, t, t + 0.25)) - decibels(part(recorded, t, t + 0.25)) for t in starts])


def under_speech(restored, background):
    """The level at which the background's own waveform is left."""
    ours, theirs = (np.concatenate([part(x, start, start + 4) for start in (3, 9, 17)]) for x in (restored, background))
    return 20 * np.log10(abs(ours @ theirs) / (theirs @ theirs))


@pytest.mark.parametrize("block_seconds", [45, 7])
@pytest.mark.parametrize("rir", [None, RIR], ids=["blind", "rir"])
def test_a_fan_falls_alike_in_every_pause_and_across_seams(rir, block_seconds, monkeypatch):
    monkeypatch.setattr(seams, "block_seconds", lambda rate: block_seconds)
    result = dereverb_with_report(wet := TALK + at(FAN, -18), WIDE, rir, learn=False)
    np.testing.assert_allclose(gains(result.samples, wet), DEFAULT, atol=2)
    assert (result.report.noise_gain_db, result.report.music, result.report.hum_hz) == (DEFAULT, None, ())


@pytest.mark.parametrize("rir", [None, RIR], ids=["blind", "rir"])
def test_a_bed_stays_in_the_pauses_and_under_the_speech(rir):
    bed = at(chords(SECONDS), -15)
    result = dereverb_with_report(wet := TALK + bed + at(FAN, -60), WIDE, rir, learn=False)
    np.testing.assert_allclose(gains(result.samples, wet), 0, atol=2.5)
    assert under_speech(result.samples, bed) > -4
    assert (result.report.music, result.report.hum_hz) == ("kept", ())
    assert "music kept" in result.report.background


def test_a_fan_falls_alike_during_an_intro_under_a_bed_and_after_it():
    music = at(chords(SECONDS), 0) * np.interp(TIME, (2.8, 3, 9, 9.1), (1, 0.15, 0.15, 0))
    low, high = (
        signal.butter(12, hertz, kind, fs=WIDE, output="sos") for hertz, kind in ((3000, "low"), (6000, "high"))
    )
    wet = signal.sosfilt(low, music) + TALK + at(FAN, -25)
    restored = dereverb(wet, WIDE, learn=False)
    np.testing.assert_allclose(gains(*signal.sosfilt(high, [restored, wet])), DEFAULT, atol=3)
    np.testing.assert_allclose(gains(restored, wet)[-18:], DEFAULT, atol=3)


@pytest.mark.parametrize("lowest", [50, 1010])
@pytest.mark.parametrize("denoise", [0, None])
def test_hum_and_whine_are_treated_under_the_words_as_in_the_pauses(lowest, denoise):
    lines = at(sum(np.sin(2 * np.pi * 1.0003 * lowest * k * TIME + k) / k for k in range(1, 7)), -20)
    first, second = (
        dereverb_with_report(TALK + at(FAN, -50) + one, WIDE, denoise=denoise, learn=False) for one in (lines, -lines)
    )
    assert under_speech((first.samples - second.samples) / 2, lines) == pytest.approx(
        DEFAULT if denoise is None else 0, abs=4
    )
    assert first.report.hum_hz[:1] == pytest.approx((lowest,) * (denoise is None), rel=3e-3)


@pytest.mark.parametrize("denoise", [0, None])
def test_a_faint_guest_in_a_pause_is_kept(denoise):
    wet = TALK + 0.12 * said(part(speech(WIDE), 0.3, 1.3), 14.5, room(1, rate=WIDE)) + at(FAN, -45)
    restored = dereverb(wet, WIDE, denoise=denoise, learn=False)
    assert decibels(part(restored, 14.5, 15.5)) == pytest.approx(decibels(part(wet, 14.5, 15.5)), abs=3)


def test_applause_stays_in_one_piece():
    rng, swell = np.random.default_rng(0), np.sin(np.pi * (TIME - 13.6) / 3.2) ** 2 * (np.abs(TIME - 15.2) < 1.6)
    claps = signal.lfilter([1], [1, -0.7], rng.standard_normal(len(TIME)) * (rng.random(len(TIME)) < 0.008))
    wet = TALK + swell * at(signal.fftconvolve(claps, RIR)[: len(TIME)], 0) + at(FAN, -45)
    assert si_snr(part(dereverb(wet, WIDE, learn=False), 14, 16.4), part(wet, 14, 16.4)) > 25


@pytest.mark.parametrize("seed", range(4))
def test_a_jingle_is_safe_from_an_rir_that_it_never_went_through(seed):
    wet = np.r_[at(chords(4), 0), said(speech(WIDE), 0, rir := room(seed, 0.2 + 0.3 * seed, WIDE))[: 5 * WIDE]]
    assert si_snr(part(dereverb(wet, WIDE, rir), 0, 3.5), part(wet, 0, 3.5)) > 40


def test_the_voice_keeps_its_level_across_seams(monkeypatch):
    monkeypatch.setattr(seams, "block_seconds", lambda rate: 7)
    dry = speech(WIDE, SECONDS)
    restored = dereverb(said(dry, 0) + at(FAN, -40), WIDE, RIR)
    by_second = np.sum((restored * dry).reshape(SECONDS, -1), axis=1) / np.sum((dry * dry).reshape(SECONDS, -1), axis=1)
    assert np.ptp(20 * np.log10(by_second)) < 0.4


def test_a_dark_voice_in_a_dark_room_keeps_its_level_in_a_file_of_several_blocks(monkeypatch):
    monkeypatch.setattr(seams, "block_seconds", lambda rate: 12)
    rir = signal.lfilter([1], [1, -0.9], RIR)
    wet = said(signal.lfilter([1], [1, -0.97], speech(WIDE, SECONDS)), 0, rir) + at(FAN, -40)
    assert decibels(dereverb(wet, WIDE, rir, preset="fast")) == pytest.approx(decibels(wet), abs=0.8)


def test_stray_notes_that_the_model_hears_after_a_jingle_are_no_bed():
    recorded, jingle = np.ones((700, 257), np.float32), (np.arange(700) < 200).astype(np.float32)

    def kept(notes_until):
        music = np.where(np.arange(700) < notes_until, 0.9, 0.05)[:, None] * recorded
        return _within_bed(recorded, SimpleNamespace(background=0.5 * recorded, music=music), jingle, 1.0)[300:]

    assert kept(250).max() < 0.01
    assert kept(700).min() > 0.5


def test_noise_between_the_excerpts_of_a_clean_programme_falls_and_the_rest_stays():
    clean = np.tile(at(np.r_[speech(WIDE), np.zeros(WIDE)], 0), 14)
    recorded, insert = clean + at(np.resize(FAN, len(clean)), -75), np.s_[round(6.5 * WIDE) : round(12 * WIDE)]
    recorded[insert] += at(np.random.default_rng(0).standard_normal(insert.stop - insert.start), -20)
    result = dereverb_with_report(recorded, WIDE, learn=False)
    assert decibels(part(result.samples, 9.3, 9.9)) < decibels(part(recorded, 9.3, 9.9)) - 15
    assert si_snr(part(result.samples, 50, 70), part(recorded, 50, 70)) > 60
    assert decibels(part(result.samples, 59.2, 59.8)) == pytest.approx(decibels(part(recorded, 59.2, 59.8)), abs=0.5)
    assert (result.report.mode, result.report.noise_gain_db) == ("blind", DEFAULT)


def test_a_loud_fan_that_runs_on_under_the_speech_is_no_foreground_in_the_pauses():
    second = np.arange(1875) / 62.5
    spoken = (second % 5 < 3) * 1.0

    def kept(start, stop, music=0):
        noise = np.where((second > start) & (second < stop), 0.3, 1e-4)
        return foreground(Levels(spoken, noise, music * noise, spoken), Background(voice=1, floor=1e-4))

    assert kept(12, 30).max() == 0
    assert kept(13.2, 14.8).max() == 1
    assert kept(12, 30, music=1).max() == 1


def test_a_slammed_door_does_not_keep_the_faint_noise_that_follows_it():
    second = np.arange(1250) / 62.5
    noise = np.select([second < 5, second < 5.5], [1e-4, 1], 1e-3)
    kept = foreground(Levels(0 * noise, noise, 0 * noise, 0 * noise), Background(voice=1, floor=1e-4))
    assert kept[(second > 5.1) & (second < 5.4)].min() == 1
    assert kept[second > 8].max() == 0


def test_speech_that_the_first_excerpts_miss_still_sets_the_background():
    wet = at(np.resize(FAN, 70 * WIDE), -20)
    wet[round(6.5 * WIDE) : round(11.5 * WIDE)] += part(TALK, 3, 8)
    restored = dereverb(wet, WIDE, learn=False)
    assert decibels(part(restored, 30, 60)) - decibels(part(wet, 30, 60)) == pytest.approx(DEFAULT, abs=2)


def test_a_clap_that_is_no_louder_than_the_speech_stays():
    burst = np.random.default_rng(0).standard_normal(WIDE // 20) * np.exp(-np.arange(WIDE // 20) / 64)
    wet = part(TALK + said(burst, 2) + at(FAN, -40), 0, 9)
    assert decibels(part(dereverb(wet, WIDE), 2, 2.05)) > decibels(part(wet, 2, 2.05)) - 6


def test_a_faint_word_in_the_tail_of_a_loud_one_stays():
    guest = 0.15 * said(part(speech(WIDE), 0.3, 0.9), 7.05, room(1, rate=WIDE))
    wet = part(TALK + guest + at(FAN, -50), 0, 9)
    assert decibels(part(dereverb(wet, WIDE), 7.05, 7.65)) > decibels(part(guest, 7.05, 7.65)) - 6
