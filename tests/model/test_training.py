"""The training command, on a few seconds of sound, and the parts of its recipe."""

import numpy as np
import pytest
from click.testing import CliRunner
from recordings import save
from scenes import WIDE, chords, room, si_snr, speech
from scipy import signal

from epilog_cli.live import network as live
from epilog_cli.model.network import WEIGHTS

torch = pytest.importorskip("torch")
pytest.importorskip("pyroomacoustics")


@pytest.fixture
def run(tmp_path, monkeypatch):
    import train
    from training import scenes, trainer

    noise = np.random.default_rng(0).normal(0, 0.1, WIDE)
    for part in ("train", "tune"):
        for name, x in {"noise": noise, "music": chords(2) / 20, "rir": room(rate=WIDE) / 2}.items():
            save(tmp_path / part / name / "a.wav", x, WIDE)
        save(tmp_path / part / "speech/a.wav", speech(48000), 48000)
    monkeypatch.setattr(trainer, "BATCH", 1)
    monkeypatch.setattr(scenes, "LENGTHS", {451: 1})
    arguments = [str(tmp_path), f"--out={tmp_path / 'run'}", "--rounds=2", "--steps=1", "--no-compile"]
    return lambda *more: CliRunner().invoke(train.train, [*arguments, *more])


@pytest.mark.parametrize(("model", "shipped"), [("file", WEIGHTS), ("live", live.WEIGHTS)], ids=["file", "live"])
def test_a_run_that_is_stopped_goes_on_with_the_same_validation_set(model, shipped, run, tmp_path, monkeypatch):
    def interrupt(message):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("training.trainer.click.echo", interrupt)
        run(f"--model={model}")
    validation = (tmp_path / "run/validation.pt").read_bytes()
    assert run(f"--model={model}").output.startswith("round 2 of 2")
    assert (tmp_path / "run/validation.pt").read_bytes() == validation
    ours, shipped = np.load(tmp_path / "run/weights.npz"), np.load(shipped)
    assert {name: ours[name].shape for name in ours} == {name: shipped[name].shape for name in shipped}
    assert all(np.isfinite(ours[name]).all() for name in ours)
    assert "Pass its --model and --rounds 2" in run(f"--model={model}", "--rounds=3").output


def test_a_run_can_start_from_given_weights(run, tmp_path):
    assert "weights of another network" in run(f"--start={live.WEIGHTS}").output
    assert run(f"--start={WEIGHTS}", "--done=1").output.startswith("round 2 of 2")
    ours, shipped = np.load(tmp_path / "run/weights.npz"), np.load(WEIGHTS)
    assert 0 < max(np.abs(ours[name] - shipped[name]).max() for name in ours) < 0.01


def test_the_loss_tells_the_voice_from_noise_with_its_magnitudes():
    from training.library import FRAME
    from training.losses import WINDOWS, _heard_terms, _stft, synthesised

    dry = (speech(WIDE) / speech(WIDE).std()).astype(np.float32)[: 240 * FRAME.hop]
    z = FRAME.analyse(dry)

    def errors(z):
        found = synthesised(torch.view_as_real(torch.tensor(z)).permute(2, 0, 1))
        return _heard_terms(*([_stft(x, size) for size in WINDOWS] for x in (found, torch.tensor(dry))))[:2].tolist()

    assert errors(z) == pytest.approx([0, 0], abs=1e-3)
    magnitude, with_phase = errors(z * np.exp(2j * np.pi * np.random.default_rng(0).random(z.shape)).astype(z.dtype))
    assert with_phase > 10 * magnitude


def test_a_hole_costs_more_than_as_much_room():
    from training.losses import HOLE_COST, _errors

    hole, right, room_left = _errors(torch.tensor([0.5, 1, 1.5]), torch.ones(3)).tolist()
    assert (hole / room_left, right) == pytest.approx((HOLE_COST, 0))


def test_a_dry_voice_is_its_own_target():
    from training.draws import Random
    from training.examples import Truth
    from training.rooms import IMPULSE
    from training.scenes import Scene, Take

    dry = speech(WIDE).astype(np.float32)[: 243 * 256]
    scene = Scene(dry, [Take(dry, dry, dry, IMPULSE, 0, None)], 0 * dry, 0 * dry, IMPULSE)
    assert si_snr(Truth(Random(0), scene).room_target().heard, dry) > 60


@pytest.mark.parametrize("shape", [(40, 80), (80, 40)])
def test_muon_keeps_the_singular_vectors_and_evens_out_the_values(shape):
    from training.muon import orthogonalised

    matrix = np.random.default_rng(0).standard_normal(shape)
    u, _, vt = np.linalg.svd(matrix, full_matrices=False)
    middle = u.T @ orthogonalised(torch.tensor(matrix)).numpy() @ vt.T
    np.testing.assert_allclose(middle, np.diag(np.diag(middle)), atol=1e-9)
    np.testing.assert_allclose(np.diag(middle), 1, atol=0.35)


def test_a_word_is_spoken_with_its_edges_and_a_lone_click_is_not():
    from training.library import FRAME, _spoken

    x = np.random.default_rng(0).normal(0, 1e-3, 200 * FRAME.hop)
    x[50 * FRAME.hop : 90 * FRAME.hop] *= 1000
    x[150 * FRAME.hop] = 20
    spoken = _spoken(x)
    np.testing.assert_allclose(spoken[46:99], 1, atol=1e-6)
    np.testing.assert_allclose(np.r_[spoken[:40], spoken[106:]], 0, atol=1e-6)


def test_a_faint_hummed_sound_is_spoken_and_a_rumble_as_loud_is_not():
    from training.library import FRAME, _spoken

    x, hop = np.random.default_rng(0).normal(0, 1e-3, 200 * FRAME.hop), FRAME.hop
    rumble = signal.sosfilt(signal.butter(4, 200, fs=WIDE, output="sos"), x[: 20 * hop])
    x[20 * hop : 60 * hop] *= 1000
    x[100 * hop : 120 * hop] += 0.1 * np.sin(2 * np.pi * 130 / WIDE * np.arange(20 * hop))
    x[160 * hop : 180 * hop] += 0.07 * rumble / rumble.std()
    spoken = _spoken(x)
    np.testing.assert_allclose(spoken[100:120], 1, atol=1e-6)
    np.testing.assert_allclose(spoken[140:], 0, atol=1e-6)
