"""Edits and interruptions: each stretch takes its own path."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import WIDE, chords, decibels, edit, inner, room, si_snr, speech
from scipy import signal

from epilog_cli import dereverb, dereverb_with_report
from epilog_cli.report.findings import Content
from epilog_cli.restore.decide import _by_content

TALK = speech(WIDE, 20)
FIRST, SECOND = room(0, rate=WIDE), room(1, rate=WIDE)
SEATS, SEATS_DRY = edit((TALK[: 7 * WIDE], FIRST), (TALK[8 * WIDE : 13 * WIDE], SECOND), (TALK[14 * WIDE :], FIRST))


def at(report, second):
    (stretch,) = [one for one in report.stretches if one.start <= second < one.end]
    return stretch.mode, stretch.rir


@pytest.mark.parametrize("start", [0, 200, 464])
def test_a_moment_of_doubt_makes_no_stretch_at_an_end_either(start):
    clarity = np.full((500, 8), 25.0)
    clarity[start : start + 36] = 5
    analysis = SimpleNamespace(estimate=SimpleNamespace(speech=np.ones(500), clarity=clarity), loudness=np.ones(500))
    assert [one.content for one in _by_content(analysis, np.zeros(500), slice(0, 500))] == [Content.DRY]


def test_doubt_and_stray_moments_do_not_make_speech_of_steady_noise():
    estimate = SimpleNamespace(speech=np.where(np.arange(2000) % 200, 0.4, 0.9), clarity=np.zeros((2000, 8)))
    (segment,) = _by_content(SimpleNamespace(estimate=estimate, loudness=np.ones(2000)), np.zeros(2000), slice(0, 2000))
    assert segment.content == Content.NO_SPEECH


def test_a_second_seat_is_done_blind_and_named():
    result = dereverb_with_report(SEATS, WIDE, FIRST)
    assert [at(result.report, t) for t in (3, 9.5, 15)] == [("deconvolved", "1"), ("blind", None), ("deconvolved", "1")]
    assert result.report.mode == "partly-deconvolved"
    (warning,), (notice,) = result.report.warnings, result.report.notices
    assert (notice.kind, notice.text) == ("rir-mismatch-times", warning)
    np.testing.assert_allclose(notice.times, [(7.5, 12)], atol=1)
    assert re.match("0:0[78] to 0:12 does not match the RIR, and was done blind", warning)  # the talkers pause at 0:07
    assert min(si_snr(inner(result.samples, *times), inner(SEATS_DRY, *times)) for times in ((0, 7), (12, 18))) > 18
    before, after = (si_snr(inner(x, 7, 12), inner(SEATS_DRY, 7, 12)) for x in (SEATS, result.samples))
    assert after > before + 0.5


@pytest.mark.parametrize("others", [0, 4])
def test_each_seat_takes_the_rir_that_fits(others):
    result = dereverb_with_report(SEATS, WIDE, [SECOND, FIRST, *(room(5 + k, rate=WIDE) for k in range(others))][::-1])
    assert [at(result.report, t)[1] for t in (3, 9.5, 15)] == [str(others + k) for k in (1, 2, 1)]
    assert (result.report.mode, result.report.warnings) == ("deconvolved", ())
    assert si_snr(inner(result.samples, 7, 12), inner(SEATS_DRY, 7, 12)) > 18


def test_stretches_cover_each_channel_without_a_gap():
    stretches = dereverb_with_report(np.stack([SEATS, 0 * SEATS], axis=1), WIDE, FIRST).report.stretches
    first = [one for one in stretches if one.channel == 1]
    assert [one.start for one in first] + [18] == [0] + [one.end for one in first]
    assert [(one.start, one.end, one.mode) for one in stretches if one.channel == 2] == [(0, 18, "unchanged")]


@pytest.mark.parametrize("rir", [None, FIRST], ids=["blind", "rir"])
@pytest.mark.parametrize("model", [True, False], ids=["model", "no model"])
@pytest.mark.parametrize("insert", ["music", "tone", "close voice"])
def test_an_insert_comes_through_and_costs_the_speech_nothing(insert, model, rir):
    sound = {"music": chords(5), "tone": np.sin(0.4 * np.arange(5 * WIDE)), "close voice": TALK[-5 * WIDE :]}[insert]
    wet, dry = edit((sound, None), (TALK[: 7 * WIDE], FIRST), snr=50)
    result = dereverb_with_report(wet, WIDE, rir, model=model)
    assert si_snr(inner(result.samples, 0, 5), inner(wet, 0, 5)) > 30
    before, after = (si_snr(inner(x, 5, 12), inner(dry, 5, 12)) for x in (wet, result.samples))
    assert after > (before + 0.5 if rir is None else 18)
    assert result.report.warnings == ()


def test_nothing_rings_before_a_sound_that_missed_the_room():
    pause, t = (np.zeros(2 * WIDE), None), np.arange(2 * WIDE) / WIDE
    wet, _ = edit(
        (TALK[: 6 * WIDE], FIRST), pause, (np.sin(4000 * t) * np.exp(-4 * t), None), (TALK[: 4 * WIDE], FIRST)
    )
    restored = dereverb_with_report(wet, WIDE, FIRST).samples
    ahead, chime = slice(round(7.5 * WIDE), round(7.98 * WIDE)), slice(8 * WIDE, 9 * WIDE)
    assert decibels(restored[ahead]) < decibels(wet[ahead]) + 1
    assert si_snr(restored[chime], wet[chime]) > 20


def test_a_rough_rir_does_better_than_trusting_it_or_leaving_it_out():
    wet, dry = edit((TALK[: 8 * WIDE], FIRST))
    rough = np.r_[1, 0.85 * FIRST[1:] + 0.53 * SECOND[1:]]
    results = dereverb_with_report(wet, WIDE, rough), dereverb_with_report(wet, WIDE)
    alone = dereverb(wet, WIDE, rough, trust="full", model=False)
    magnitudes = np.abs(signal.stft([dry, alone, *(result.samples for result in results)], nperseg=512)[2]) ** 0.5
    _, informed, both, blind = np.corrcoef(magnitudes.reshape(4, -1))[0]
    assert {log.stage for log in results[0].logs} == {"predict", "deconvolve-64ms"}
    assert both > max(informed, blind)


def test_a_few_words_within_music_cost_it_nothing():
    wet, _ = edit((chords(4), None), (TALK[WIDE // 2 : 5 * WIDE // 2], FIRST), (chords(4), None), snr=50)
    restored = dereverb(wet, WIDE)
    assert min(si_snr(inner(restored, *times), inner(wet, *times)) for times in ((0, 4), (6, 10))) > 40


@pytest.mark.filterwarnings("error")  # the RIR counts as fitting in the bands that the notes leave empty too
def test_held_notes_in_the_room_are_deconvolved():
    wet, dry = edit((chords(8), FIRST))
    assert si_snr(inner(dereverb(wet, WIDE, FIRST), 0, 8), inner(dry, 0, 8)) > 19.5


@pytest.mark.parametrize("seed", [15, 19])
def test_dry_music_is_kept_where_its_notes_happen_to_lie_on_the_peaks_of_the_rir(seed):
    rir = room(seed, rate=WIDE)
    wet, _ = edit((chords(5), None), (TALK[: 5 * WIDE], rir), snr=50)
    assert si_snr(inner(dereverb(wet, WIDE, rir), 0, 5), inner(wet, 0, 5)) > 30


def test_a_drone_under_music_is_not_taken_for_hum():
    drone = np.sin(2 * np.pi * 523 * np.arange(8 * WIDE) / WIDE)
    wet, dry = edit((chords(8) + 2 * drone, FIRST))
    assert si_snr(inner(dereverb(wet, WIDE, FIRST), 0, 8), inner(dry, 0, 8)) > 15


@pytest.mark.parametrize(("rir", "seconds", "louder"), [(FIRST, 10, 4), (room(2, rate=WIDE), 6, 6)])
def test_a_sound_that_begins_at_the_very_end_does_not_turn_the_voice_down(rir, seconds, louder):
    wet, _ = edit((TALK[: seconds * WIDE], rir), (chords(1)[: WIDE // 3], None))
    wet[seconds * WIDE :] *= louder
    voice = slice((seconds - 1) * WIDE)
    assert decibels(dereverb(wet, WIDE, rir)[voice]) == pytest.approx(decibels(wet[voice]), abs=1)


def test_a_near_and_a_far_talker_each_keep_their_level():
    near = np.r_[1, 0.4 * FIRST[1:]]
    wet, _ = edit((TALK[: 6 * WIDE], near), (TALK[-6 * WIDE :], np.r_[0.2, room(1, 1.2, WIDE)[1:]]))
    restored = dereverb(wet, WIDE, learn=False)
    for times in ((0, 6), (6, 12)):
        assert decibels(inner(restored, *times)) == pytest.approx(decibels(inner(wet, *times)), abs=0.7)


def test_nothing_rings_into_digital_silence():
    wet, _ = edit((TALK[: 8 * WIDE], FIRST))
    wet[3 * WIDE : 5 * WIDE] = 0
    assert not dereverb(wet, WIDE, FIRST)[round(3.2 * WIDE) : round(4.8 * WIDE)].any()


def test_a_fan_that_starts_costs_the_quiet_half_nothing():
    wet, dry = edit((TALK[: 12 * WIDE], FIRST), snr=45)
    fan = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(len(wet)))
    wet += 0.3 * wet.std() / fan.std() * fan * (np.arange(len(wet)) > 6 * WIDE)
    restored = dereverb(wet, WIDE, FIRST)
    for start in (0, 6):
        alone = np.pad(dereverb(wet[start * WIDE : (start + 6) * WIDE], WIDE, FIRST), (start * WIDE, 0))
        found, best = (si_snr(inner(x, start, start + 6), inner(dry, start, start + 6)) for x in (restored, alone))
        assert found > best - 1.5


@pytest.mark.parametrize("rir", [None, FIRST], ids=["blind", "rir"])
def test_the_level_follows_the_voice_and_not_hum_or_dc(rir):
    wet, _ = edit((TALK[: 6 * WIDE], FIRST))
    hum = 3 * wet.std() * np.sin(2 * np.pi * 120 * np.arange(len(wet)) / WIDE)
    plain, humming, offset = (dereverb(wet + extra, WIDE, rir) for extra in (0, hum, 0.3))
    treble = signal.butter(6, 800, "high", fs=WIDE, output="sos")
    assert decibels(plain) == pytest.approx(decibels(wet), abs=0.5)
    assert decibels(signal.sosfilt(treble, humming)) == pytest.approx(decibels(signal.sosfilt(treble, plain)), abs=1.5)
    assert si_snr(offset, plain) > 30


def test_two_talkers_on_two_channels_are_merged_only_on_request():
    quiet = np.zeros(5 * WIDE)
    sources = np.r_[TALK[: 5 * WIDE], quiet], np.r_[quiet, TALK[-5 * WIDE :]]
    own = np.stack([edit((source, rir))[0] for source, rir in zip(sources, (FIRST, SECOND), strict=True)], axis=1)
    wet, rirs = own + 0.03 * own[:, ::-1], np.stack([FIRST, SECOND], axis=1)
    apart = dereverb_with_report(wet, WIDE, rirs)
    assert apart.report.merged == ()
    assert si_snr(inner(apart.samples[:, 1], 5, 10), inner(sources[1], 5, 10)) > 15
    assert dereverb_with_report(wet, WIDE, rirs, channels="joint").samples.shape == (len(wet), 1)


@pytest.mark.parametrize("snr", [20, 45])
def test_the_seam_between_two_bands_leaves_no_line(snr):
    wet, _ = edit((np.r_[TALK[: 4 * WIDE], np.zeros(3 * WIDE)], FIRST), snr=snr)
    pause = dereverb(wet, WIDE, FIRST, model=False, denoise=100)[round(4.2 * WIDE) : 6 * WIDE]
    hertz, spectrum = signal.welch(pause, WIDE, nperseg=1024)
    assert spectrum[np.abs(hertz - 2000) < 20].max() < 4 * np.quantile(spectrum[np.abs(hertz - 2000) < 300], 0.8)
