import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

from epilog_cli import SettingsError
from epilog_cli.cli.main import epilog
from epilog_cli.settings.presets import load_settings, preset_names, to_toml

FOOTNOTE = {
    "a-i": (0.95, 0.35),
    "a-ii": (0.95, 0.31),
    "b-i": (3.8e-3, 0.78, 0.44, 2.93e-5),
    "b-ii": (0.67, 0.66, 0.50, 0.11),
    "c-i": (0.99, 0.83, 0.89, 0.82, 0.13),
    "c-ii": (0.99, 0.82, 0.89, 0.83, 0.13),
}


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return tmp_path / "mine.toml"

    return write


@pytest.mark.parametrize(("method", "published"), FOOTNOTE.items())
def test_paper_presets_are_the_published_set_up(method, published):
    s = load_settings(f"paper-{method}")
    assert (s.rho, s.lambda_, s.alpha, s.gamma, s.epsilon)[: len(published)] == published
    assert (s.setup, s.iterations, s.tolerance, s.windows, s.overlap) == ("paper", 1000, 0, (256,), 0.5)


@pytest.mark.parametrize("name", preset_names())
def test_a_printed_preset_reads_back(name, config):
    printed = CliRunner().invoke(epilog, ["presets", name]).stdout
    assert load_settings(config=config(printed)) == load_settings(name)
    assert load_settings(config=config(to_toml(load_settings(name)))) == load_settings(name)


def test_presets_are_listed_and_a_wrong_name_gets_the_nearest():
    lines = CliRunner().invoke(epilog, ["presets"]).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["default", "asr", "best", "fast", *(f"paper-{m}" for m in FOOTNOTE)]
    result = CliRunner().invoke(epilog, ["presets", "fats"])
    assert (result.exit_code, "Did you mean 'fast'?" in result.stderr) == (2, True)


def test_layers_apply_in_order(config):
    s = load_settings("fast", config("iterations = 3\nrho = 2\ngamma = 5"), gamma=7, alpha=None)
    assert (s.overlap, s.iterations, s.rho, s.gamma, s.alpha) == (0.5, 3, 2, 7, load_settings().alpha)


def test_another_method_gets_its_own_parameters_but_keeps_the_users(config):
    flagged, published = load_settings("paper-c-ii", domain="magnitude"), load_settings("paper-b-ii")
    assert flagged == replace(published, epsilon=flagged.epsilon)  # which this method does not use
    assert load_settings(domain="complex").rho != load_settings().rho
    assert load_settings(config=config("lambda = 9"), domain="complex").lambda_ == 9


def test_asking_for_iterations_turns_the_early_stop_off():
    assert load_settings(iterations=5).tolerance == 0 < load_settings().tolerance


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_as_people_save_it(encoding, config):
    saved = config('# Büro\r\n\r\nDomain = "Magnitude"\r\nLAMBDA = 2\r\n', encoding)
    assert load_settings(config=saved) == load_settings(domain="magnitude", lambda_=2)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("lamda = 1", "unknown key 'lamda'. Did you mean 'lambda'?"),
        ('domain = "logmag"', "Did you mean 'log-magnitude'?"),
        ("rho = 0", "rho cannot be 0."),
        ("rho = nan", "rho cannot be nan."),
        ("rho = true", "rho cannot be True."),
        ('rho = "0,5"', "rho cannot be '0,5'."),
        ("rho = 1" + "0" * 400, "rho cannot be 1000"),
        ("iterations = 2.5", "Use a whole number"),
        ("windows = []", "windows cannot be []."),
        pytest.param(f"windows = {[*range(24, 1024)]}", "windows has 1000 lengths", id="1000 windows"),
        ("rho = 1\nRho = 2", "rho is set twice"),
        ("rho = 0,5", "line 1"),
        ("[solver]\nrho = 1", "unknown key 'solver'"),
    ],
)
def test_a_bad_config_is_refused_by_name(text, complaint, config):
    with pytest.raises(SettingsError, match=f"mine.toml: .*{re.escape(complaint)}"):
        load_settings(config=config(text))


def test_an_oversized_config_is_refused(config):
    with pytest.raises(SettingsError, match="1 MB"):
        load_settings(config=config("#" * 1_100_000))
