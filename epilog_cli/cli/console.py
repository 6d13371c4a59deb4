"""Messages on stderr, one line each. File names and tags in them cannot steer the terminal."""

import os
import re
import sys
from contextlib import suppress
from typing import TextIO

import click

UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
USUAL_WIDTH = 80


def printable(text: str) -> str:
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def width(stream: TextIO | None = None) -> int:
    """The columns of the terminal behind `stream` or stderr, or the usual number."""
    with suppress(OSError, ValueError):
        return os.get_terminal_size((stream or sys.stderr).fileno()).columns or USUAL_WIDTH
    return USUAL_WIDTH


def say(message: str) -> None:
    click.echo(printable(message), err=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def complain(message: str) -> None:
    say(f"Error: {message}")
