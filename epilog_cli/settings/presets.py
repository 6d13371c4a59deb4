"""Presets and configs: TOML files, laid over one another to give the settings."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from epilog_cli.settings.schema import DOMAINS, TRANSFORMS, Settings, checked, suggest
from epilog_cli.system.errors import SettingsError
from epilog_cli.system.text import read_text

CONFIG_BYTES = 1_000_000
METHOD = ("setup", "domain", "transform")
PARAMETERS = ("lambda", "rho", "alpha", "gamma", "epsilon")

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"  # wheel or checkout


def preset_names() -> list[str]:
    """The presets for real files, then the paper's."""
    return sorted(
        (path.stem for path in FOLDER.glob("*.toml")), key=lambda n: (n != "default", n.startswith("paper"), n)
    )


def preset_path(name: str) -> Path:
    if name.lower() not in preset_names():
        raise SettingsError(f"there is no preset {name!r}. {suggest(name, preset_names())}")
    return FOLDER / f"{name.lower()}.toml"


def load_settings(
    preset: str | None = None, config: str | os.PathLike[str] | None = None, **overrides: Any
) -> Settings:
    """The default preset, then `preset`, then the TOML file `config`, then each override that is not None.

    Overrides are named as the fields of `Settings`. One for `iterations` also turns the early stop off. Parameters
    stated beside a method count for that method alone: a method chosen by a later layer gets ones that suit it.
    """
    flags = {name.rstrip("_"): value for name, value in overrides.items() if value is not None}
    if "iterations" in flags:
        flags.setdefault("tolerance", 0)
    paths = [preset_path(name) for name in ("default", preset) if name is not None]
    layers = [_read(Path(path)) for path in (*paths, config) if path is not None]
    layers.append({key: checked(key, value) for key, value in flags.items()})

    values: dict[str, Any] = {}
    stated = []
    for layer in layers:
        values |= layer
        made_for = [values[key] for key in METHOD] if layer.keys() & set(METHOD) else None
        stated.append((made_for, _parameters(layer)))
    method = [values[key] for key in METHOD]
    values |= _suited(*method)
    for made_for, parameters in stated:
        if made_for in (None, method):
            values |= parameters
    values["lambda_"] = values.pop("lambda")
    return Settings(**values)


def to_toml(settings: Settings) -> str:
    """A config that `load_settings` reads back as `settings`."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.as_dict().items() if value is not None)


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=CONFIG_BYTES)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: not valid TOML: {error}. `epilog presets default` prints an example.") from None
    layer = {}
    try:
        for name, value in table.items():
            key = name.lower()
            if key in layer:
                raise SettingsError(f"{key} is set twice. Remove one.")
            layer[key] = checked(key, value)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return layer


def _parameters(layer: dict[str, Any]) -> dict[str, Any]:
    return {key: layer[key] for key in PARAMETERS if key in layer}


def _suited(setup: str, domain: str, transform: str) -> dict[str, Any]:
    """The parameters that ship for a method."""
    if setup == "paper":
        name = f"paper-{'abc'[DOMAINS.index(domain)]}-{'i' * (1 + TRANSFORMS.index(transform))}"
        return _parameters(_read(preset_path(name)))
    methods = tomllib.loads((FOLDER / "methods" / "real.toml").read_text(encoding="utf-8"))
    return methods[domain].get(transform, {})
