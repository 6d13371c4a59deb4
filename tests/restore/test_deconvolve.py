"""The exact RIR: what comes out, whatever the method, level, rate or length."""

from itertools import product

import numpy as np
import pytest
from scenes import RATE, record, rms, room, si_snr, speech
from scipy import signal

from epilog_cli import InputError, SettingsError, dereverb, dereverb_with_report
from epilog_cli.settings.presets import preset_names
from epilog_cli.settings.schema import DOMAINS, TRANSFORMS

DRY, RIR = speech(), room()
WET = record(DRY, RIR)


def best_inverse_filter(y, rir):
    size = 2 * len(y)
    heard, response = np.fft.rfft(y, size), np.fft.rfft(rir, size)
    tries = (np.fft.irfft(heard * response.conj() / (abs(response) ** 2 + w)) for w in np.logspace(-3, 1, 9))
    return max(si_snr(x[: len(y)], DRY) for x in tries)


@pytest.mark.parametrize(("domain", "transform"), list(product(DOMAINS, TRANSFORMS)))
def test_every_method_beats_the_best_inverse_filter(domain, transform):
    noisy = record(DRY, RIR, snr=15)
    restored = dereverb(noisy, RATE, RIR, domain=domain, transform=transform)
    assert si_snr(restored, DRY) > best_inverse_filter(noisy, RIR) + (4 if domain == "log-magnitude" else 0)


def test_the_output_is_as_loud_as_the_input_and_in_phase_with_it():
    result = dereverb_with_report(WET.astype(np.float32), RATE, -RIR)
    assert (result.samples.shape, result.samples.dtype) == (WET.shape, np.float32)
    assert rms(result.samples) == pytest.approx(rms(WET), rel=1e-3)
    assert result.samples @ DRY > 0
    assert (result.report.mode, result.report.warnings, result.report.stretch_ppm) == ("deconvolved", (), 0)
    (log,) = result.logs
    assert log.steps[-1].objective < log.steps[0].objective


def test_presets_trade_time_for_quality():
    fast, default, best = (si_snr(dereverb(WET, RATE, RIR, preset=p), DRY) for p in ("fast", "default", "best"))
    assert 20 < fast < default < best


@pytest.mark.parametrize("preset", ["default", "paper-c-ii"])
@pytest.mark.parametrize(("level", "gain"), [(1e-6, 1e4), (1e4, 1e-7), (1e-200, 1e200)])
def test_level_and_rir_gain_do_not_matter(preset, level, gain):
    expected, found = (
        dereverb(a * WET, RATE, b * RIR, preset=preset, iterations=10) for a, b in [(1, 1), (level, gain)]
    )
    np.testing.assert_allclose(found / level, expected, atol=1e-4)


