"""A setting that the user changed to no effect is named, and a preset's own values are not."""

import pytest

from epilog_cli.settings.presets import load_settings, preset_names
from epilog_cli.settings.unused import unused

BLIND = {"given_rir": False, "deconvolved": False, "filtered": True, "predicted": True, "several_channels": False}


@pytest.mark.parametrize(
    ("given", "idle"),
    [
        ({"model": False, "denoise": 100}, ["denoise"]),
        ({"model": False, "denoise": 0}, []),
        ({"mix": 0, "denoise": 6, "model": False}, ["denoise", "model"]),
        ({"preset": "paper-c-ii", "model": False}, ["model"]),
        ({"transform": "identity"}, ["transform"]),
        ({"overlap": 0.5}, ["overlap"]),
        ({"preset": "fast", "snr": 5}, ["snr"]),
        *(({"preset": name}, []) for name in preset_names()),
    ],
)
def test_idle_settings(given, idle):
    assert list(unused(load_settings(**given), **BLIND)) == idle


def test_no_reason_denies_an_rir_that_was_given():
    assert unused(load_settings(trust="full"), **BLIND) == {"trust": "nothing was deconvolved"}
