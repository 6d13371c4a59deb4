import numpy as np
import pytest
from scenes import WIDE, record, room, speech

from epilog_cli.dsp.energy import power
from epilog_cli.prior.features import BINS, Candidate, frame_at, levelled, listener_inputs, masker_inputs
from epilog_cli.prior.network import WEIGHTS, trained

HEARD = power(frame_at(WIDE).analyse(record(speech(WIDE), room(rate=WIDE)).astype(np.float32)))


def test_the_weights_are_small_plain_arrays():
    paths = list(WEIGHTS.glob("*.npz"))
    assert len(paths) == 2
    assert sum(path.stat().st_size for path in paths) < 5_000_000
    for path in paths:
        with np.load(path, allow_pickle=False) as weights:
            assert {weights[name].dtype for name in weights} == {np.dtype(np.float16)}


def on_pytorch(name, given):
    torch = pytest.importorskip("torch")
    from training import networks

    model = getattr(networks, name.title())()
    with np.load(WEIGHTS / f"{name}.npz") as weights:
        model.load_state_dict({key: torch.from_numpy(weights[key]).float() for key in weights})
    with torch.no_grad():
        return model(*(torch.from_numpy(part).unsqueeze(-2) for part in given))


@pytest.mark.parametrize("kind", list(Candidate))
def test_the_listener_on_numpy_gives_what_pytorch_gives(kind):
    heard = levelled(HEARD)
    given = listener_inputs(heard, heard.measure(np.roll(HEARD, 1, axis=0)), kind)
    for found, wanted in zip(trained().logits(*given), on_pytorch("listener", given), strict=True):
        np.testing.assert_allclose(found, wanted.squeeze(-2), atol=2e-3)


def test_the_masker_on_numpy_gives_what_pytorch_gives():
    heard, guess = levelled(HEARD), np.random.default_rng(0).random(HEARD.shape)
    given = masker_inputs(heard, heard.measure(HEARD / 2), heard.measure(np.roll(HEARD, 3, axis=0) / 4), guess)
    np.testing.assert_allclose(trained().masker(*given)[0], on_pytorch("masker", given).squeeze(-2), atol=2e-3)


@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_the_level_does_not_matter(gain):
    plain, scaled = (trained()(levelled(HEARD * k), HEARD * k, Candidate.RECORDING) for k in (1, np.float32(gain)))
    np.testing.assert_allclose(scaled.speech, plain.speech, atol=5e-3)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000, 192000])
def test_bins_are_as_wide_at_every_rate(rate):
    assert rate / frame_at(rate).size == pytest.approx(8000 / BINS, rel=0.04)
