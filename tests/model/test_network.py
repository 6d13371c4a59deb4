import numpy as np
import pytest
from scenes import record, room, speech

from epilog_cli.dsp.energy import power
from epilog_cli.model.estimate import Candidate, frame_at
from epilog_cli.model.features import BINS, features_of, to_bins, to_rows
from epilog_cli.model.layers import Layers
from epilog_cli.model.network import WEIGHTS, trained

HEARD = power(frame_at(48000).analyse(record(speech(48000), room(rate=48000)).astype(np.float32)))


def test_the_weights_are_small_plain_arrays():
    assert WEIGHTS.stat().st_size < 5_000_000
    with np.load(WEIGHTS, allow_pickle=False) as weights:
        assert {weights[name].dtype for name in weights} == {np.dtype(np.float16)}


@pytest.mark.parametrize("kind", list(Candidate))
def test_numpy_gives_what_pytorch_gives(kind):
    torch = pytest.importorskip("torch")
    from training import layers

    weights, twin, recording = dict(np.load(WEIGHTS)), layers.Layers(), features_of(to_rows(HEARD))
    twin.load_state_dict({key: torch.from_numpy(values).float() for key, values in weights.items()})
    candidate = recording.measure(to_rows(np.roll(HEARD, 1, axis=0))) if kind else recording.log
    inputs = recording.log, recording.context, recording.envelope, candidate, np.eye(3, dtype=np.float32)[:, [kind]]
    with torch.no_grad():
        wanted = twin(*(torch.from_numpy(part).unsqueeze(-2) for part in inputs))
    for ours, theirs in zip(Layers(weights)(recording, candidate, kind), wanted, strict=True):
        np.testing.assert_allclose(ours, theirs.squeeze(-2), atol=3e-3)


@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_the_level_does_not_matter(gain):
    plain, scaled = (trained().estimator(HEARD * k)() for k in (1, np.float32(gain)))
    np.testing.assert_allclose(scaled.voice, plain.voice, atol=5e-3)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000, 192000])
def test_bins_are_as_wide_at_every_rate_and_each_gets_the_value_of_its_row(rate):
    frame = frame_at(rate)
    assert rate / frame.size == pytest.approx(8000 / BINS, rel=0.04)
    ramp = np.tile(np.arange(frame.bins, dtype=np.float32), (5, 1))
    back = to_bins(to_rows(ramp), *ramp.shape)
    np.testing.assert_array_equal(back[:, : min(BINS, frame.bins - 1)], ramp[:, : min(BINS, frame.bins - 1)])
    assert back.shape == ramp.shape
    assert rate < 44100 or np.abs(back - ramp)[:, :640].max() <= 32
