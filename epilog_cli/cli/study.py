"""`epilog benchmark` and `epilog tune`: experiments on folders of dry speech and RIRs."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epilog_cli.cli.bar import progress_bar
from epilog_cli.cli.console import say, warn
from epilog_cli.cli.rir import force_option
from epilog_cli.cli.values import COUNT, FILE
from epilog_cli.system.errors import MissingExtraError, SettingsError
from epilog_cli.system.files import atomic, check_outputs, exists
from epilog_cli.system.workers import default_cores, workers

if TYPE_CHECKING:
    from epilog_cli.study.pairs import Pair

SEED = click.IntRange(0, 2**32 - 1)

BENCHMARK_EXAMPLES = """\b
Examples:
  epilog benchmark --speech LibriTTS_R/test-clean --rirs BUT_ReverbDB --out-dir out
  epilog benchmark --speech dry/ --rirs rooms/ --out-dir out --preset default --config mine.toml
"""

TUNE_EXAMPLES = """\b
Examples:
  epilog tune --speech dry/ --rirs rooms/ -o mine.toml
  epilog tune --speech dry/ --rirs rooms/ --preset paper-c-ii -o c-ii.toml
"""


def corpus_options(*, pairs: int) -> Callable[[Any], Any]:
    """The options that choose the pairs, of which there are `pairs` by default."""
    options = [
        click.option("--speech", type=FILE, metavar="DIR", required=True, help="Dry speech, in any subfolders."),
        click.option("--rirs", type=FILE, metavar="DIR", required=True, help="RIRs, in any subfolders."),
        click.option("--pairs", "count", type=COUNT, default=pairs, metavar="N", help=f"Default: {pairs}."),
        click.option("--seed", type=SEED, default=0, metavar="N", help="Decides all that is random. Default: 0."),
        click.option("-j", "--jobs", type=COUNT, metavar="N", help="Cores to use. Default: all, at most 4."),
    ]

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.command(epilog=BENCHMARK_EXAMPLES, no_args_is_help=True)
@corpus_options(pairs=10)
@click.option("--out-dir", type=FILE, metavar="DIR", required=True, help="Where to write the results.")
@click.option("--preset", "presets", metavar="NAME", multiple=True, help="Compare this preset too. May be repeated.")
@click.option("--config", "configs", type=FILE, multiple=True, help="Compare this config too. May be repeated.")
@click.option("--iterations", type=COUNT, metavar="N", help="Run every method this long. Default: the paper's 1000.")
@force_option
def benchmark(
    out_dir: Path,
    presets: tuple[str, ...],
    configs: tuple[Path, ...],
    iterations: int | None,
    jobs: int | None,
    force: bool,
    **corpus: Any,
) -> None:
    """Run the paper's experiment on your speech and RIRs.

    It prints the paper's Table 1 with confidence intervals, and writes it to table.md, each pair's scores to
    scores.csv, and the paper's figures to figure1.png and figure2.png. It needs the extra `plot`, and `metrics` for
    any score but SI-SNR.
    """
    from epilog_cli.study.benchmark import OUTPUTS, methods_for, run_benchmark
    from epilog_cli.study.scores import require_metrics

    if exists(out_dir) and not out_dir.is_dir():
        raise SettingsError(f"{out_dir}: is not a folder. Choose another --out-dir.")
    methods = methods_for(presets, configs, iterations=iterations)
    pairs = _draw("paper", [out_dir / name for name in OUTPUTS], list(configs), tuning=False, force=force, **corpus)
    try:
        require_metrics()
    except MissingExtraError as error:
        warn(str(error))
    remark = "Speech from {speech}, RIRs from {rirs}, seed {seed}".format(**corpus)
    remark += f", iterations set to {iterations}." if iterations else "."
    with workers(jobs or default_cores()) as spread, progress_bar(len(pairs) * len(methods)) as bar:
        table = run_benchmark(pairs, methods, out_dir, remark=remark, force=force, spread=spread, on_score=bar.update)
    click.echo(table, nl=False)
    say(f"{out_dir}: wrote {', '.join(OUTPUTS)}")


@click.command(epilog=TUNE_EXAMPLES, no_args_is_help=True)
@corpus_options(pairs=5)
@click.option("-o", "--output", type=FILE, required=True, help="Where to write the config.")
@click.option("--preset", metavar="NAME", help="The preset to start from. Default: default.")
@click.option("--config", type=FILE, help="A config to start from. It overrides the preset.")
@click.option("--trials", type=COUNT, default=60, metavar="N", help="Sets of parameters to try. Default: 60.")
@force_option
def tune(
    output: Path, preset: str | None, config: Path | None, trials: int, jobs: int | None, force: bool, **corpus: Any
) -> None:
    """Fit a preset's parameters to your speech and RIRs.

    It maximises the mean SI-SNR on files that `epilog benchmark` never uses, and writes a config for --config. The
    first trial is the preset itself. Ctrl-C keeps the best so far. It needs the extra `tune`.
    """
    from epilog_cli.settings.presets import load_settings, preset_names, preset_path
    from epilog_cli.study.tuning import Trial, best_of, config_text, search

    start = load_settings(preset, config)
    configs = [*map(preset_path, preset_names()), *([config] if config else [])]
    pairs = _draw(start.setup, [output], configs, tuning=True, force=force, **corpus)
    done: list[Trial] = []
    with atomic(output, force=force) as temporary:
        try:
            with workers(min(jobs or default_cores(), len(pairs))) as spread, progress_bar(trials) as bar:
                for trial in search(start, pairs, trials=trials, seed=corpus["seed"], spread=spread):
                    done.append(trial)
                    bar.set_description_str(f"best {max(t.si_snr for t in done):.2f} dB, ", refresh=False)
                    bar.update()
        except KeyboardInterrupt:
            if not done:
                raise
        temporary.write_text(config_text(done, pairs=len(pairs), seed=corpus["seed"]), encoding="utf-8")
    say(
        f"{output}: mean SI-SNR {best_of(done).si_snr:.2f} dB on the tuning pairs, from {done[0].si_snr:.2f} dB"
        f" (trials: {len(done)}). Use it with --config {shlex.quote(str(output))}"
    )
    if len(done) < trials:
        raise KeyboardInterrupt


def _draw(
    setup: str, outputs: list[Path], configs: list[Path], *, speech: Path, rirs: Path, force: bool, **choice: Any
) -> "list[Pair]":
    """The pairs that suit `setup`, once it is clear that `outputs` replace nothing that they should not."""
    from epilog_cli.study.corpus import rir_folder, speech_folder
    from epilog_cli.study.pairs import RECIPES, draw_pairs

    talkers, rooms = speech_folder(speech), rir_folder(rirs)
    check_outputs(outputs, protected=[*configs, *talkers.files, *rooms.files], force=force)
    pairs = draw_pairs(talkers, rooms, RECIPES[setup], **choice)
    for warning in (*talkers.warnings, *rooms.warnings):
        warn(warning)
    return pairs
