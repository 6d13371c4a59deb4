"""Print the tables of docs/quality.md. It needs the extra `metrics`, and `pip install nara-wpe`.

CORPUS is a folder with `speech`, `long`, `rir`, `people` and `distant`. Where a folder `recorded` lies beside it, its
`takes.tsv` lists real recordings in the columns `recording` and `played`.
"""

import csv
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import click
import numpy as np
from corpus import RATE, Case, Corpus, read
from peers import adeclip, inverse_filter, nara_wpe
from scipy import signal

from epilog_cli import Stream, dereverb_with_report
from epilog_cli.clipping.rebuild import Declipped
from epilog_cli.dsp.resample import resample
from epilog_cli.room.align import excerpt, find_drift, locate
from epilog_cli.study.scores import si_snr

SECONDS = 6
TREBLE = signal.butter(8, 9000, "high", fs=48_000, output="sos")
Method = Callable[[Case], np.ndarray]


def epilog(**settings: Any) -> Method:
    return lambda case: dereverb_with_report(case.wet, case.rate, case.rir, **settings).samples


def live(case: Case) -> np.ndarray:
    stream = Stream(case.rate)
    return np.concatenate([stream.process(case.wet), stream.flush()])


def as_recorded(case: Case) -> np.ndarray:
    return case.wet


def table(title: str, methods: dict[str, Method], rows: Iterable[tuple[str, list[Case]]], *, with_db: bool) -> None:
    """The mean scores of each method, and the least by which the last raises a case's ESTOI."""
    click.echo(f"\n| {title} | cases | {' | '.join(methods)} | least gain |\n|---|{'--:|' * (len(methods) + 2)}")
    for label, cases in rows:
        scores = np.array([[case.scores(method(case)) for method in methods.values()] for case in cases])
        cells = [f"{db:.1f} / " * with_db + f"{estoi:.3f}" for db, estoi in scores.mean(axis=0)]
        click.echo(
            f"| {label} | {len(cases)} | {' | '.join(cells)} | {np.min(scores[:, -1, 1] - scores[:, 0, 1]):+.3f} |"
        )


def treble_table(corpus: Corpus) -> None:
    """Above 9 kHz, in frames of 10 ms: the source's loudest twentieth is sibilants, and the tail is 25 dB below it."""
    rows = []
    for case in short_cases(corpus, 6, 48_000, snr=80):
        sounds = np.stack([case.dry, case.wet, epilog()(case._replace(rir=None))])
        source, *bands = signal.sosfilt(TREBLE, sounds).reshape(3, -1, 480).var(axis=2)
        sibilant = source > np.quantile(source, 0.95)
        loud, tail = (
            10 * np.log10([band[frames].mean() for band in bands])
            for frames in (sibilant, source < 10**-2.5 * source[sibilant].mean())
        )
        rows.append([np.diff(tail - loud)[0], np.diff(loud)[0]])
    click.echo(f"\n| change above 9 kHz, {len(rows)} rooms | least | mean | most |\n|---|{'--:|' * 3}")
    for name, changes in zip(("the tail", "sibilants"), np.transpose(rows), strict=True):
        click.echo(f"| {name} | {' | '.join(f'{pick(changes):+.1f} dB' for pick in (np.min, np.mean, np.max))} |")


def short_cases(corpus: Corpus, count: int, rate: int = RATE, *, several: bool = False, snr: float = 30) -> list[Case]:
    rooms = enumerate(corpus.rooms(count, rate, several=several))
    return [corpus.case(corpus.speech(k, SECONDS, rate), rir, snr=snr, rate=rate) for k, rir in rooms]


