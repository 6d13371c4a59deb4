"""The `epilog` command. Commands import NumPy only when they run, so that `--help` answers at once."""

import click

from epilog_cli import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="epilog")
def epilog() -> None:
    """Take the room out of recorded speech."""


def main() -> None:
    epilog(prog_name="epilog")
