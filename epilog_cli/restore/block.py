"""Restore one block of a recording: repair, analyse, decide, separate and mix."""

from typing import NamedTuple

import numpy as np

from epilog_cli.audio.source import Scaled
from epilog_cli.restore.analyse import try_rirs
from epilog_cli.restore.channels import heard_outputs
from epilog_cli.restore.decide import decide
from epilog_cli.restore.findings import findings_in
from epilog_cli.restore.mix import mix
from epilog_cli.restore.records import Block, Decision, Group, Output, Survey
from epilog_cli.restore.repair import Repaired, SpeechDetector, repair, speech_by_model
from epilog_cli.restore.separate import separate
from epilog_cli.settings.schema import Settings


class Prepared(NamedTuple):
    """A group's channels once `repaired`, and the `outputs` that they feed, by number."""

    repaired: Repaired
    outputs: dict[int, Output]

    def row(self, output: int) -> int:
        """The row of the analysis that has an output's first channel."""
        return self.repaired.analysis.channels.index(self.outputs[output].channels[0])

    def synthesised(self, output: int, z: np.ndarray, background_gain: np.ndarray) -> np.ndarray:
        """The samples of an output's spectrogram `z`, with its events, and its hum at the background's gain."""
        frame, hum = self.repaired.analysis.frame, self.repaired.hum[self.row(output)]
        samples = frame.synthesise(z, len(hum)) + self.repaired.events[self.row(output)]
        if self.repaired.hum_hz:
            samples += hum * np.interp(np.arange(len(hum)) / frame.hop, range(len(z)), background_gain)
        return samples


def restore_block(recorded: Scaled, survey: Survey, settings: Settings, *, only_decide: bool) -> Block:
    """The result keeps the scale of what was `recorded`. Silent channels stay as they are."""
    block, whole = Block(recorded.samples[survey.references]), recorded.samples.shape[1] == survey.samples
    for group in survey.groups:
        if not (examined := examine(recorded, survey, group, settings)):
            continue
        prepared, decision = examined
        analysis, background = prepared.repaired.analysis, group.background.at(recorded.scale)
        block.findings += findings_in(prepared.repaired, decision, background)
        if only_decide:
            continue
        rows = {output: prepared.row(output) for output in prepared.outputs}
        voices, logs = separate(analysis, decision, rows, settings)
        block.logs += logs
        for output, voice in voices.items():
            mixed = mix(analysis, decision, output, background, analysis.z[rows[output]], voice, whole=whole)
            block.samples[output] = prepared.synthesised(output, *mixed)
    return block


def examine(recorded: Scaled, survey: Survey, group: Group, settings: Settings) -> tuple[Prepared, Decision] | None:
    """Repair, analyse and decide for the channels of a `group`, unless they are all silent."""
    if not (prepared := prepare(recorded, survey, group, settings, speech_by_model)):
        return None
    analysis, forced = prepared.repaired.analysis, settings.trust == "full" and survey.overview.has_usable_rir
    trials = {number: try_rirs(analysis, output.rirs) for number, output in prepared.outputs.items()}
    return prepared, decide(analysis, trials, group.background.at(recorded.scale), forced=forced)


def prepare(
    recorded: Scaled, survey: Survey, group: Group, settings: Settings, speech: SpeechDetector
) -> Prepared | None:
    """Repair and analyse the channels of a `group` that hold sound, if any does."""
    channels, outputs = heard_outputs(recorded.samples, survey, group)
    if not outputs:
        return None
    known_room = any(rir.imprinted for output in outputs.values() for rir in output.rirs)  # it includes its echo
    echoes = not known_room and settings.trust == "auto"
    return Prepared(repair(recorded.samples, channels, survey.rate, speech, echoes=echoes), outputs)
