"""A `--help` whose options stand under headings."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


class Sectioned(click.Command):
    """A command whose options come in `section`s. `--help` itself joins the first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                heading = getattr(param, "heading", None) or next(iter(sections))
                sections.setdefault(heading, []).append((row[0], param.help or ""))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=22)


def section(heading: str, *options: Decorator) -> Decorator:
    """Apply the `options`, in the order in which they are to be shown."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
            function.__click_params__[-1].heading = heading
        return function

    return decorate
