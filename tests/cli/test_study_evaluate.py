"""`epilog evaluate`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from corpora import SPEECH, SPEECH_RATE, run, uninstall
from recordings import records, save
from scipy.signal import resample

DRY = SPEECH[8000:32_000] / 2
NOISY = DRY + np.random.default_rng(0).normal(0, 0.1 * DRY.std(), len(DRY))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("dry.wav", DRY, SPEECH_RATE, subtype="FLOAT")
    save("noisy.wav", NOISY, SPEECH_RATE, subtype="FLOAT")


@pytest.fixture
def bare(monkeypatch):
    uninstall(monkeypatch, "pystoi", "visqol")


def evaluate(*arguments, code=0):
    return run("evaluate", *arguments, "--reference", "dry.wav", code=code)


def test_a_late_inverted_file_at_another_rate_scores_as_the_original():
    save("late.flac", -0.5 * np.pad(resample(NOISY, 3 * len(NOISY)), (4801, 9000)), 48_000, subtype="PCM_24")
    noisy, late = records(evaluate("noisy.wav", "late.flac", "--json").stdout)
    assert noisy["si_snr_db"] == pytest.approx(20, abs=0.1) and noisy["delay_s"] == pytest.approx(0, abs=1e-6)
    assert late["delay_s"] == pytest.approx(4801 / 48_000, abs=1e-6) and late["rate"] == SPEECH_RATE
    for key, tolerance in {"si_snr_db": 0.2, "stoi": 0.002, "estoi": 0.005, "visqol": 0.1}.items():
        assert late[key] == pytest.approx(noisy[key], abs=tolerance)
    assert "polynomial" in late["visqol_mapping"] and late["missing"] == {} and late["warnings"] == []


def test_missing_scores_are_dashes_with_the_install_command(bare):
    result = evaluate("dry.wav")
    assert [line.split() for line in result.stdout.splitlines()] == [
        ["SI-SNR", "STOI", "ESTOI", "ViSQOL", "delay", "(ms)", "file"],
        ["120.00", "-", "-", "-", "0.00", "dry.wav"],
    ]
    assert "no ViSQOL" in result.stderr and "pip install '.[metrics]'" in result.stderr


def test_a_bad_file_does_not_stop_the_rest(bare):
    save("silent.wav", np.zeros(800))
    save("long.wav", np.ones(601 * 100), 100)
    result = evaluate("absent.wav", "silent.wav", "long.wav", "noisy.wav", "--json", code=1)
    absent, silent, long, good = records(result.stdout)
    assert "no such file" in absent["error"] and "is silent" in silent["error"] and "10 minutes" in long["error"]
    assert good["error"] is None and good["stoi"] is None and "stoi" in good["missing"]


def test_a_channel_is_chosen_and_a_part_is_pointed_out(bare):
    save("two.wav", np.stack([NOISY, DRY], axis=1)[:9000], SPEECH_RATE, subtype="FLOAT")
    first, second = (evaluate("two.wav", "--json", *option) for option in ([], ["--channel", 2]))
    assert "has 2 channels" in first.stderr and "covers only 0.6 s of the reference's 1.5 s" in first.stderr
    assert records(first.stdout)[0]["si_snr_db"] < 25 and records(second.stdout)[0]["si_snr_db"] > 50
    assert "only 2 channels" in evaluate("two.wav", "--channel", 3, code=1).stderr


def noisy_by(decibels):
    return DRY + (NOISY - DRY) * 10 ** ((20 - decibels) / 20)


def put(files):
    for name, samples in files.items():
        save(name, samples, SPEECH_RATE, subtype="PCM_24")


@pytest.mark.parametrize("jobs", [1, 2])
def test_folders_are_paired_by_relative_name_whatever_the_extension(bare, jobs):
    put({"dry/a.flac": DRY, "dry/sub/a.wav": -DRY[::-1], "dry/lost.wav": DRY, "dry/caf\u00e9.1.wav": DRY})
    put({"out/a.wav": noisy_by(10), "out/sub/a.flac": noisy_by(20)[::-1], "out/extra.wav": DRY})
    put({"out/cafe\u0301.1.aiff": noisy_by(36)})
    result = run("evaluate", "out", "--reference", "dry", "--jobs", jobs)
    lines = [line.split() for line in result.stdout.splitlines()[1:]]
    assert [float(line[0]) for line in lines] == pytest.approx([10, 36, 20, 22], abs=0.1)
    assert lines[2][-1] == "out/sub/a.flac" and lines[3][-5:] == ["mean", "of", "3", "in", "out"]
    assert "out/extra.wav: has no partner in dry" in result.stderr
    assert "dry/lost.wav: has no partner in out" in result.stderr
    assert result.stderr.count("no ViSQOL") == 1 and "3 of 3 files" in result.stderr


def test_outputs_beside_their_inputs_get_means_of_their_own(bare):
    put({"set/dry/a.wav": DRY, "set/a.wav": noisy_by(5), "set/a.dereverb.wav": noisy_by(15)})
    *_, after, before = records(run("evaluate", "set", "--reference", "set/dry", "--json").stdout)
    assert (before["mean_of"], after["mean_of"]) == ("set", "set (*.dereverb.*)")
    assert [before["si_snr_db"], after["si_snr_db"]] == pytest.approx([5, 15], abs=0.1)


def test_the_csv_has_every_file_and_the_means_and_names_stay_text(bare):
    put({"dry/a.wav": DRY, "dry/b.wav": DRY, "dry/c.wav": 0 * DRY, "dry/d.wav": DRY, "dry/d.flac": DRY})
    put({"=x/a.wav": noisy_by(-5), "=x/b.wav": noisy_by(-3), "=x/c.wav": DRY, "=x/d.aiff": DRY})
    arguments = ("evaluate", "=x", "--reference", "dry", "--csv", "scores.csv", "-j", 1)
    run(*arguments, code=1)
    rows = list(csv.DictReader(Path("scores.csv").read_text().splitlines()))
    assert [row["kind"] for row in rows] == ["scored", "scored", "failed", "unmatched", "mean"]
    assert rows[0]["file"] == "'=x/a.wav" and "dry/c.wav: is silent" in rows[2]["note"] and "several" in rows[3]["note"]
    assert float(rows[4]["si_snr_db"]) == pytest.approx(-4, abs=0.2) and rows[4]["stoi"] == ""


def test_a_file_finds_its_reference_in_a_folder_and_a_folder_takes_one_reference(bare):
    put({"refs/noisy.flac": DRY, "refs/other.flac": DRY})
    (row,) = records(run("evaluate", "noisy.wav", "--reference", "refs", "--json").stdout)
    assert row["reference"] == "refs/noisy.flac"
    assert records(evaluate("refs", "--json", "-j", 1).stdout)[-1]["files"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("out --reference refs", "out/b.wav: has no partner in refs. No file was paired"),
        ("empty --reference refs", "empty: holds no audio files"),
        ("out --reference absent", "absent: no such file"),
        ("out --reference dry.wav --csv noisy.wav", "already exists"),
        ("out --reference dry.wav --csv out/b.wav --force", "is an input"),
    ],
)
def test_what_cannot_work_is_refused_before_any_scoring(arguments, message):
    put({"refs/a.wav": DRY, "out/b.wav": DRY})
    Path("empty").mkdir()
    result = run("evaluate", *arguments.split(), code=2 if "--force" in arguments else 1)
    assert message in result.stderr and not result.stdout
