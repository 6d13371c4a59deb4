"""The benchmark's results as text: the paper's Table 1 in Markdown, and each pair's scores in CSV."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.special import stdtrit

from epilog_cli.study.pairs import Pair
from epilog_cli.study.scores import METRICS, VISQOL_MAPPING, Scores
from epilog_cli.system.files import csv_cell

Results = dict[str, list[Scores]]  # by method, then by pair

INVERSE = "inverse filter"
PROPOSED = "paper-c-ii"
PUBLISHED_KEYS = ("si_snr_db", "stoi", "visqol")
PUBLISHED = {  # Table 1 of Matsumoto, Arai and Yatabe
    name: dict(zip(PUBLISHED_KEYS, figures, strict=True))
    for name, figures in {
        "paper-a-i": (15.260, 0.911, 3.314),
        "paper-a-ii": (11.440, 0.883, 3.024),
        "paper-b-i": (15.250, 0.910, 3.310),
        "paper-b-ii": (15.216, 0.915, 3.382),
        "paper-c-i": (15.670, 0.906, 3.437),
        "paper-c-ii": (15.871, 0.917, 3.497),
    }.items()
}

TEMPLATE = """\
# Dereverberation benchmark

{remark}
Pairs: {pairs}, from {speech} of the speech files and {rirs} of the RIRs. Each is 128 frames at 8 kHz, convolved
circularly, with white noise 20 dB down.

## Mean scores

Higher is better, and SI-SNR is in dB. The published figures are from the paper's Table 1, on LibriTTS-R and the BUT
Reverb Database: on other pairs, compare the order and not the level.

{means}

## Differences from {proposed}

The mean of the method's score minus that of {proposed} on the same pair, with its 95 % confidence interval
(Student's t). An interval in bold excludes zero; the other differences are within the noise.

{differences}

## Notes

- The {inverse}'s regularization weight is chosen for each pair by looking at the dry speech.
- ViSQOL: {mapping}.
{notes}"""


def table_markdown(pairs: list[Pair], results: Results, remark: str) -> str:
    speech, rirs = len({pair.speech_name for pair in pairs}), len({pair.rir_name for pair in pairs})
    notes = [_plain(note) for note in _gaps(results, len(pairs))]
    if min(speech, rirs) < len(pairs):
        notes.append(
            "Files recur among the pairs, so the intervals are narrower than new talkers and rooms would give."
        )
    return TEMPLATE.format(
        remark=_plain(remark),
        pairs=len(pairs),
        speech=speech,
        rirs=rirs,
        means=_means(results),
        differences=_differences(results),
        proposed=PROPOSED,
        inverse=INVERSE,
        mapping=VISQOL_MAPPING,
        notes="".join(f"- {note}\n" for note in notes),
    )


def scores_csv(pairs: list[Pair], results: Results) -> str:
    """One row per pair and method. A missing score is an empty cell, explained in the last column."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["pair", "speech", "rir", "method", *METRICS, "missing"])
    for index, pair in enumerate(pairs):
        for name, by_pair in results.items():
            scores = by_pair[index]
            names = map(csv_cell, (pair.speech_name, pair.rir_name, name))
            values = (f"{scores.values[key]:.4f}" if key in scores.values else "" for key in METRICS)
            writer.writerow([index + 1, *names, *values, "; ".join(scores.gaps())])
    return text.getvalue()


def confidence_interval(differences: list[float]) -> tuple[float, float]:
    """The 95 % interval for the mean of two or more paired `differences`."""
    count, mean = len(differences), np.mean(differences)
    margin = stdtrit(count - 1, 0.975) * np.std(differences, ddof=1) / np.sqrt(count)
    return float(mean - margin), float(mean + margin)


def _means(results: Results) -> str:
    def row(name: str) -> Iterable[str]:
        yield _plain(name)
        for key, metric in METRICS.items():
            values = [scores.values[key] for scores in results[name] if key in scores.values]
            yield metric.text(float(np.mean(values)) if values else None)
            if key in PUBLISHED_KEYS:
                yield metric.text(PUBLISHED[name][key]) if name in PUBLISHED else ""

    header = ["method"]
    for key, metric in METRICS.items():
        header += [metric.title, "published"] if key in PUBLISHED_KEYS else [metric.title]
    return _grid(header, map(row, results))


def _differences(results: Results) -> str:
    def cell(name: str, key: str) -> str:
        both = zip(results[name], results[PROPOSED], strict=True)
        differences = [a.values[key] - b.values[key] for a, b in both if key in a.values and key in b.values]
        signed = f"{{:+.{METRICS[key].decimals}f}}".format
        if len(differences) < 2:
            return signed(differences[0]) if differences else "-"
        low, high = confidence_interval(differences)
        text = f"{signed(np.mean(differences))} [{signed(low)}, {signed(high)}]"
        return f"**{text}**" if low > 0 or high < 0 else text

    rows = ([_plain(name), *(cell(name, key) for key in METRICS)] for name in results if name != PROPOSED)
    return _grid(["method", *(metric.title for metric in METRICS.values())], rows)


def _gaps(results: Results, pairs: int) -> list[str]:
    counts = Counter(gap for by_pair in results.values() for scores in by_pair for gap in scores.gaps())
    return [f"{count} of the {pairs * len(results)} results have {gap}" for gap, count in counts.items()]


def _grid(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table that also lines up as plain text."""
    cells = [header, *map(list, rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    cells.insert(1, ["-" * first, *(":".rjust(width, "-") for width in widths)])
    return "\n".join(f"| {' | '.join([name.ljust(first), *map(str.rjust, rest, widths)])} |" for name, *rest in cells)


def _plain(text: str) -> str:
    """`text` such that Markdown shows it as it is, on one line."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return re.sub(r"[\\`*|<>$~&]|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable)
