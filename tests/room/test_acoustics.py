from pathlib import Path

import numpy as np
import pytest
import soundfile
from room.simulation import synthetic_room

from epilog_cli.room.acoustics import analyse
from epilog_cli.room.sweep import exponential_sweep, measurement_signal

RATE = 24_000


def decaying_noise(seconds, floor_db, *, seed=0, length=None):
    """Noise that falls 60 dB in `seconds`, after a lead-in of 0.1 s, with a steady floor `floor_db` below its start."""
    rng = np.random.default_rng(seed)
    time = np.arange(-0.1, length or 1.5 * seconds + 0.5, 1 / RATE)
    decay = rng.standard_normal(len(time)) * 10 ** (-3 * time / seconds) * (time >= 0)
    return decay + rng.standard_normal(len(time)) * 10 ** (-floor_db / 20)


@pytest.mark.parametrize("floor_db", [47, 60, 90])
@pytest.mark.parametrize("seconds", [0.3, 0.6, 1.2, 2.5])
def test_decay_times_are_within_five_percent(seconds, floor_db):
    figures = analyse(decaying_noise(seconds, floor_db), RATE).broadband
    assert figures[:3] == pytest.approx([seconds] * 3, rel=0.05)
    assert figures.decay_range == pytest.approx(floor_db, abs=2)


def test_each_octave_has_its_own_decay_time():
    times = {125: 1.6, 250: 1.4, 500: 1.2, 1000: 1.0, 2000: 0.85, 4000: 0.7, 8000: 0.6}
    time = np.arange(3 * RATE) / RATE
    rir = sum(np.sin(2 * np.pi * centre * time) * 10 ** (-3 * time / seconds) for centre, seconds in times.items())
    rir += 3e-3 * np.random.default_rng(0).standard_normal(len(time))
    assert {centre: x.t20 for centre, x in analyse(rir, RATE).octaves.items()} == pytest.approx(times, rel=0.05)


@pytest.mark.parametrize(("floor_db", "known"), [(40, "t20 edt c50 drr"), (30, "edt c50 drr"), (16, "drr")])
def test_a_figure_beyond_the_decay_range_is_missing(floor_db, known):
    figures = analyse(decaying_noise(0.5, floor_db), RATE).broadband._asdict()
    assert [name for name, value in figures.items() if value is not None] == [*known.split(), "decay_range"]


@pytest.mark.parametrize("ending", ["fade", "zeros"])
def test_an_edited_end_does_not_hide_the_noise_floor(ending):
    rir = decaying_noise(0.5, 40, length=2.9)
    rir[RATE:] *= np.logspace(0, -4, len(rir) - RATE) if ending == "fade" else 0
    figures = analyse(rir, RATE).broadband
    assert figures.t20 == pytest.approx(0.5, rel=0.05)
    assert figures.t30 is None


def test_a_response_that_was_cut_short_gives_no_more_than_it_holds():
    figures = analyse(np.pad(decaying_noise(1, 90, length=0.68), (0, RATE)), RATE).broadband
    assert figures.t20 == pytest.approx(1, rel=0.05)
    assert figures.t30 is None


def test_clarity_and_direct_ratio_match_the_noiseless_energies():
    room = synthetic_room(0.8, rate=RATE, length=3)
    early = np.sum(room[: RATE // 20] ** 2)
    noise = 1e-3 * np.random.default_rng(1).standard_normal(len(room) + RATE // 2)
    acoustics = analyse(np.pad(room, (RATE // 2, 0)) + 0.2 * noise, RATE)
    assert acoustics.onset == RATE // 2
    assert acoustics.peak_to_noise == pytest.approx(60, abs=0.5)
    assert acoustics.broadband.c50 == pytest.approx(10 * np.log10(early / (room @ room - early)), abs=0.1)
    assert acoustics.broadband.drr == pytest.approx(10 * np.log10(1 / 4), abs=0.1)
    assert acoustics.octaves[8000][3:5] == pytest.approx(acoustics.broadband[3:5], abs=0.5)


@pytest.mark.parametrize(("floor_db", "quality"), [(50, "good"), (30, "usable"), (20, "poor")])
def test_the_verdict_follows_the_decay_range(floor_db, quality):
    assert analyse(decaying_noise(0.5, floor_db), RATE).quality == quality


@pytest.mark.parametrize(
    "samples",
    [
        soundfile.read(Path(__file__).parents[2] / "docs/example/reverberant.wav")[0],
        np.random.default_rng(0).standard_normal(RATE),
        exponential_sweep(RATE, 2),
        measurement_signal(RATE, 1),
        np.ones(RATE),
        np.array([0, 1.0, 0]),
    ],
    ids=["speech", "noise", "sweep", "sweeps", "constant", "impulse"],
)
def test_what_is_no_room_gets_no_figures(samples):
    acoustics = analyse(samples, RATE)
    assert acoustics.broadband[:5] == (None,) * 5
    assert acoustics.quality == "poor"
    assert "does not die away like a room" in acoustics.verdict


def test_any_short_array_at_any_rate_gives_finite_figures():
    rng = np.random.default_rng(0)
    for _ in range(150):
        frames, rate = int(10 ** rng.uniform(0, 3.5)), int(10 ** rng.uniform(0, 5))
        samples = rng.standard_normal(frames) * np.logspace(0, -rng.uniform(0, 12), frames) * 10 ** rng.uniform(-30, 30)
        samples[1:] *= rng.random(frames - 1) < rng.choice([0.02, 1])
        acoustics = analyse(samples, rate)
        figures = [x for band in (acoustics.broadband, *acoustics.octaves.values()) for x in band if x is not None]
        assert np.isfinite([acoustics.peak_to_noise, *figures]).all()


def test_an_octave_gets_no_decay_time_below_the_bandwidth_time_product_of_iso_3382():
    time = np.arange(RATE) / RATE
    modes = sum(np.sin(2 * np.pi * centre * time) for centre in (125, 250)) * 10 ** (-3 * time / 0.14)
    octaves = analyse(modes + 1e-5 * np.random.default_rng(0).standard_normal(RATE), RATE).octaves
    assert octaves[125].t20 is None  # 88 Hz x 0.14 s = 12
    assert octaves[250].t20 == pytest.approx(0.14, rel=0.05)
