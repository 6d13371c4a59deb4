import numpy as np
import pytest
from scenes import WIDE, record, room, speech

from epilog_cli.dsp.energy import power
from epilog_cli.prior.features import BINS, Candidate, frame_at, inputs, levelled
from epilog_cli.prior.network import WEIGHTS, trained

HEARD = power(frame_at(WIDE).analyse(record(speech(WIDE), room(rate=WIDE)).astype(np.float32)))


def test_the_weights_are_small_plain_arrays():
    assert WEIGHTS.stat().st_size < 5_000_000
    with np.load(WEIGHTS, allow_pickle=False) as weights:
        assert {weights[name].dtype for name in weights} == {np.dtype(np.float16)}


@pytest.mark.parametrize("kind", list(Candidate))
def test_numpy_gives_what_pytorch_gives(kind):
    torch = pytest.importorskip("torch")
    from training.model import Model

    model, heard = Model(), levelled(HEARD)
    with np.load(WEIGHTS) as weights:
        model.load_state_dict({name: torch.from_numpy(weights[name]).float() for name in weights})
    given = inputs(heard, heard.measure(np.roll(HEARD, 1, axis=0)), kind)
    with torch.no_grad():
        expected = model(*(torch.from_numpy(part).unsqueeze(-2) for part in given))
    for found, wanted in zip(trained().logits(*given), expected, strict=True):
        np.testing.assert_allclose(found, wanted.squeeze(-2), atol=2e-3)


@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_the_level_does_not_matter(gain):
    plain, scaled = (trained()(levelled(HEARD * k), HEARD * k, Candidate.RECORDING) for k in (1, np.float32(gain)))
    np.testing.assert_allclose(scaled.speech, plain.speech, atol=5e-3)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000, 192000])
def test_bins_are_as_wide_at_every_rate(rate):
    assert rate / frame_at(rate).size == pytest.approx(8000 / BINS, rel=0.04)
