"""How near a signal is to its dry reference: SI-SNR, and STOI, ESTOI and ViSQOL with the extra `metrics`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.resample import resample
from epilog_cli.system.errors import MissingExtraError
from epilog_cli.system.extras import require

FLOOR = 1e-12  # keeps SI-SNR within 120 dB of zero, so that a perfect copy has a number too
STOI_SHORTEST = 0.4  # seconds
VISQOL_RATE = 16_000
VISQOL_LONGEST = 30  # seconds; its search for matching patches grows with the square, to minutes beyond this
VISQOL_MAPPING = "speech mode at 16 kHz, polynomial mapping scaled to 5"


class Unscorable(Exception):
    """A metric does not apply to these signals. The message is the reason."""


@dataclass(frozen=True)
class Scores:
    """Each key of `METRICS` is either in `values` or, with the reason, in `missing`."""

    values: dict[str, float] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def none(reason: str) -> "Scores":
        return Scores({}, dict.fromkeys(METRICS, reason))

    def gaps(self) -> list[str]:
        """One sentence for each reason why scores are missing."""
        titles: dict[str, list[str]] = {}
        for key, reason in self.missing.items():
            titles.setdefault(reason, []).append(METRICS[key].title)
        return [f"no {' or '.join(names)}: {reason}" for reason, names in titles.items()]


def score(estimate: np.ndarray, reference: np.ndarray, rate: int) -> Scores:
    """Every metric of two aligned signals, (samples,) each. Their levels do not matter."""
    for name, signal in (("the reference", reference), ("the signal", estimate)):
        if not np.ptp(signal):
            return Scores.none(f"{name} is silent")
    estimate, reference = (0.05 * (x - x.mean()) / x.std() for x in (estimate, reference))  # ViSQOL heeds the level
    scores = Scores()
    for key, metric in METRICS.items():
        try:
            scores.values[key] = metric.compute(estimate, reference, rate)
        except (Unscorable, MissingExtraError) as error:
            scores.missing[key] = str(error)
    return scores


def require_metrics() -> None:
    """Raise a MissingExtraError unless every metric is installed."""
    for module in ("pystoi", "visqol"):
        require(module, extra="metrics", purpose="a full table of scores")


def si_snr(estimate: np.ndarray, reference: np.ndarray) -> float:
    """The scale-invariant signal-to-noise ratio in dB of two aligned signals, (samples,) each, without their means."""
    estimate, reference = (x - x.mean(dtype=np.float64) for x in (estimate, reference))
    target = reference * (estimate @ reference) / (reference @ reference)
    signal, noise = np.sum(target**2), np.sum((estimate - target) ** 2)
    return float(10 * np.log10(max(signal / (noise + FLOOR * signal), FLOOR) if signal else FLOOR))


def _stoi(estimate: np.ndarray, reference: np.ndarray, rate: int, *, extended: bool) -> float:
    pystoi = require("pystoi", extra="metrics", purpose="it")
    too_short = Unscorable(f"it needs over {STOI_SHORTEST} s of speech, pauses aside")
    if len(reference) < STOI_SHORTEST * rate:
        raise too_short
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Not enough STFT frames")  # pystoi would go on to return 1e-5
        try:
            return float(pystoi.stoi(reference, estimate, rate, extended=extended))
        except RuntimeWarning:
            raise too_short from None


def _visqol(estimate: np.ndarray, reference: np.ndarray, rate: int) -> float:
    api = require("visqol", extra="metrics", purpose="it").VisqolApi()
    if len(reference) > VISQOL_LONGEST * rate:
        raise Unscorable(f"it is made for sentences, of at most {VISQOL_LONGEST} s")
    # Left to itself, the library picks its mapping by what else is installed.
    api.create(mode="speech", use_lattice_model=False, use_unscaled_speech=False)
    signals = (resample(x, rate, VISQOL_RATE) for x in (reference, estimate))
    try:
        return float(api.measure_from_arrays(*signals, VISQOL_RATE).moslqo)
    except (ValueError, IndexError):  # how it says that it found no patch of speech to compare
        raise Unscorable("it needs about a second of speech") from None


class Metric(NamedTuple):
    title: str
    decimals: int
    compute: Callable[[np.ndarray, np.ndarray, int], float]

    def text(self, value: float | None) -> str:
        return "-" if value is None else f"{value:z.{self.decimals}f}"


METRICS = {
    "si_snr_db": Metric("SI-SNR", 2, lambda estimate, reference, _: si_snr(estimate, reference)),
    "stoi": Metric("STOI", 3, partial(_stoi, extended=False)),
    "estoi": Metric("ESTOI", 3, partial(_stoi, extended=True)),
    "visqol": Metric("ViSQOL", 2, _visqol),
}
