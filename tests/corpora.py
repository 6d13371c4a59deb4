"""Small folders of speech and RIRs, laid out as LibriTTS-R and the BUT Reverb Database unpack."""

import sys
from pathlib import Path

import numpy as np
import soundfile
from click.testing import CliRunner
from recordings import save

from epilog_cli.cli.main import epilog

SPEECH, SPEECH_RATE = soundfile.read(Path(__file__).parent.parent / "docs" / "example" / "dry.wav")


def decay(seed):
    """A direct sound and 0.3 s of reverberation."""
    rir = np.random.default_rng(seed).normal(0, 0.05, 4800) * np.exp(-np.arange(4800) / 800)
    rir[0] = 0.9
    return rir


def make_corpus(folder, *, talkers=6, rooms=3):
    """The folders of speech and of RIRs. Each talker is the bundled sentence, begun somewhere else."""
    speech, rirs = folder / "test-clean", folder / "BUT_ReverbDB"
    for talker in range(talkers):
        clip = save(speech / f"{talker}/7/{talker}_7_0_1.wav", np.roll(SPEECH, -5000 * talker)[:52_000], SPEECH_RATE)
        clip.with_suffix(".normalized.txt").write_text("Every room adds its own voice.")
    for room in range(rooms):
        microphone = rirs / f"Room{room}" / "MicID01" / "SpkID01_20170906_S" / "01"
        save(microphone / "RIR" / "IR_sweep.v00.wav", decay(room), SPEECH_RATE, subtype="FLOAT")
        save(microphone / "silence" / "silence.v00.wav", np.random.default_rng(room).normal(0, 0.01, 8000), SPEECH_RATE)
        (microphone / "mic_meta.txt").write_text("$EnvMicID 01")
    return speech, rirs


def run(*arguments, code=0):
    result = CliRunner().invoke(epilog, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    assert "unexpected" not in result.stderr
    return result


def uninstall(monkeypatch, *modules):
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)
