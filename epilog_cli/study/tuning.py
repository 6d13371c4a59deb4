"""Search for the parameters that give the best mean SI-SNR, with Optuna."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epilog_cli.settings.presets import to_toml
from epilog_cli.settings.schema import RANGES, Settings
from epilog_cli.study.methods import restored
from epilog_cli.study.pairs import Pair
from epilog_cli.study.scores import si_snr
from epilog_cli.system.errors import InputError
from epilog_cli.system.extras import require
from epilog_cli.system.workers import Map

# The factor by which each parameter may move either way. Quality falls off quickly with the first two.
REACH = {"lambda": 3, "alpha": 2, "rho": 10, "gamma": 10, "epsilon": 10}


@dataclass(frozen=True)
class Trial:
    """`si_snr` is the mean over the pairs in dB, and -inf if the solver diverged."""

    settings: Settings
    si_snr: float


def tunable(settings: Settings) -> dict[str, float]:
    """The parameters that have an effect on this method, with their values. A gamma of 0 means off, and stays."""
    has_sigma = settings.domain != "complex"
    used = {
        "alpha": has_sigma,
        "gamma": has_sigma and settings.transform == "dct" and settings.gamma > 0,
        "epsilon": settings.domain == "log-magnitude",
    }
    return {key: settings.as_dict()[key] for key in REACH if used.get(key, True)}


def search(start: Settings, pairs: list[Pair], *, trials: int, seed: int, spread: Map) -> Iterator[Trial]:
    """Each trial as it ends. The first is `start` itself, so the best is never worse on these pairs."""
    optuna = require("optuna", extra="tune", purpose="Tuning")
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(tunable(start))
    for number in range(trials):
        trial = study.ask()
        values = {key: trial.suggest_float(key, *_bounds(key, at), log=True) for key, at in tunable(start).items()}
        settings = _with(start, values) if number else start
        mean = float(np.mean(list(spread(partial(_si_snr, settings), pairs))))
        study.tell(trial, mean)
        yield Trial(settings, mean)


def best_of(trials: list[Trial]) -> Trial:
    best = max(trials, key=lambda trial: trial.si_snr)
    if best.si_snr == -math.inf:
        raise InputError("the solver diverged in every trial. Start from parameters nearer to a preset's.")
    return best


def config_text(trials: list[Trial], *, pairs: int, seed: int) -> str:
    """The best trial as a config, with a heading that says how it was found."""
    best = best_of(trials)
    return (
        f"# The best of {len(trials)} trials of `epilog tune` on {pairs} pairs, with seed {seed}.\n"
        f"# Mean SI-SNR on those pairs: {best.si_snr:.2f} dB, from {trials[0].si_snr:.2f} dB at the start.\n"
        + to_toml(best.settings)
    )


def _bounds(key: str, value: float) -> tuple[float, float]:
    low, high = RANGES[key]
    return max(low, value / REACH[key]), min(high, value * REACH[key])


def _with(settings: Settings, values: dict[str, float]) -> Settings:
    """Values are rounded before they are tried, so that the config is easy to read and scores just as its trial did."""
    fields = {"lambda_" if key == "lambda" else key: float(f"{value:.3g}") for key, value in values.items()}
    return replace(settings, **fields)  # type: ignore[arg-type]


def _si_snr(settings: Settings, pair: Pair) -> float:
    try:
        estimate = restored(settings, pair)
    except InputError:
        return -math.inf
    return si_snr(estimate.signal, estimate.reference)
