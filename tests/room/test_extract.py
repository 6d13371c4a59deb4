from pathlib import Path

import numpy as np
import pytest
import soundfile
from room.simulation import RATE, align, record, stretch, synthetic_room
from scipy import linalg, signal

from epilog_cli.room import extract
from epilog_cli.room.align import find_drift
from epilog_cli.room.extract import extract_rir, is_clipped
from epilog_cli.room.least_squares import Deconvolver
from epilog_cli.room.sweep import exponential_sweep, measurement_signal
from epilog_cli.system.errors import InputError

ROOM = synthetic_room()
SWEEPS = measurement_signal(RATE, 2)
NOISE = 0.1 * np.random.default_rng(1).standard_normal(5 * RATE)
SPEECH = stretch(soundfile.read(Path(__file__).parents[2] / "docs/example/dry.wav")[0], 0.5)


def chirp(seconds=4, low=30, high=3900, method="log"):
    """Another program's single sweep."""
    sweep = signal.chirp(np.arange(seconds * RATE) / RATE, low, seconds, high, method)
    return np.pad(0.5 * sweep * signal.windows.tukey(len(sweep), 0.03), (0, RATE))


def extracted(recording, played, **options):
    return extract_rir(recording[:, None], RATE, played, RATE, **options)


def error(found, truth=ROOM, **options):
    return align(found.rir[:, 0], truth, **options)[0]


@pytest.mark.parametrize("delay", [-30, 0, 20])
def test_the_deconvolver_is_a_cut_out_of_a_convolution_and_its_adjoint(delay):
    played, response, recording = np.split(np.random.default_rng(0).standard_normal(160), [90, 100])
    matrix = np.pad(linalg.convolution_matrix(played, 10), ((50, 50), (0, 0)))[50 - delay :][:60]
    solver = Deconvolver(played, delay=delay, frames=60, taps=10)
    np.testing.assert_allclose(solver.predict(response), matrix @ response, atol=1e-12)
    np.testing.assert_allclose(solver.correlate(recording), matrix.T @ recording, atol=1e-12)


@pytest.mark.parametrize(
    ("played", "ppm", "limit"),
    [(SWEEPS, 100, -40), (SWEEPS, -900, -40), (NOISE, -900, -35), (SPEECH, 100, -25)],
    ids=["sweeps +100", "sweeps -900", "noise -900", "speech +100"],
)
def test_the_room_and_the_drift_are_recovered(played, ppm, limit):
    found = extracted(record(played, ROOM, ppm=ppm, distortion=0.02), played)
    assert 1e6 * found.drift.value == pytest.approx(ppm, abs=0.3)
    assert error(found, stretch(ROOM, 1 + ppm / 1e6), band=(200 if played is SPEECH else 50, 3500)) < limit


def test_the_rir_has_the_true_gain_and_polarity_and_a_short_lead_in():
    rir = extracted(record(SWEEPS, ROOM, delay=7.3), SWEEPS).rir[:, 0]
    direct = np.abs(rir).argmax()
    assert rir[direct] == pytest.approx(ROOM[0], rel=0.06)
    assert 0.01 < direct / RATE < 0.08
    assert len(rir) < 3 * len(ROOM)


def test_a_single_sweep_gives_its_drift_by_its_harmonics():
    found = extracted(record(chirp(), ROOM, ppm=100, distortion=0.03), chirp())
    assert found.drift == (pytest.approx(1e-4, abs=5e-6), "harmonics")
    assert error(found, stretch(ROOM, 1.0001)) < -25


@pytest.mark.parametrize("method", ["log", "linear"])
def test_with_no_harmonics_a_single_sweep_claims_no_drift(method):
    found = extracted(record(chirp(method=method), ROOM), chirp(method=method))
    assert found.drift == (0, "unknown")
    assert error(found) < -40


def test_a_slow_sweep_is_not_taken_to_repeat_itself():
    played = exponential_sweep(RATE, 30)
    assert find_drift(played, RATE, played, RATE).source == "unknown"


def test_a_given_drift_is_used():
    found = extracted(record(chirp(), ROOM, ppm=-200), chirp(), drift=-2e-4)
    assert error(found, stretch(ROOM, 0.9998)) < -40


@pytest.mark.parametrize("played", [SWEEPS, chirp()], ids=["ours", "single"])
def test_strong_harmonics_stay_out(played):
    rir = extracted(record(played, ROOM, distortion=0.3), played).rir[:, 0]
    assert align(rir, ROOM)[0] < -35


@pytest.mark.parametrize(
    ("played", "start", "stop"),
    [(SWEEPS, 2.3, 99), (SWEEPS, 0, 7.5), (SWEEPS, 5, 99), (SWEEPS, 0, 4), (NOISE, 1.5, 4.5)],
    ids=["late", "early", "second sweep", "first sweep", "noise"],
)
def test_the_recorder_may_start_late_or_stop_early(played, start, stop):
    recording = record(played, ROOM, ppm=100, distortion=0.02)[round(start * RATE) : round(stop * RATE)]
    assert error(extracted(recording, played), stretch(ROOM, 1.0001)) < -28


