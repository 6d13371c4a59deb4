"""Closed, broken, full and narrow standard streams."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile
from recordings import COMMAND, needs_posix, save

from epilog_cli.system.streams import is_closed_pipe

needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.wav")


def redirected(redirection, *command):
    return subprocess.run(["sh", "-c", f'exec "$@" {redirection}', "sh", *command], capture_output=True, text=True)


@needs_posix
@pytest.mark.parametrize("redirection", ["<&- >&- 2>&-", pytest.param("2>/dev/full", marks=needs_full)])
def test_a_run_needs_nobody_to_read_its_messages(redirection):
    assert redirected(redirection, *COMMAND, "a.wav", "-o", "b.wav").returncode == 0
    assert soundfile.info("b.wav").frames == 4000


@needs_posix
def test_audio_for_a_closed_stdout_is_refused():
    result = redirected(">&-", *COMMAND, "a.wav", "-o", "-")
    assert result.returncode == 2 and "stdout, which is closed" in result.stderr


@needs_full
def test_a_full_stdout_is_one_line():
    result = redirected(">/dev/full", *COMMAND[:-1], "presets")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and line.startswith("Error: stdout: cannot be written")


def test_a_name_that_stdout_cannot_encode_is_escaped():
    save("é東.wav")
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run([*COMMAND[:-1], "check", "é東.wav"], capture_output=True, env=env, check=True)
    assert b"\xe9\\u6771.wav" in result.stdout


@pytest.mark.parametrize(("platform", "closed"), [("win32", True), ("linux", False)])
def test_windows_has_its_own_error_for_a_closed_pipe(monkeypatch, platform, closed):
    monkeypatch.setattr(sys, "platform", platform)
    assert is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == closed
    assert is_closed_pipe(BrokenPipeError()) and not is_closed_pipe(OSError(errno.ENOSPC, "No space"))
