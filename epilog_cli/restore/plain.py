"""Restore a block without the model: by deconvolution where an RIR shows in it, and else by prediction (WPE)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.audio.source import Scaled
from epilog_cli.dsp.energy import energy, power
from epilog_cli.dsp.runs import best_runs
from epilog_cli.dsp.spectra import plus_in_power, quantile, smooth, sparsity_gain
from epilog_cli.model.frames import BAND_WEIGHTS, CLARITY_DB, PER_SECOND, VOICE, band_starts
from epilog_cli.report.findings import Content, Finding
from epilog_cli.report.log import BlockLog
from epilog_cli.restore.analyse import Analysis, imprints_of, inverse_filtered
from epilog_cli.restore.blind import bypassed, logged, predicted, predicted_frames, refitted, with_treble
from epilog_cli.restore.block import prepare
from epilog_cli.restore.findings import measured, with_rir
from epilog_cli.restore.match import CHANGE_SECONDS, misfit_of
from epilog_cli.restore.records import Block, Segment, Survey
from epilog_cli.restore.repair import Repaired
from epilog_cli.restore.rooms import Rir
from epilog_cli.restore.separate import solved
from epilog_cli.room.blind_decay import decay_ratio, held_notes, stops_short, tail_gain
from epilog_cli.room.predict import prediction_frame
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import DCT, L1Norm, LogMagnitude
from epilog_cli.solver.descent import SigmaBlock

ROUNDS = 4  # of prediction
SPARSE_CEPSTRUM = LogMagnitude(DCT(), L1Norm(free_dc=True), gamma=0.8, epsilon=0.01)  # it gives the voice's variance
FIT_BY_IMPRINT = (0.2, 0.65), (3, 18)  # the depth of an RIR's imprint, and the fit in dB that it stands for
LEAST_EVIDENCE = 0.06  # for an RIR: the depth of its imprint, plus the sparsity in nats that its inverse gains


class _Part(NamedTuple):
    """A `segment`, the `rir` that fits it if any does, and the depth of that RIR's `imprint`."""

    segment: Segment
    rir: Rir | None = None
    imprint: float = 0.0

    @property
    def needs_prediction(self) -> bool:
        return self.segment.needs_prediction and not self.rir


def restore_plainly(recorded: Scaled, survey: Survey, settings: Settings, *, only_decide: bool) -> Block:
    block, gain = Block(recorded.samples[survey.references]), 10 ** (-settings.denoise / 20)
    for group in survey.groups:
        if not (prepared := prepare(recorded, survey, group, settings, _speech)):
            continue
        repaired, outputs = prepared
        analysis, whole = repaired.analysis, recorded.samples.shape[1] == survey.samples
        parts = {row: _parts(analysis, output.rirs, settings) for row, output in outputs.items()}
        block.findings += [_finding(repaired, outputs[row].number, part, gain) for row in parts for part in parts[row]]
        if only_decide:
            continue
        blind = [part.segment for some in parts.values() for part in some if part.needs_prediction]
        voices = _blind_voice(analysis, blind, settings, block.logs)
        for row, output in outputs.items():
            heard = analysis.z[row]
            mixed, noise = heard.copy(), gain * _noise_gain(power(heard))
            for segment, rir, imprint in (part for part in parts[row] if part.rir or part.needs_prediction):
                frames, dry = segment.frames, voices[row, segment.frames]
                if rir:
                    misfit = misfit_of(np.full(analysis.frame.bins, np.interp(imprint, *FIT_BY_IMPRINT)))
                    dry = solved(analysis, segment, rir, misfit, settings, block.logs)
                if whole or not rir:  # in a longer recording, the survey has set the RIR's level
                    dry = dry * math.sqrt((energy(heard[frames, VOICE]) + 1e-30) / (energy(dry[:, VOICE]) + 1e-30))
                mixed[frames] = plus_in_power(dry, heard[frames], noise[frames])
            block.samples[output.number] = repaired.synthesised(row, mixed, np.full(len(heard), gain))
    return block


