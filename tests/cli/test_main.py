import click
import pytest
from click.testing import CliRunner

from epilog_cli.cli.main import Commands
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
