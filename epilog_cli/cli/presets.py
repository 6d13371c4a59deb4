"""`epilog presets`."""

import click


@click.command()
@click.argument("name", required=False)
def presets(name: str | None) -> None:
    """List the presets, or print one as a config.

    \b
    Examples:
      epilog presets
      epilog presets default > mine.toml    # edit it, then pass --config mine.toml
    """
    from epilog_cli.settings.presets import preset_names, preset_path

    if name is not None:
        click.echo(preset_path(name).read_text(encoding="utf-8"), nl=False)
        return
    for preset in preset_names():
        heading = preset_path(preset).read_text(encoding="utf-8").splitlines()[0]
        click.echo(f"{preset:12}{heading.lstrip('# ')}")
