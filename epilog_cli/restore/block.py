"""Restore one block of a recording: repair, analyse, decide, separate and mix."""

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


def restore_block(recorded: Scaled, survey: Survey, settings: Settings, *, only_decide: bool) -> Block:
    """The result keeps the scale of what was `recorded`. Silent channels stay as they are."""
    block, whole = Block(recorded.samples[survey.references]), recorded.samples.shape[1] == survey.samples
    for group in survey.groups:
        if not (examined := examine(recorded, survey, group, settings)):
            continue
        (repaired, outputs, decision), background = examined, group.background.at(recorded.scale)
        block.findings += findings_in(repaired, outputs, decision, background)
        if only_decide:
            continue
        voices = separate(repaired.analysis, decision, settings, block.logs)
        for row, output in outputs.items():
            mixed = mix(repaired.analysis, decision, row, background, voices[row], whole=whole)
            block.samples[output.number] = repaired.synthesised(row, *mixed)
    return block


def examine(
    recorded: Scaled, survey: Survey, group: Group, settings: Settings
) -> tuple[Repaired, dict[int, Output], Decision] | None:
    """Repair, analyse and decide for the channels of a `group`, unless they are all silent."""
    if not (prepared := prepare(recorded, survey, group, settings, speech_by_model)):
        return None
    repaired, outputs = prepared
    trials = {row: try_rirs(repaired.analysis, output.rirs) for row, output in outputs.items()}
    forced = settings.trust == "full" and survey.overview.has_usable_rir
    return repaired, outputs, decide(repaired.analysis, trials, group.background.at(recorded.scale), forced=forced)


def prepare(
    recorded: Scaled, survey: Survey, group: Group, settings: Settings, speech: SpeechDetector
) -> tuple[Repaired, dict[int, Output]] | None:
    """The repaired channels of a `group` that hold sound, if any does, and the outputs that they feed, by row."""
    channels, outputs = heard_outputs(recorded.samples, survey, group)
    if not outputs:
        return None
    # An RIR that is known to fit includes any echo, so that must stay for the deconvolution.
    echoes = settings.trust == "auto" and not any(rir.imprinted for one in outputs.values() for rir in one.rirs)
    return repair(recorded.samples, channels, survey.rate, speech, echoes=echoes), outputs
