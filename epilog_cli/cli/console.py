"""Messages on stderr, one line each. File names and tags in them cannot steer the terminal."""

import re

import click

UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def say(message: str) -> None:
    click.echo(UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], message), err=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def complain(message: str) -> None:
    say(f"Error: {message}")
