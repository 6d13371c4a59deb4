"""The paper's experiment: every method on every pair, written out as its table and its two figures."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from epilog_cli.plots.figure import save_figure
from epilog_cli.plots.paper import Column, psi_figure, variables_figure
from epilog_cli.settings.presets import load_settings
from epilog_cli.solver import Gabor, Solution
from epilog_cli.study.methods import Method, inverse_filter, restored, untouched
from epilog_cli.study.pairs import Pair
from epilog_cli.study.scores import Scores, score
from epilog_cli.study.table import INVERSE, PROPOSED, PUBLISHED, Results, scores_csv, table_markdown
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import atomic
from epilog_cli.system.workers import Map

OUTPUTS = ("table.md", "scores.csv", "figure1.png", "figure2.png")


def methods_for(presets: Iterable[str], configs: Iterable[Path], *, iterations: int | None) -> dict[str, Method]:
    """The table's rows by name: the input, the inverse filter, the paper's six, then `presets` and `configs`."""
    settings = {name.lower(): load_settings(name, iterations=iterations) for name in (*PUBLISHED, *presets)}
    settings |= {f"config {path}": load_settings(config=path, iterations=iterations) for path in configs}
    methods: dict[str, Method] = {"input": untouched, INVERSE: inverse_filter}
    return methods | {name: partial(restored, chosen) for name, chosen in settings.items()}


def run_benchmark(
    pairs: list[Pair],
    methods: dict[str, Method],
    out_dir: Path,
    *,
    remark: str,
    force: bool,
    spread: Map,
    on_score: Callable[[], object],
) -> str:
    """Write the `OUTPUTS`, all or none, and return the table. `remark` tells its reader how the run was set up."""
    figure1 = psi_figure()  # first, like the claims on the files, so that what is going to fail does so before the work
    with ExitStack() as stack:
        table_path, scores_path, figure1_path, figure2_path = (
            stack.enter_context(atomic(out_dir / name, force=force)) for name in OUTPUTS
        )
        results, solutions = _compare(pairs, methods, spread, on_score)
        table = table_markdown(pairs, results, remark)
        table_path.write_text(table, encoding="utf-8")
        scores_path.write_text(scores_csv(pairs, results), encoding="utf-8", newline="")
        save_figure(figure1, figure1_path, "png")
        columns = [
            Column(name, results[name][0].values.get("si_snr_db"), solutions[name].z, solutions[name].sigma)
            for name in PUBLISHED
        ]
        truth = _truth(pairs[0].dry, solutions[PROPOSED].z)
        save_figure(variables_figure(columns, truth, pairs[0].recipe.rate), figure2_path, "png")
    return table


def _compare(
    pairs: list[Pair], methods: dict[str, Method], spread: Map, on_score: Callable[[], object]
) -> tuple[Results, dict[str, Solution]]:
    """Each method's scores by pair, and the solutions for the first pair."""
    tasks = [(name, pair) for pair in pairs for name in methods]
    outcomes = spread(_attempt, [methods[name] for name, _ in tasks], [pair for _, pair in tasks])
    results: Results = {name: [] for name in methods}
    solutions: dict[str, Solution] = {}
    for (name, _), (scores, solution) in zip(tasks, outcomes, strict=True):
        results[name].append(scores)
        if solution:
            solutions.setdefault(name, solution)
        on_score()
    return results, solutions


def _attempt(method: Method, pair: Pair) -> tuple[Scores, Solution | None]:
    try:
        estimate = method(pair)
    except InputError as error:
        return Scores.none(str(error)), None
    solution = estimate.solution and replace(estimate.solution, steps=[])
    return score(estimate.signal, estimate.reference, pair.recipe.rate), solution


def _truth(dry: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The spectrogram of `dry`, on the frame and at the scale of its estimate `z`."""
    frames, bins = z.shape
    truth = Gabor(2 * (bins - 1), len(dry) // frames).forward(dry)
    return truth * np.linalg.norm(z) / np.linalg.norm(truth)