def with_an_rir(corpus: Corpus) -> Iterator[tuple[str, list[Case]]]:
    cases = short_cases(corpus, 8)
    yield "the exact RIR", cases
    yield "the same, with noise 15 dB down", short_cases(corpus, 8, snr=15)
    yield "the exact RIR, at 48 kHz", short_cases(corpus, 4, 48_000)
    yield "several microphones, noise 20 dB down", short_cases(corpus, 4, several=True, snr=20)
    rough = [resample(np.asarray(case.rir)[: RATE // 4], 1e6, 1e6 + 1000) for case in cases]
    yield (
        "an RIR cut after 0.25 s, 1000 ppm off",
        [case._replace(rir=rir) for case, rir in zip(cases, rough, strict=True)],
    )
    yield "the RIR of another room", [case._replace(rir=cases[k - 3].rir) for k, case in enumerate(cases)]


def without_an_rir(corpus: Corpus) -> Iterator[tuple[str, list[Case]]]:
    rooms = list(corpus.rooms(6))

    def talk(number: int, sway_cm: float) -> Case:
        return corpus.case(corpus.speech(number, 40, one_talker=True), rooms[number], snr=35, sway_cm=sway_cm)._replace(
            rir=None
        )

    def interview(first: int, second: int) -> Case:
        turn = np.arange(80 * RATE) // (5 * RATE) % 2
        voices = [corpus.speech(k, 80, one_talker=True) * (turn == side) for side, k in enumerate((first, second))]
        seats = [corpus.case(x, rooms[k], snr=35, sway_cm=1) for x, k in zip(voices, (first, second), strict=True)]
        return Case(seats[0].wet + seats[1].wet, seats[0].dry + seats[1].dry)

    yield f"{SECONDS} s, too short to learn from", [case._replace(rir=None) for case in short_cases(corpus, 8)]
    yield "40 s of a talker who sways by 1 cm", [talk(k, 1) for k in range(len(rooms))]
    yield "40 s of one who moves by 20 cm", [talk(k, 20) for k in range(0, len(rooms), 2)]
    yield "80 s of two seats in turns", [interview(k, k + 1) for k in range(0, len(rooms) - 2, 2)]


def real_recordings(folder: Path) -> Iterator[tuple[str, list[Case]]]:
    """What was played is put on the recorder's clock, and in time with the strongest arrival."""
    with (folder / "takes.tsv").open(encoding="utf-8") as file:
        takes = {row["recording"]: row["played"] for row in csv.DictReader(file, delimiter="\t")}
    for name, source in takes.items():
        wet, played = read(folder / name, RATE)[:, 0], read(folder / source, RATE)[:, 0]
        played = resample(played, RATE, RATE * (1 + find_drift(wet, RATE, played, RATE).value))
        delay = round(locate(wet[:, None], RATE, played, RATE).delay * RATE)
        yield name, [Case(wet, excerpt(played, -delay, len(wet) - delay))]


def opinion_table(corpus: Corpus, folder: str) -> None:
    """Real recordings that have no dry version, as two models of listeners rate them."""
    from listeners import OPINIONS, deepfilternet, opinions

    methods: dict[str, Method] = {"before": as_recorded, "DeepFilterNet3": lambda case: deepfilternet(case.wet)}
    methods |= {"live": live, "after": epilog()}
    files = (read(path, 48_000)[: 30 * 48_000, 0] for path in sorted((corpus.folder / folder).iterdir()))
    scores = np.array([[opinions(one(Case(x, x, None, 48_000)), 48_000) for one in methods.values()] for x in files])
    heads = [f"`{folder}`, {len(scores)} files", *methods, "least gain"]
    click.echo(f"\n| {' | '.join(heads)} |\n|---|{'--:|' * (len(heads) - 1)}")
    for name, rows in zip(OPINIONS, scores.transpose(2, 0, 1), strict=True):
        means = " | ".join(f"{mean:.2f}" for mean in rows.mean(axis=0))
        click.echo(f"| {name} | {means} | {np.min(rows[:, -1] - rows[:, 0]):+.2f} |")


def clipping_table(corpus: Corpus) -> None:
    """The mean gain in SI-SNR on dry speech with a share of its samples clipped. It needs ffmpeg."""

    def declipped(x: np.ndarray, rate: int) -> np.ndarray:
        source = SimpleNamespace(rate=rate, frames=len(x), channels=1, read=lambda start, stop: x[start:stop, None])
        return Declipped(source).read(0, len(x))[:, 0]

    shares, clips = (0.01, 0.05, 0.15), [corpus.speech(2 * k, SECONDS) for k in range(8)]
    heads = " | ".join(f"{100 * share:g} % clipped" for share in shares)
    click.echo(f"\n| gain in SI-SNR, {len(clips)} clips | {heads} |\n|---|{'--:|' * len(shares)}")
    for name, method in {"ffmpeg's `adeclip`": adeclip, "epilog": declipped}.items():
        cells = []
        for share in shares:
            loud = [x / np.quantile(np.abs(x), 1 - share) for x in clips]
            gains = [si_snr(method(x.clip(-1, 1), RATE), x) - si_snr(x.clip(-1, 1), x) for x in loud]
            cells.append(f"{np.mean(gains):+.1f} dB")
        click.echo(f"| {name} | {' | '.join(cells)} |")


def words_table(corpus: Corpus) -> None:
    """Each case is one clip, because Whisper often stops where the talker changes."""
    from listeners import transcript, word_errors

    methods: dict[str, Method] = {"before": as_recorded, "`default`": epilog(), "`asr`": epilog(preset="asr")}
    pairs = zip(corpus.clips(8), corpus.rooms(16), strict=False)
    cases = [corpus.case(x, rir, snr=25)._replace(rir=None) for x, rir in pairs]
    truths = [transcript(case.dry) for case in cases]
    errors = (word_errors(truths, [transcript(method(case)) for case in cases]) for method in methods.values())
    click.echo(f"\n| no RIR | cases | {' | '.join(methods)} |\n|---|{'--:|' * (len(methods) + 1)}")
    click.echo(f"| word errors | {len(cases)} | {' | '.join(f'{100 * share:.0f} %' for share in errors)} |")


@click.command(help=__doc__)
@click.argument("folder", metavar="CORPUS", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--listeners", is_flag=True, help="Print the tables that need the models of listeners.py instead.")
def main(folder: Path, listeners: bool) -> None:
    corpus = Corpus(folder)
    if listeners:
        opinion_table(corpus, "distant")
        opinion_table(corpus, "people")
        words_table(corpus)
        return
    blind: dict[str, Method] = {"before": as_recorded, "nara_wpe": lambda case: nara_wpe(case.wet, case.rate)}
    blind |= {"live": live, "`--no-learn`": epilog(learn=False), "after": epilog()}
    table("no RIR", blind, without_an_rir(corpus), with_db=False)
    if (folder.parent / "recorded/takes.tsv").exists():
        table("real recording, no RIR", blind, real_recordings(folder.parent / "recorded"), with_db=False)
    treble_table(corpus)
    clipping_table(corpus)
    informed = {"before": as_recorded, "inverse filter": inverse_filter, "after": epilog()}
    table("epilog was given", informed, with_an_rir(corpus), with_db=True)
    options: dict[str, Method] = {"before": as_recorded, "`--no-model`": epilog(model=False)}
    options |= {f"`{name}`": epilog(preset=name) for name in ("asr", "fast", "best", "default")}
    cases = short_cases(corpus, 4)
    table(
        "options",
        options,
        [("the exact RIR", cases), ("no RIR", [one._replace(rir=None) for one in cases])],
        with_db=True,
    )


if __name__ == "__main__":
    main()
