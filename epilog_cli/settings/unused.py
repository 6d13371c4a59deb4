"""Which of the settings that a user changed could not have had an effect."""

from functools import cache
from typing import Any

from epilog_cli.settings.presets import PARAMETERS, load_settings, preset_names
from epilog_cli.settings.schema import Settings

SOLVER = ("domain", "transform", *PARAMETERS, "tolerance", "windows", "overlap", "snr")
REAL = ("trust", "denoise", "bypass", "refit")


def unused(
    settings: Settings, *, deconvolved: bool, filtered: bool, predicted: bool, several_channels: bool
) -> dict[str, str]:
    """Each such key with the reason. A value that a preset ships is not the user's doing.

    `deconvolved`, `filtered` and `predicted` say whether the solver, any filter and the blind path's prediction ran,
    and `several_channels` whether an RIR had.
    """
    paper = settings.setup == "paper"
    rules = [
        (SOLVER, not deconvolved and not paper, "nothing was deconvolved"),
        (("trust",), not deconvolved and not paper, "there is no RIR"),
        (REAL, paper, "the paper's set-up has no such step"),
        (("denoise", "bypass", "iterations"), not filtered, "the recording was left as it was"),
        (("refit",), not predicted, "no room was removed blind"),
        (("channels",), not several_channels, "only an RIR with several channels can merge them"),
        (("alpha", "gamma", "epsilon"), settings.domain == "complex", "the complex domain has no sigma"),
        (("epsilon",), settings.domain == "magnitude", "the magnitude domain has no logarithm"),
        (("gamma",), settings.transform == "identity", "it weighs the DCT, and the transform is the identity"),
    ]
    values, reasons = settings.as_dict(), dict[str, str]()
    for keys, applies, reason in rules:
        for key in keys if applies else ():
            if all(
                values[key] != shipped[key] for shipped in _shipped(settings.setup, settings.domain, settings.transform)
            ):
                reasons.setdefault(key, reason)
    if settings.tolerance == 0:  # as `iterations` sets it
        reasons.pop("tolerance", None)
    return reasons


@cache
def _shipped(setup: str, domain: str, transform: str) -> list[dict[str, Any]]:
    """The settings of the set-up's presets, as they are and with this method's parameters."""
    names = [name for name in preset_names() if name.startswith("paper") == (setup == "paper")]
    suited = [load_settings(name, domain=domain, transform=transform).as_dict() for name in names]
    plain = [load_settings(name).as_dict() for name in names]
    return plain + [one | {"domain": None, "transform": None} for one in suited]
