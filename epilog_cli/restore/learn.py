"""Learn the RIR of each seat from speech alone. docs/method.md states the method."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epilog_cli.audio.source import Source, excerpts
from epilog_cli.dsp.resample import resample
from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import smooth
from epilog_cli.model.frames import BAND_EDGES, BAND_WEIGHTS, HOP_SECONDS, PER_SECOND, Candidate, frame_at
from epilog_cli.report.findings import Content, Seat
from epilog_cli.restore.analyse import Analysis, inverse_filtered
from epilog_cli.restore.channels import live_channels
from epilog_cli.restore.decide import decide
from epilog_cli.restore.match import advantage_db
from epilog_cli.restore.records import Background, Decision, Progress, frames_of
from epilog_cli.restore.repair import repair, speech_by_model
from epilog_cli.restore.rooms import Rir
from epilog_cli.room.clean import Response
from epilog_cli.system.errors import InputError

LEAST_SECONDS, MOST_SECONDS, ALL_SECONDS = 8, 45, 80  # of speech: the least and most for a seat, and the most in all
MOST_SEATS = 3
EXCERPTS = 6, 15  # how many are read of a recording, and their seconds
LOWEST_RATE, FILE_RATE = 8000, 16_000  # of a recording that is learnt from, and of an RIR that is learnt for a file
HELD_OUT, HELD_OUT_SECONDS = 0.2, (2.5, 6)  # the share of a seat's speech that only judges its RIR, and its limits
ROUNDS, STEPS = 10, 6  # new targets, and the equaliser's steps towards each
WEIGHT_BY_ADVANTAGE = (0, 6, 14), (0.4, 0.55, 0.7)  # in dB. A band with no advantage gets no weight.
ENVELOPE_BINS = 7


class Speech(NamedTuple):
    """Narrowband `samples` (channels, hops, hop) at a `rate`, and for each hop whether it is `spoken`."""

    samples: np.ndarray
    spoken: np.ndarray
    rate: int


class NothingLearntError(InputError):
    """The message gives the cause."""


def unmatched_speech(decision: Decision) -> np.ndarray:
    """For each frame, whether it holds speech in a room that no RIR fits."""
    return _in_unknown_room(decision) & (decision.estimate.speech > 0.5)


def speech_in(analysis: Analysis, decision: Decision, gain: float) -> Speech:
    """The speech in a room that no RIR fits, times a `gain`. Only the first second of each pause is kept."""
    samples, rate, frame, _ = analysis.narrow
    hops = samples.shape[1] // frame.hop
    spoken, usable = unmatched_speech(decision)[:hops], _in_unknown_room(decision)[:hops]
    for pause in runs_of(~spoken):
        usable[pause.start + PER_SECOND : max(0, pause.stop - 8)] = False
    by_hop = samples[:, : hops * frame.hop].reshape(len(samples), hops, frame.hop)
    return Speech(by_hop[:, usable] * np.float32(gain), spoken[usable], rate)


def learn_from(sources: Iterable[Source], count: int, progress: Progress) -> list[tuple[Seat, Response]]:
    """The seats in `count` recordings of one room. Only as much is read as it takes. There is at least one seat."""
    pieces, dry = list[Speech](), 0.0
    for source in sources:
        for y, _ in excerpts(source, -(-EXCERPTS[0] // count), EXCERPTS[1]):
            x = resample(y[live_channels(y)[0]], source.rate, FILE_RATE).astype(np.float32)
            if len(x) > FILE_RATE // 2:
                analysis = repair(x[None], [0], FILE_RATE, speech_by_model, echoes=True).analysis
                decision = decide(analysis, {0: []}, Background())
                pieces.append(speech_in(analysis, decision, 1 / (x.std() + 1e-20)))
                dry += np.sum(decision.estimate.speech > 0.5) - pieces[-1].spoken.sum()
        if sum(len(piece.spoken) for piece in pieces) >= math.prod(EXCERPTS) * PER_SECOND:
            break
    seats = []
    for (rir,) in learn_seats(pieces, [0], 1):
        assert isinstance(rir.origin, Seat)
        seats.append((rir.origin, rir.response))
        progress(len(seats) / MOST_SEATS)
    if seats:
        return seats
    seconds = sum(piece.spoken.sum() for piece in pieces) * HOP_SECONDS
    if dry * HOP_SECONDS > max(seconds, 1):
        raise NothingLearntError("the voice is dry, so there is no room to learn. Use a recording from further away.")
    if seconds < LEAST_SECONDS:
        raise NothingLearntError(
            f"has {seconds:.0f} s of speech in a room, and learning takes at least {LEAST_SECONDS} s from one seat."
            " Add more recordings of it."
        )
    raise NothingLearntError(
        "no RIR holds beyond the speech that it was learnt from: the talker moves, the rooms differ, or there is too"
        " little room. Use a longer recording of someone who sits still, or measure with `epilog rir sweep`."
    )


def learn_seats(pieces: Sequence[Speech], channels: list[int], number: int) -> Iterator[list[Rir]]:
    """For each seat that earns any weight, an RIR for each of the `channels`. Seats count from `number`."""
    from epilog_cli.room.seats import STEP, find_seats  # SciPy's optimisers are slow to import

    if sum(piece.spoken.sum() for piece in pieces) * HOP_SECONDS < LEAST_SECONDS:
        return
    samples, spoken = np.hstack([one.samples for one in pieces]), np.hstack([one.spoken for one in pieces])
    rate, steps = pieces[0].rate, np.arange(len(spoken)) * samples.shape[2] // STEP
    owners = find_seats(samples[0].ravel(), rate, np.bincount(steps, spoken) > 0.5 * np.bincount(steps))[steps]
    seconds = np.bincount(owners, spoken) * HOP_SECONDS
    chosen = [owner for owner in np.argsort(-seconds, kind="stable")[:MOST_SEATS] if seconds[owner] >= LEAST_SECONDS]
    for owner in sorted(chosen, key=lambda owner: np.argmax(owners == owner)):
        heard = samples[:, owners == owner][:, : round(min(MOST_SECONDS, ALL_SECONDS / len(chosen)) / HOP_SECONDS)]
        held_out = round(np.clip(HELD_OUT * heard.shape[1] * HOP_SECONDS, *HELD_OUT_SECONDS) / HOP_SECONDS)
        heard = heard / (heard.std(axis=(1, 2), keepdims=True) + np.float32(1e-20))
        fitted, unseen = (part.reshape(len(heard), -1) for part in np.split(heard, [-held_out], axis=1))
        responses = _responses(fitted, rate)
        if (weights := _weights(responses[0], unseen[:1])).any():
            edges = np.minimum(BAND_EDGES, rate / 2).tolist()
            ranges = tuple((edges[bands.start], edges[bands.stop]) for bands in runs_of(weights > 0))
            figures = round(fitted.shape[1] / rate, 1), round(float(weights @ BAND_WEIGHTS), 2)
            seat, number = Seat(number, channels[0] + 1, *figures, ranges), number + 1
            yield [Rir(seat, [c], one, weights, BAND_EDGES[-1]) for c, one in zip(channels, responses, strict=True)]


def at_rate(rir: Rir, rate: int) -> Rir:
    """A narrowband RIR at the `rate` of its recording."""
    response = rir.response
    hop, new_hop = frame_at(response.rate).hop, frame_at(rate).hop  # unlike the rates, these have the exact ratio
    taps = resample(response.samples.T, hop, new_hop).T * (hop / new_hop)
    return rir._replace(response=Response(taps.astype(np.float32), rate, response.direct * (new_hop / hop)))


def _in_unknown_room(decision: Decision) -> np.ndarray:
    """The frames of reverberant segments that no RIR fits, without those of a jingle or applause."""
    segments = (segment for some in decision.segments.values() for segment in some)
    unknown = [one for one in segments if one.content == Content.REVERBERANT and not one.match]
    return frames_of(unknown, len(decision.foreground)) & (decision.foreground == 0)


def _responses(y: np.ndarray, rate: int) -> list[Response]:
    """The RIR of each channel of `y`. All are fitted to the first one's dry voice, so that a stereo image stays.

    That voice is found in turns: an equaliser is fitted to a target, and the model makes the next target of its output.
    """
    from epilog_cli.room.equaliser import LEAD, Equaliser, in_time_with, tidied

    first = Analysis(y[:1], [0], rate)
    equaliser, target = Equaliser(y[0], first.frame), first.z[0] * first.estimate.voice
    envelope = _envelope(target)
    for _ in range(ROUNDS):
        z = equaliser.fit(target, STEPS)
        target = z * first.estimator(Candidate.INVERSE, z[None]).voice ** 2
        target *= envelope / _envelope(target)  # or weak bands would fade round by round
    source = first.frame.synthesise(target, y.shape[1])
    rirs = [equaliser.response(source)]
    rirs += [Equaliser(x, first.frame).response(in_time_with(source, y[0], x)) for x in y[1:]]
    return [Response(tidied(rir)[None], rate, np.array([float(LEAD)])) for rir in rirs]


def _envelope(z: np.ndarray) -> np.ndarray:
    log = np.log(np.abs(z).mean(axis=0) + 1e-12)
    return np.exp(smooth(smooth(log, ENVELOPE_BINS), ENVELOPE_BINS)).astype(np.float32)


def _weights(response: Response, y: np.ndarray) -> np.ndarray:
    """Each band's weight, by the advantage of a `response` over the blind path on unseen samples `y`."""
    analysis = Analysis(y, [0], response.rate)
    estimate = analysis.estimator(Candidate.INVERSE, inverse_filtered(analysis, response)[0][None])
    advantage = np.average(advantage_db(estimate), 0, estimate.speech**2 + 1e-3)
    overall = advantage @ BAND_WEIGHTS
    return np.interp((advantage + overall) / 2, *WEIGHT_BY_ADVANTAGE, left=0) * (overall > 0)
