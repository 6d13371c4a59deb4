"""Alignment and the metrics, against signals whose answer is known."""

import numpy as np
import pystoi
import pytest
from corpora import SPEECH, SPEECH_RATE, uninstall

from epilog_cli.study.delay import align
from epilog_cli.study.scores import METRICS, score, si_snr

DRY = SPEECH[8000:32_000]
NOISY = DRY + np.random.default_rng(0).normal(0, 0.3 * DRY.std(), len(DRY))


def chord(delay, count):
    """A signal that can be evaluated between its samples."""
    frequencies, phases = np.random.default_rng(1).uniform(0, [[0.45], [1]], (2, 300))
    return np.sin(2 * np.pi * (np.outer(np.arange(count) - delay, frequencies) + phases)).sum(axis=1)


@pytest.mark.parametrize("gain", [1, -3, 1e-6])
def test_si_snr_is_the_ratio_of_orthogonal_parts_at_any_gain_or_offset(gain):
    angle = 2 * np.pi * np.arange(1000) / 100
    assert si_snr(gain * (np.sin(angle) + 0.1 * np.cos(angle) + 5), np.sin(angle)) == pytest.approx(20)


def test_si_snr_is_finite_for_a_copy_and_for_silence():
    assert (si_snr(DRY, DRY), si_snr(0 * DRY, DRY)) == pytest.approx((120, -120))


@pytest.mark.parametrize(("delay", "count"), [(0, 4000), (0.5, 4000), (37.3, 5000), (-700.8, 2000)])
@pytest.mark.parametrize("polarity", [1, -1])
def test_alignment_finds_a_delay_between_samples(delay, count, polarity):
    aligned = align(polarity * chord(delay, count), chord(0, 4000))
    assert aligned.delay == pytest.approx(delay, abs=0.01)
    assert len(aligned.estimate) == len(aligned.reference) == pytest.approx(min(count, 4000), abs=1)
    assert si_snr(aligned.estimate, aligned.reference) > 35


def test_scores_are_the_libraries_own_whatever_the_levels():
    loud, quiet = score(NOISY, DRY, SPEECH_RATE), score(40 * NOISY, 1e-4 * DRY, SPEECH_RATE)
    assert loud.values == pytest.approx(quiet.values) and not loud.missing
    assert loud.values["si_snr_db"] == pytest.approx(-20 * np.log10(0.3), abs=0.1)
    assert loud.values["stoi"] == pytest.approx(pystoi.stoi(DRY, NOISY, SPEECH_RATE), abs=1e-3)
    assert loud.values["estoi"] == pytest.approx(pystoi.stoi(DRY, NOISY, SPEECH_RATE, extended=True), abs=1e-3)
    assert 1 < loud.values["visqol"] < 4 < score(DRY, DRY, SPEECH_RATE).values["visqol"]


@pytest.mark.parametrize("count", [2, 100, 4000, 6500])
def test_a_short_clip_has_only_si_snr_and_a_reason_for_the_rest(count):
    scores = score(NOISY[:count], DRY[:count], SPEECH_RATE)
    assert list(scores.values) == ["si_snr_db"]
    assert scores.gaps() == [
        "no STOI or ESTOI: it needs over 0.4 s of speech, pauses aside",
        "no ViSQOL: it needs about a second of speech",
    ]


def test_silence_has_no_score():
    assert score(0 * DRY, DRY, SPEECH_RATE).missing == dict.fromkeys(METRICS, "the signal is silent")
    assert score(DRY, 0 * DRY, SPEECH_RATE).missing == dict.fromkeys(METRICS, "the reference is silent")


def test_without_the_extra_the_reason_is_the_install_command(monkeypatch):
    uninstall(monkeypatch, "pystoi", "visqol")
    scores = score(NOISY, DRY, SPEECH_RATE)
    assert list(scores.values) == ["si_snr_db"]
    assert all("pip install '.[metrics]'" in scores.missing[key] for key in ("stoi", "estoi", "visqol"))
