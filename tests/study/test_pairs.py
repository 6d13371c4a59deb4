"""Which files are drawn, what is made of them, and the baselines on it."""

import numpy as np
import pytest
from corpora import SPEECH, SPEECH_RATE, decay, make_corpus
from recordings import save
from transcription import algorithm_1

from epilog_cli.settings.presets import load_settings
from epilog_cli.study.corpus import rir_folder, speech_folder
from epilog_cli.study.methods import inverse_filter, restored, untouched
from epilog_cli.study.pairs import RECIPES, draw_pairs
from epilog_cli.study.scores import si_snr
from epilog_cli.system.errors import InputError


@pytest.fixture
def folders(tmp_path):
    return make_corpus(tmp_path)


def draw(folders, setup="paper", *, count=2, seed=0, tuning=False):
    speech, rirs = speech_folder(folders[0]), rir_folder(folders[1])
    return draw_pairs(speech, rirs, RECIPES[setup], count=count, seed=seed, tuning=tuning)


def quality(estimate):
    return si_snr(estimate.signal, estimate.reference)


def test_only_speech_and_rirs_are_found_in_the_data_sets(folders):
    assert [path.suffix for path in speech_folder(folders[0]).files] == [".wav"] * 6
    assert [path.parent.name for path in rir_folder(folders[1]).files] == ["RIR"] * 3


def test_a_pair_is_the_papers_circular_model(folders):
    for pair in draw(folders):
        wet = sum(tap * np.roll(pair.dry, lag) for lag, tap in enumerate(pair.rir))
        assert len(pair.dry) == len(pair.recording) == 128 * 128 and len(pair.rir) == 2400
        assert (np.mean(pair.dry**2), np.mean(wet**2)) == pytest.approx((1, 1))
        assert np.std(pair.recording - wet) == pytest.approx(0.1, rel=0.02)


def test_a_pair_for_real_files_is_a_cut_out_at_several_noise_levels(folders):
    for pair, snr in zip(draw(folders, "real", count=4), (20, 30, 10, 40), strict=True):
        wet = np.convolve(pair.dry, pair.rir)[8000 : len(pair.dry)]
        assert si_snr(pair.recording, wet) == pytest.approx(snr, abs=0.2)


def test_the_seed_decides_and_more_pairs_begin_with_the_same(folders):
    few, many, other = draw(folders), draw(folders, count=4), draw(folders, seed=1)
    assert all(np.array_equal(a.recording, b.recording) for a, b in zip(few, many, strict=False))
    assert not np.array_equal(few[0].recording, other[0].recording)
    assert len({pair.speech_name for pair in many}) == 4


@pytest.mark.parametrize("name", ["speech_name", "rir_name"])
def test_tuning_and_the_benchmark_never_share_a_file(folders, name):
    tuned, tested = (
        {getattr(pair, name) for seed in range(3) for pair in draw(folders, count=9, seed=seed, tuning=tuning)}
        for tuning in (True, False)
    )
    assert tuned and len(tested) == 2 * len(tuned) and not tuned & tested


def test_the_but_layout_is_split_by_room_unless_there_is_only_one(folders):
    for first in rir_folder(folders[1]).files:
        for microphone in ("02", "03"):
            save(first.parents[2] / microphone / "RIR" / first.name, decay(0), SPEECH_RATE)

    def shares(folder):
        return [
            [path.relative_to(folder).parts[0] for path in rir_folder(folder).share(tuning=t)] for t in (True, False)
        ]

    assert shares(folders[1]) == [["Room1"] * 3, ["Room0"] * 3 + ["Room2"] * 3]
    assert list(map(len, shares(folders[1] / "Room0"))) == [1, 2]


def test_a_method_gets_the_rir_at_the_papers_scale(folders):
    for path in rir_folder(folders[1]).files:  # a dull room, whose gain for speech is far from its energy
        save(path, np.convolve(decay(0), np.hanning(12) / 8), SPEECH_RATE, subtype="FLOAT")
    pair = draw(folders)[0]
    assert np.sum(pair.rir**2) < 0.7
    expected = algorithm_1(pair.recording * 128**0.5, pair.rir, 60, logged=False)[0] / 128**0.5
    estimate = restored(load_settings("paper-c-ii", iterations=60), pair).signal
    assert np.linalg.norm(estimate - expected) < 0.01 * np.linalg.norm(expected)


def test_one_room_is_shared_but_one_talker_is_not(tmp_path):
    assert len(draw(make_corpus(tmp_path / "a", talkers=2, rooms=1), tuning=True)) == 2
    with pytest.raises(InputError, match="kept for the benchmark"):
        draw(make_corpus(tmp_path / "b", talkers=1), tuning=True)


def test_short_files_are_passed_over_and_bad_ones_named_once(tmp_path):
    speech, rirs = make_corpus(tmp_path, talkers=1)
    for name in ("a.wav", "b.wav", "e.wav"):
        save(speech / name, SPEECH[:20_000], SPEECH_RATE)
    (speech / "c.wav").write_bytes(b"")
    save(speech / "d.wav", np.zeros(40_000))
    folder = speech_folder(speech)
    pairs = draw_pairs(folder, rir_folder(rirs), RECIPES["paper"], count=3, seed=0, tuning=False)
    assert {pair.speech_name for pair in pairs} == {"0/7/0_7_0_1.wav"}
    assert sorted("c.wav" in warning for warning in folder.warnings) == [False, True]


def test_leading_silence_is_skipped(folders):
    for path in speech_folder(folders[0]).files:
        save(path, np.pad(SPEECH, (3 * SPEECH_RATE, 0)), SPEECH_RATE)
    assert draw(folders)[0].dry[:2000].std() > 0.3


@pytest.mark.parametrize("setup", ["paper", "real"])
def test_a_late_direct_sound_costs_no_method_its_score(folders, setup):
    def through(rir):
        for path in rir_folder(folders[1]).files:
            save(path, np.pad(rir, (301, 400)), SPEECH_RATE, subtype="FLOAT")  # between two samples at 8 kHz
        return draw(folders, setup)[0]

    assert quality(untouched(through([0.5]))) == pytest.approx(20, abs=0.5)
    assert quality(restored(load_settings("default"), through(decay(0)))) > 17


def test_the_inverse_filter_lies_between_the_input_and_the_proposed_method(folders):
    pair = draw(folders)[0]
    proposed = restored(load_settings("paper-c-ii", iterations=100), pair)
    assert quality(untouched(pair)) + 5 < quality(inverse_filter(pair)) < quality(proposed) - 2