def _finding(repaired: Repaired, output: int, part: _Part, gain: float) -> Finding:
    finding = measured(repaired, output, part.segment)
    finding = finding._replace(denoised=gain < 1 and bool(part.rir or finding.hum_hz), predicted=part.needs_prediction)
    return with_rir(finding, part.rir, np.ones(2, bool)) if part.rir else finding


def _speech(analysis: Analysis) -> np.ndarray:
    """Without the model, whatever holds no notes counts as speech."""
    return 1.0 - held_notes(analysis.power)


def _noise_gain(heard: np.ndarray) -> np.ndarray:
    """The gain that leaves the steady noise of a power spectrogram."""
    floor = np.minimum(smooth(quantile(heard, 0.05), 3) / -math.log1p(-0.05), heard.mean(axis=0)).astype(np.float32)
    return np.sqrt(np.minimum(floor / (uniform_filter1d(heard, 3, axis=0).clip(0) + 1e-30), 1))


def _parts(analysis: Analysis, rirs: Sequence[Rir], settings: Settings) -> list[_Part]:
    """Held notes tell music, and sharp ends a dry voice. An RIR fits where it shows its imprint or adds sparsity."""
    music = held_notes(analysis.power)
    dry = stops_short(analysis.power) & ~music
    scores, imprints = [~(music | dry), dry, music], []  # in the order of `Content`, and then one for each RIR
    for rir in rirs:
        alone = analysis.alone(rir.channels[0])
        imprints.append(imprints_of(alone, [rir])[0] @ BAND_WEIGHTS)
        inverse = power(inverse_filtered(alone, rir.response)[0])
        evidence = imprints[-1] + sparsity_gain(alone.power, inverse, band_starts(), BAND_WEIGHTS, PER_SECOND)
        scores.append(np.clip(evidence / LEAST_EVIDENCE, 2 if settings.trust == "full" else -1, 2))
    parts = []
    for frames, state in best_runs(np.stack(scores, axis=1) * 1.0, CHANGE_SECONDS * PER_SECOND, analysis.loudness):
        content = list(Content)[np.argmax([score[frames].sum() for score in scores[: len(Content)]])]
        clarity = np.clip(-10 * math.log10(decay_ratio(analysis.power[frames]) + 1e-6) - 10, CLARITY_DB[0], 9)
        segment = Segment(frames, content, float(CLARITY_DB[1] if content == Content.DRY else clarity))
        index = state - len(Content)
        parts.append(_Part(segment) if index < 0 else _Part(segment, rirs[index], imprints[index][frames].mean()))
    return parts


def _blind_voice(analysis: Analysis, segments: list[Segment], settings: Settings, logs: list[BlockLog]) -> np.ndarray:
    """The spectrograms after prediction in the `segments` and a gain against the late tail. It adds to the `logs`."""
    narrow, chosen = analysis.narrow, predicted_frames(segments, len(analysis.power))
    if not chosen.any():
        return analysis.z
    frame, early, steps = prediction_frame(narrow.frame), narrow.samples, []
    heard = power(frame.analyse(early * analysis.gains[:, 0])).mean(axis=0)
    level = smooth(heard[chosen].mean(axis=0), 9)
    level = (level + 1e-9 * level.mean() + 1e-30).astype(np.float32)
    sigma = SigmaBlock(SPARSE_CEPSTRUM, np.sqrt(heard / level))
    sigma.descend(np.sqrt(heard / level), rounds=1)
    for number in range(1, min(ROUNDS, settings.iterations) + 1):
        sigma.descend(np.sqrt(power(frame.analyse(early * analysis.gains[:, 0])).mean(axis=0) / level))
        early, step = predicted(analysis, early, np.exp(2 * sigma.sigma) * level, chosen, number)
        steps.append(step)
    logs.append(logged(analysis, steps, settings))
    z = with_treble(narrow, early, analysis.z)
    gain = tail_gain(power(z * analysis.gains).mean(axis=0), decay_ratio(analysis.power[chosen[1:-1]]))
    gain[:, narrow.bins :] **= 2  # prediction leaves the treble its whole tail
    voice = bypassed(z * gain, z, settings)
    return refitted(narrow, voice, chosen, settings.refit) if settings.refit else voice