@pytest.mark.parametrize("rate", [11025, 44100, 192000])
def test_any_rate_over_the_full_band(rate):
    dry, rir = speech(rate, 2.0).copy(), room(decay=0.3, rate=rate)
    hiss = signal.sosfilt(
        signal.butter(8, [0.7, 0.8], "band", output="sos"), np.random.default_rng(0).normal(size=len(dry))
    )
    hiss *= 0.3 * rms(dry) * (np.arange(len(dry)) % (rate // 2) < rate // 8)
    restored = dereverb(record(dry + hiss, rir, snr=45), rate, rir, bypass=1)  # the model would take hiss for noise
    assert si_snr(restored, dry + hiss) > 18
    top = signal.butter(8, 0.6, "high", output="sos")
    assert si_snr(signal.sosfilt(top, restored), signal.sosfilt(top, dry + hiss)) > 10


def test_a_cut_out_from_the_middle_of_speech():
    assert si_snr(dereverb(WET[6000:26000], RATE, RIR), DRY[6000:26000]) > 18


def test_an_rir_at_another_rate():
    rir = np.pad(room(rate=48000), (600, 0))
    wet = record(DRY, signal.resample(rir, len(rir) // 6))
    assert si_snr(dereverb(wet, RATE, rir, rir_rate=48000)[100:], DRY[:-100]) > 20


@pytest.mark.parametrize("snr", [5, 15, 25])
def test_the_noise_level_is_found_or_taken_as_given(snr):
    wet = record(DRY, RIR, snr)
    assert dereverb_with_report(wet, RATE, RIR).report.snr_db == pytest.approx(snr, abs=2.5)
    told, misled = (dereverb_with_report(wet, RATE, RIR, snr=value) for value in (snr, snr + 20))
    assert told.report.snr_db == snr
    assert si_snr(told.samples, DRY) > si_snr(misled.samples, DRY) + 1


def test_hum_and_digital_silence_do_not_mislead_the_noise_estimate():
    wet = record(DRY, RIR, 20) + 0.02 * np.sin(2 * np.pi * 150 * np.arange(len(DRY)) / RATE)
    assert si_snr(dereverb(np.pad(wet, (0, 3 * RATE)), RATE, RIR)[: len(DRY)], DRY) > 15


def test_a_loud_recording_is_turned_down_and_not_clipped():
    loud, quiet = (dereverb_with_report(peak * WET / np.abs(WET).max(), RATE, RIR) for peak in (1, 0.01))
    crest = np.abs(quiet.samples).max() / 0.01
    assert np.abs(loud.samples).max() == pytest.approx(min(crest, 0.99))
    assert si_snr(loud.samples, quiet.samples) > 60


def test_mix_blends_with_the_input():
    np.testing.assert_array_equal(dereverb(WET, RATE, RIR, mix=0), WET)
    np.testing.assert_allclose(
        dereverb(WET, RATE, RIR, mix=0.75), 0.75 * dereverb(WET, RATE, RIR) + 0.25 * WET, atol=1e-9
    )


@pytest.mark.parametrize("preset", preset_names())
@pytest.mark.parametrize(
    "clip", [np.zeros(4000), WET[9000:9001], WET[9000:9007], WET[9000:9300], np.eye(1, 3000, 5)[0]]
)
def test_silence_and_scraps_come_back_finite_at_their_own_length(preset, clip):
    restored = dereverb_with_report(clip, RATE, RIR, preset=preset, iterations=3).samples
    assert restored.shape == clip.shape
    assert np.isfinite(restored).all()
    assert restored.any() == clip.any()


@pytest.mark.parametrize("seed", range(40))
def test_odd_signals_rooms_and_rates_stay_finite_and_below_full_scale(seed):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([1000, 1234, 8000, 22050]))
    t = np.arange(int(rate * rng.uniform(0.2, 1.5)))
    noise = rng.standard_normal(len(t))
    source = [t * 0 + 1.0, np.sin(t), (-1.0) ** t, noise, noise * (t > 0.9 * len(t)), 1.0 * (t % 700 == 0)][seed % 6]
    rir = [np.ones(1), np.ones(50), room(seed, 0.2, rate), np.eye(1, 900, 899)[0], rng.standard_normal(3 * rate)][
        seed % 5
    ]
    wet = np.convolve(source, rir)[len(rir) - 1 :]
    restored = dereverb_with_report(wet / np.abs(wet).max(), rate, rir).samples
    assert restored.shape == wet.shape
    assert np.abs(restored).max() <= 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([], RATE), r"samples has shape \(0,\)"),
        ((WET[None], RATE), "channel_axis=0"),
        (([np.nan], RATE), "samples holds NaN"),
        ((WET, 0), "rate is 0"),
        ((WET, RATE, np.zeros(9)), "all zeros"),
        ((WET, RATE, [np.inf]), "rir holds NaN"),
        ((WET + 0j, RATE), "complex128"),
    ],
)
def test_bad_arrays_are_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        dereverb(*arguments)


def test_the_paper_needs_an_rir_and_settings_are_checked():
    with pytest.raises(SettingsError, match="needs an RIR"):
        dereverb(WET, RATE, preset="paper-c-ii")
    with pytest.raises(SettingsError, match="Did you mean 'mix'"):
        dereverb(WET, RATE, mixx=1)


def test_a_source_far_brighter_than_speech_is_kept():
    bursts = np.random.default_rng(0).standard_normal(96000) * (np.arange(96000) % 24000 < 9000)
    rir = room(decay=0.3, rate=48000)
    assert si_snr(dereverb(record(bursts, rir), 48000, rir, model=False), bursts) > 15  # to the model, they are noise
    thin_voice = np.diff(speech(48000, 3), 2)
    assert si_snr(dereverb(record(thin_voice, rir), 48000, rir), thin_voice) > 10


def test_the_late_swell_of_a_hall_is_removed():
    dry, rir = speech(seconds=8), room(decay=2).copy()
    peak = np.argmax(abs(rir))
    direct = abs(rir[peak])
    rir[peak + 8 :] *= 4 * np.minimum(np.arange(len(rir) - peak - 8) / (0.15 * RATE), 1)
    rir = rir.clip(-0.9 * direct, 0.9 * direct)
    rir[peak] = direct
    assert si_snr(dereverb(record(dry, rir, 35), RATE, rir=rir), dry) > 20