@pytest.mark.parametrize(("played_rate", "rate"), [(8000, 11_200), (16_000, 8000)])
def test_the_rir_has_the_recorders_rate(played_rate, rate):
    played, room = measurement_signal(played_rate, 1), synthetic_room(0.3, rate=rate)
    recording = record(stretch(played, rate / played_rate), room, rate=rate, ppm=50)
    found = extract_rir(recording[:, None], rate, played, played_rate)
    assert error(found, stretch(room, 1.00005), rate=rate) < -35


def test_channels_keep_their_delays_and_gains_beside_a_dead_and_a_deaf_one():
    near, far = np.pad(ROOM, (0, 300)), 0.1 * np.pad(synthetic_room(seed=1), (300, 0))
    heard = [record(NOISE, room, ppm=100) for room in (far, near)]
    hiss = np.random.default_rng(5).standard_normal(len(heard[0]))
    found = extract_rir(np.column_stack([0 * hiss, *heard, hiss]), RATE, NOISE, RATE)
    (far_error, far_delay), (_, near_delay) = (
        align(found.rir[:, c], stretch(h, 1.0001)) for c, h in ((1, far), (2, near))
    )
    assert far_error < -35
    assert far_delay == pytest.approx(near_delay, abs=0.01)
    assert found.rir[:, 1].std() / found.rir[:, 2].std() == pytest.approx(0.1, rel=0.02)
    assert found.deaf == [0, 3]
    assert not found.rir[:, [0, 3]].any()


@pytest.mark.parametrize("stopped", [False, True], ids=["not played", "not recorded"])
def test_frequencies_that_were_not_heard_stay_quiet(stopped):
    played = chirp(low=200, high=3900) if stopped else chirp(low=200, high=1500)
    recording = record(played, ROOM, snr=25)[: round(3.1 * RATE) if stopped else None]
    found = extracted(recording, played)
    frequency, power = signal.welch(np.pad(found.rir[:, 0], 512), RATE, nperseg=512, detrend=False)
    inside = power[(frequency > 300) & (frequency < 1200)].mean()
    assert power[frequency > 2000].max() < 1e-3 * inside
    assert power[frequency < 100].max() < 1e-3 * inside
    assert found.band == (pytest.approx(200, rel=0.3), pytest.approx(1500, rel=0.15))


def test_hum_rumble_and_an_offset_do_little_harm():
    recording = record(SWEEPS, ROOM, ppm=100, snr=25)
    time = np.arange(len(recording)) / RATE
    rumble = signal.lfilter([1], [1, -0.98], np.random.default_rng(2).standard_normal(len(time)))
    recording += recording.std() * (np.sin(2 * np.pi * 50 * time) + 0.3 * rumble / rumble.std()) + 0.2
    assert error(extracted(recording, SWEEPS), stretch(ROOM, 1.0001)) < -27


def test_talking_after_the_sweeps_does_no_harm():
    recording = np.concatenate([record(SWEEPS, ROOM), record(SPEECH, ROOM)])
    assert error(extracted(recording, SWEEPS)) < -40


def test_a_click_shows_the_room_but_no_drift():
    click = np.array([0, 1.0, 0])
    found = extracted(np.pad(record(click, ROOM), (0, RATE)), click)
    assert found.drift == (0, "unknown")
    assert error(found) < -35


def test_of_a_long_signal_the_loudest_stretch_is_used(monkeypatch):
    monkeypatch.setattr(extract, "MAX_SECONDS", 6)
    played = np.concatenate([1e-4 * NOISE[::-1], np.zeros(8 * RATE), NOISE])
    assert error(extracted(record(played, ROOM, ppm=100), played), stretch(ROOM, 1.0001)) < -35


@pytest.mark.parametrize(
    ("heard", "played"),
    [
        (NOISE, SWEEPS),
        (SPEECH, SWEEPS),
        (SWEEPS, SPEECH),
        (NOISE[::-1], NOISE),
        (SPEECH[::-1], SPEECH),
        (chirp(seconds=3), chirp(seconds=4)),
        (measurement_signal(RATE, 3), SWEEPS),
        (signal.unit_impulse(3 * RATE), chirp()),
    ],
    ids=["noise", "speech", "sweeps", "other noise", "other speech", "other sweep", "other sweeps", "clap"],
)
def test_a_recording_of_something_else_is_refused(heard, played):
    with pytest.raises(InputError, match="does not contain the played signal"):
        extracted(record(heard, ROOM), played)


def test_swapped_signals_are_refused():
    with pytest.raises(InputError, match="not its recording"):
        extracted(SWEEPS, record(SWEEPS, ROOM))


def test_clipping_is_noticed_at_any_level_and_on_either_side():
    recording = record(SWEEPS, ROOM)[:, None]
    peak = np.abs(recording).max()
    assert is_clipped(recording.clip(-0.7 * peak, None))
    assert is_clipped((recording / peak * 1.2).clip(-1, 1))
    assert not is_clipped(recording / peak)
    assert not is_clipped(np.round(SWEEPS[:, None] * 2**15) / 2**15)
