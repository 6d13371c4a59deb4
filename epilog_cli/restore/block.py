"""Restore one block of a recording as its plan says."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.restore.blind import dereverb_blind
from epilog_cli.restore.deconvolve import deconvolve
from epilog_cli.restore.fit import Fit
from epilog_cli.restore.logs import BlockLog
from epilog_cli.restore.methods import analysis_frame
from epilog_cli.restore.noise import frame_power, noise_power, pause_level
from epilog_cli.restore.plan import Plan, Track, live_channels
from epilog_cli.restore.reverberance import measure_reverberance
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step

SILENT = 1e-12  # of the recording's peak
RUMBLE_HZ = 100
CUT_TAIL = 1e-3  # of the RIR's energy
CUT_TAIL_LINGER = 0.007


@dataclass
class Block:
    """Restored `samples` (tracks, samples) with their `logs`, and the `noise` power found in each track."""

    samples: np.ndarray
    logs: list[BlockLog] = field(default_factory=list)
    noise: dict[int, float] = field(default_factory=dict)


def label(track: Track) -> str:
    return str(track.channels[0] + 1) if len(track.channels) == 1 else "all"


def restore_block(number: int, y: np.ndarray, plan: Plan, settings: Settings) -> Block:
    """Restore `y` (channels, samples): float32, on the scale at which the recording's peak is 1."""
    block = Block(y[[track.reference for track in plan.tracks]])
    live = [channel for channel in live_channels(plan.survey) if np.abs(y[channel]).max() > SILENT]
    if plan.reverberance is None:
        return block

    tracks = {index: track for index, track in enumerate(plan.tracks) if set(track.used) & set(live)}
    if not all(track.fit and track.fit.trusted.all() for track in tracks.values()):
        levels = np.sqrt(np.mean(y[live] ** 2, axis=1, keepdims=True))
        predicted = dereverb_blind(y[live] / levels, plan.rate, plan.reverberance, iterations=settings.iterations)
        block.logs.append(BlockLog(number, label(Track(live)), predicted.steps, "predict"))
        for index, track in tracks.items():
            row = next(live.index(channel) for channel in track.used if channel in live)
            block.samples[index] = predicted.samples[row] * levels[row]
            block.noise[index] = _noise_in_pauses(y[live[row]], plan.rate)

    for index, track in tracks.items():
        if track.fit:
            dry, noise, logs = _deconvolve_track(y, track.fit, live, plan, settings)
            if track.fit.trusted.all():
                block.samples[index], block.noise[index] = dry, noise
            else:
                block.samples[index] = _cross_over(dry, block.samples[index], track.fit)
            block.logs += [BlockLog(number, label(track), steps, stage) for stage, steps in logs.items()]
    return block


def _deconvolve_track(
    y: np.ndarray, fit: Fit, live: list[int], plan: Plan, settings: Settings
) -> tuple[np.ndarray, float, dict[str, list[Step]]]:
    """The dry samples, the noise power and the logs. Reverberation that the RIR did not explain is predicted away."""
    rows = [row for row, channel in enumerate(fit.channels) if channel in live]
    channels = [fit.channels[row] for row in rows]
    response = fit.response
    if channels != fit.channels:
        response = replace(response, samples=response.samples[rows])  # the timing holds if the first drops out
    level = math.sqrt(np.mean(y[channels] ** 2))
    known = None if settings.snr is None else plan.survey.power[channels] / level**2 / (1 + 10 ** (settings.snr / 10))
    result = deconvolve(y[channels] / level, response, fit.misfit, settings, known_noise=known)

    dry, logs = result.samples, result.logs
    left = measure_reverberance(dry[None], plan.rate)
    if fit.missing > CUT_TAIL or not left.dry:
        left = left._replace(linger=max(left.linger, CUT_TAIL_LINGER))
        predicted = dereverb_blind(dry[None], plan.rate, left, iterations=settings.iterations)
        dry, logs = predicted.samples[0], logs | {"predict-rest": predicted.steps}
    return dry * (level * fit.response.polarity), result.noise * level**2, logs


def _cross_over(dry: np.ndarray, blind: np.ndarray, fit: Fit) -> np.ndarray:
    """`dry` in the trusted bands, at the loudness that `blind` has there, and `blind` in the others."""
    size = fft.fast_length(len(dry) + fit.response.rate // 10)
    frequencies = fft.rfftfreq(size, 1 / fit.response.rate)
    trust, voice = fit.trust(frequencies), frequencies > RUMBLE_HZ
    ours, theirs = fft.rfft(dry, size) * trust, fft.rfft(blind, size)
    gain = min(4.0, float(np.linalg.norm((theirs * trust)[voice]) / (np.linalg.norm(ours[voice]) + 1e-30)))
    return fft.irfft(gain * ours + (1 - trust) * theirs, size)[: len(dry)]


def _noise_in_pauses(x: np.ndarray, rate: int) -> float:
    frames = frame_power(x, analysis_frame(rate))
    return noise_power(frames, pause_level(frames))
