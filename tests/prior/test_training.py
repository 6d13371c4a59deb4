"""The training command, on a few seconds of sound."""

import numpy as np
import pytest
from click.testing import CliRunner
from recordings import save
from scenes import WIDE, chords, speech

from epilog_cli.prior.network import WEIGHTS

pytest.importorskip("torch")
pytest.importorskip("pyroomacoustics")


@pytest.mark.parametrize("stopped", ["listener", "masker"])
def test_a_run_that_is_resumed_ends_where_a_whole_one_does(tmp_path, monkeypatch, stopped):
    import train
    from training import course

    sounds = {"speech": speech(WIDE), "noise": np.random.default_rng(0).normal(0, 0.1, WIDE), "music": chords(2) / 20}
    options = [f"--{name}={save(tmp_path / name / 'a.wav', x, WIDE).parent}" for name, x in sounds.items()]
    monkeypatch.setattr(course, "ROWS", 2)

    def run(out):
        return CliRunner().invoke(train.train, [*options, f"--out={tmp_path / out}", "--rounds", "2", "2", "--steps=1"])

    def interrupt(message):
        if message.startswith(stopped):
            raise KeyboardInterrupt

    assert run("whole").exit_code == 0
    with monkeypatch.context() as patch:
        patch.setattr(course.click, "echo", interrupt)
        run("resumed")
    assert run("resumed").output.startswith(f"{stopped}, round 2 of 2")
    for file in ("listener.npz", "masker.npz"):
        whole, resumed, shipped = (
            np.load(place / file) for place in (tmp_path / "whole", tmp_path / "resumed", WEIGHTS)
        )
        assert {name: whole[name].shape for name in whole} == {name: shipped[name].shape for name in shipped}
        for name in whole:
            np.testing.assert_array_equal(whole[name], resumed[name])
