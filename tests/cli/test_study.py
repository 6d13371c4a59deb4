"""`epilog benchmark` and `epilog tune`, with few iterations."""

import csv
from pathlib import Path

import numpy as np
import pytest
from corpora import make_corpus, run, uninstall
from recordings import listing

from epilog_cli.settings.presets import load_settings
from epilog_cli.study import benchmark as experiment
from epilog_cli.study import tuning
from epilog_cli.study.corpus import rir_folder, speech_folder
from epilog_cli.study.methods import restored
from epilog_cli.study.pairs import RECIPES, draw_pairs
from epilog_cli.study.scores import si_snr

FOLDERS = ("--speech", "test-clean", "--rirs", "BUT_ReverbDB")
PAPER = [f"paper-{name}" for name in ("a-i", "a-ii", "b-i", "b-ii", "c-i", "c-ii")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_corpus(tmp_path)
    Path("poor.toml").write_text('setup = "paper"\nwindows = 256\noverlap = 0.5\niterations = 20\nlambda = 0.1\n')


@pytest.fixture
def no_work(monkeypatch):
    for module in (experiment, tuning):
        monkeypatch.setattr(module, "restored", lambda *_: pytest.fail("the work began"))


def benchmark(*arguments, code=0):
    return run("benchmark", *FOLDERS, "--out-dir", "out", "--jobs", 1, *arguments, code=code)


def tune(*arguments, code=0):
    return run("tune", *FOLDERS, "-o", "tuned.toml", "--pairs", 2, "--jobs", 1, *arguments, code=code)


def mean_on_tuning_pairs(settings):
    folders = speech_folder(Path("test-clean")), rir_folder(Path("BUT_ReverbDB"))
    pairs = draw_pairs(*folders, RECIPES[settings.setup], count=2, seed=0, tuning=True)
    return np.mean([si_snr(x.signal, x.reference) for x in (restored(settings, pair) for pair in pairs)])


def test_the_benchmark_writes_its_table_scores_and_figures(monkeypatch):
    uninstall(monkeypatch, "visqol")
    result = benchmark("--pairs", 2, "--iterations", 40, "--preset", "fast", "--config", "poor.toml")
    assert listing("out") == ["figure1.png", "figure2.png", "scores.csv", "table.md"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in Path("out").glob("*.png"))
    assert result.stdout == Path("out/table.md").read_text() and "iterations set to 40" in result.stdout
    assert "pip install '.[metrics]'" in result.stderr and "20 of the 20 results have no ViSQOL" in result.stdout

    rows = list(csv.DictReader(Path("out/scores.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["input", "inverse filter", *PAPER, "fast", "config poor.toml"] * 2
    mean = {
        a["method"]: (float(a["si_snr_db"]) + float(b["si_snr_db"])) / 2
        for a, b in zip(rows[:10], rows[10:], strict=True)
    }
    assert mean["input"] + 5 < mean["inverse filter"] < mean["paper-c-ii"] - 2
    assert mean["fast"] > mean["inverse filter"] and mean["config poor.toml"] < mean["paper-c-ii"] - 1
    table_row = next(line for line in result.stdout.splitlines() if line.startswith("| paper-c-ii"))
    assert [float(cell) for cell in table_row.split("|")[2:4]] == pytest.approx([mean["paper-c-ii"], 15.87], abs=0.006)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("--preset", "fats"), 2, "Did you mean 'fast'"),
        (("--speech", "absent"), 1, "absent: is not a folder"),
        (("--rirs", "empty"), 1, "empty: holds no audio files"),
        (("--speech", "BUT_ReverbDB"), 1, "is shorter than 2.05 s"),
        (("--rirs", "test-clean"), 1, "is speech, not an impulse response"),
        (("--out-dir", "poor.toml"), 2, "poor.toml: is not a folder"),
        (("--out-dir", "poor.toml/below"), 1, "cannot be written"),
        (("--out-dir", "old"), 1, "Pass --force"),
        (("--out-dir", "old", "--config", "old/table.md", "--force"), 2, "is an input"),
    ],
)
def test_the_benchmark_refuses_before_the_work(no_work, arguments, code, message):
    Path("empty").mkdir()
    Path("old").mkdir()
    Path("old/table.md").write_text("# a config too")
    before = listing()
    assert message in benchmark(*arguments, code=code).stderr
    assert listing() == before


@pytest.mark.parametrize(
    ("command", "module", "extra"), [(benchmark, "matplotlib.figure", "plot"), (tune, "optuna", "tune")]
)
def test_a_missing_extra_is_named_before_the_work(no_work, monkeypatch, command, module, extra):
    uninstall(monkeypatch, module)
    before = listing()
    assert f"pip install '.[{extra}]'" in command(code=2).stderr
    assert listing() == before


def test_tuning_improves_a_poor_config_and_is_the_same_on_two_cores():
    result = tune("--config", "poor.toml", "--trials", 12)
    text, start = Path("tuned.toml").read_text(), load_settings(config="poor.toml")
    before, after = mean_on_tuning_pairs(start), mean_on_tuning_pairs(load_settings(config="tuned.toml"))
    assert after > before + 0.5
    assert f"{after:.2f} dB on the tuning pairs, from {before:.2f} dB" in result.stderr
    tune("--config", "poor.toml", "--trials", 12, "--jobs", 2, "--force")
    assert Path("tuned.toml").read_text() == text


def test_the_first_trial_is_the_preset_itself():
    result = tune("--preset", "fast", "--trials", 1)
    assert load_settings(config="tuned.toml") == load_settings("fast")
    assert f"from {mean_on_tuning_pairs(load_settings('fast')):.2f} dB" in result.stderr


def test_only_parameters_with_an_effect_are_tuned():
    assert {name: list(tuning.tunable(load_settings(name))) for name in PAPER[1:]} == {
        "paper-a-ii": ["lambda", "rho"],
        "paper-b-i": ["lambda", "alpha", "rho"],
        "paper-b-ii": ["lambda", "alpha", "rho", "gamma"],
        "paper-c-i": ["lambda", "alpha", "rho", "epsilon"],
        "paper-c-ii": ["lambda", "alpha", "rho", "gamma", "epsilon"],
    }


def test_an_interrupted_search_keeps_its_best(monkeypatch):
    calls = iter(range(6))

    def interrupted(settings, pair):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return restored(settings, pair)

    monkeypatch.setattr(tuning, "restored", interrupted)
    tune("--config", "poor.toml", code=130)
    assert Path("tuned.toml").read_text().startswith("# The best of 3 trials")


def test_tuning_never_replaces_the_config_that_it_starts_from(no_work):
    assert "is an input" in tune("--config", "poor.toml", "-o", "poor.toml", "--force", code=2).stderr
