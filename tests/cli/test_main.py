import re

import click
import pytest
from click.testing import CliRunner

from epilog_cli.cli.main import Commands, epilog
from epilog_cli.system.errors import InputError, SettingsError


def run(error):
    def fail():
        raise error

    return CliRunner().invoke(Commands(commands=[click.Command("fail", callback=fail)]), ["fail"])


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("a.wav: bad."), 1, "a.wav: bad."),
        (SettingsError("wrong."), 2, "wrong."),
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("x"), 1, "EPILOG_DEBUG=1"),
    ],
)
def test_a_failure_is_one_line_and_an_exit_code(monkeypatch, error, code, message):
    monkeypatch.delenv("EPILOG_DEBUG", raising=False)
    result = run(error)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in line


def test_a_traceback_comes_on_request(monkeypatch):
    monkeypatch.setenv("EPILOG_DEBUG", "1")
    error = InputError("a.wav: bad.")
    assert run(error).exception is error


def test_help_is_grouped_by_task_with_the_papers_parameters_last():
    text = CliRunner().invoke(epilog, ["dereverb", "--help"], terminal_width=78).stdout
    sections = dict(re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.MULTILINE))
    assert len(sections) > 3 and max(map(len, text.splitlines())) <= 80
    assert "--lambda" in [*sections.values()][-1] and "--manifest" in sections["Many files"]
    assert all(f" {name} " in text for option in epilog.commands["dereverb"].params[1:] for name in option.opts[-1:])


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("che", "plain,check"),
        ("check ta", "file,ta"),
        ("dereverb --rir ro", "file,ro"),
        ("check --preset f", "plain,fast"),
    ],
)
def test_the_shell_completes_commands_files_and_presets(words, offered):
    asked = {
        "_EPILOG_COMPLETE": "bash_complete",
        "COMP_WORDS": f"epilog {words}",
        "COMP_CWORD": str(len(words.split())),
    }
    assert CliRunner().invoke(epilog, env=asked).stdout.split() == [offered]
