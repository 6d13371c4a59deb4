"""The training command, on a few seconds of sound."""

import numpy as np
import pytest
from click.testing import CliRunner
from recordings import save
from scenes import WIDE, chords, room, speech

from epilog_cli.model.network import WEIGHTS

pytest.importorskip("torch")
pytest.importorskip("pyroomacoustics")


def test_a_run_that_is_stopped_goes_on_and_gives_weights_like_those_that_ship(tmp_path, monkeypatch):
    import train
    from training import course

    noise = np.random.default_rng(0).normal(0, 0.1, WIDE)
    for part in ("train", "tune"):
        for name, x in {"noise": noise, "music": chords(2) / 20, "rir": room(rate=WIDE) / 2}.items():
            save(tmp_path / part / name / "a.wav", x, WIDE)
        save(tmp_path / part / "speech/a.wav", speech(48000), 48000)
    monkeypatch.setattr(course, "BATCH", 2)
    monkeypatch.setattr(course, "MERGING", 0.5)

    def run():
        options = "--rounds=2", "--steps=2"
        return CliRunner().invoke(train.train, [str(tmp_path), f"--out={tmp_path / 'run'}", *options])

    def interrupt(message):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(course.click, "echo", interrupt)
        run()
    assert run().output.startswith("round 2 of 2")
    ours, shipped = np.load(tmp_path / "run/weights.npz"), np.load(WEIGHTS)
    assert {name: ours[name].shape for name in ours} == {name: shipped[name].shape for name in shipped}
    assert all(np.isfinite(ours[name]).all() for name in ours)


def test_the_loss_is_least_for_the_right_voice_and_a_hole_costs_more():
    import torch
    from training.losses import _errors

    hole, right, room_left = _errors(torch.tensor([0.5, 1, 1.5]), torch.ones(3), torch.tensor(3.0)).tolist()
    assert (hole, right, room_left) == pytest.approx((0.375, 0, 0.125))


def test_a_word_is_spoken_with_its_edges_and_a_lone_click_is_not():
    from training.library import FRAME, _spoken

    x = np.random.default_rng(0).normal(0, 1e-3, 200 * FRAME.hop)
    x[50 * FRAME.hop : 90 * FRAME.hop] *= 1000
    x[150 * FRAME.hop] = 20
    spoken = _spoken(x)
    np.testing.assert_allclose(spoken[46:99], 1, atol=1e-6)
    np.testing.assert_allclose(np.r_[spoken[:40], spoken[106:]], 0, atol=1e-6)
