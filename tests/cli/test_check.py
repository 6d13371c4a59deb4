"""`epilog check`."""

from pathlib import Path

import pytest
import scenes
from recordings import check, dereverb, listing, records, save
from scenes import WIDE


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("left", "right", "hall")):
        save(f"seats/{name}.wav", scenes.room(seed, rate=WIDE) / 2, WIDE, subtype="FLOAT")
    save("in/wet.wav", scenes.record(scenes.speech(WIDE), scenes.room(rate=WIDE), snr=10), WIDE)
    save("in/dry.wav", scenes.speech(WIDE), WIDE)


def test_it_tells_a_noisy_room_from_dry_speech_and_writes_nothing():
    before = listing()
    result = check("in")
    dry, wet = result.stdout.strip().split("\n\n")
    assert dry.startswith("in/dry.wav: 0:04.0, mono, 16 kHz") and " dry: " in dry and "advice" not in dry
    assert "reverberant: " in wet and "loud: " in wet and "epilog rir sweep" in " ".join(wet.split())
    assert result.stderr.startswith("2 files: 2 checked.\n") and max(map(len, result.stdout.splitlines())) <= 80
    assert listing() == before


def test_it_says_which_rir_fits_where_as_dereverb_then_does():
    takes = [(scenes.speech(WIDE, 8), scenes.room(seed, rate=WIDE)) for seed in (0, 1)]
    arguments = [save("two.wav", scenes.edit(*takes)[0], WIDE), "--rir", "seats"]
    lines = check(*arguments).stdout.splitlines()
    assert [line.split(": ")[1] for line in lines if " fits" in line] == ["seats/left.wav fits", "seats/right.wav fits"]
    assert "  not used   seats/hall.wav" in lines
    (foreseen,), (done,) = (records(command(*arguments, "--json").stdout) for command in (check, dereverb))
    assert set(done) - set(foreseen) == {"output", "removed", "log", "plot", "container", "subtype", "iterations"} | {
        "gain_db",
        "loudness_lufs",
        "true_peak_db",
        "limited_db",
    }
    assert all(foreseen[key] == done[key] for key in foreseen.keys() - {"elapsed", "speed"})


@pytest.mark.parametrize("cores", [1, 2])
def test_a_manifest_with_a_bad_file_and_a_wrong_rir(cores):
    Path("m.csv").write_text("input,rir,output\nin/wet.wav,seats/hall.wav,in/dry.wav\ngone.wav,,\nin/dry.wav,,\n")
    result = check("--manifest", "m.csv", "--json", "--jobs", cores, code=1)
    found = {record["input"]: (record["status"], len(record["warnings"])) for record in records(result.stdout)}
    assert found == {"in/wet.wav": ("done", 1), "gone.wav": ("failed", 0), "in/dry.wav": ("done", 0)}
    assert "With warnings:\n  in/wet.wav: the RIR does not match" in result.stderr


def test_strict_makes_a_warning_the_exit_code():
    check("in/wet.wav", "--rir", "seats/hall.wav")
    assert "no RIR fits" in check("in/wet.wav", "--rir", "seats/hall.wav", "--strict", code=1).stdout


def test_a_folder_of_results_can_be_checked():
    dereverb("in", "--out-dir", "out")
    assert len(records(check("out", "--json").stdout)) == 2


@pytest.mark.parametrize("options", ["", "--rir seats/left.wav --preset paper-c-ii", "--no-model"])
@pytest.mark.parametrize("samples", [[0.0] * 9000, [0.5]], ids=["silence", "one sample"])
def test_what_cannot_be_judged_is_said_to_be_so(samples, options):
    assert check(save("a.wav", samples), *options.split()).stdout.count("not judged") == 2
