"""The table's arithmetic and text."""

import csv
import io
from types import SimpleNamespace

import pytest
from scipy import stats

from epilog_cli.study.scores import Scores
from epilog_cli.study.table import confidence_interval, scores_csv, table_markdown

PAIRS = [SimpleNamespace(speech_name=name, rir_name="hall, 2.wav") for name in ("=1+1.wav", "b.wav", "c.wav")]


def scored(*values):
    return [Scores({"si_snr_db": value}, {"stoi": "too short"}) for value in values]


RESULTS = {
    "paper-c-i": scored(9, 18.9, 28.8),
    "paper-c-ii": scored(10, 20, 30),
    "config a|*b*.toml": scored(11, 19, 30.3),
    "diverges": [*scored(4), Scores.none("it diverged"), Scores.none("it diverged")],
}


def rows(name):
    lines = table_markdown(PAIRS, RESULTS, "A remark.").splitlines()
    return [[cell.strip() for cell in line[1:-1].split(" | ")][1:] for line in lines if line.startswith(f"| {name} ")]


def test_the_interval_is_that_of_a_paired_t_test():
    a, b = [1.0, 4.5, 2.2, 8.0], [0.5, 4.6, 1.0, 6.1]
    interval = confidence_interval([x - y for x, y in zip(a, b, strict=True)])
    assert interval == pytest.approx(tuple(stats.ttest_rel(a, b).confidence_interval()))


def test_means_stand_beside_the_published_figures_and_differences_are_paired():
    assert rows("paper-c-i") == [
        ["18.90", "15.67", "-", "0.906", "-", "-", "3.44"],
        ["**-1.10 [-1.35, -0.85]**", "-", "-", "-"],
    ]


def test_a_difference_within_the_noise_is_not_bold_and_a_name_stays_text():
    assert rows(r"config a\|\*b\*.toml")[1][0] == "+0.10 [-2.42, +2.62]"


def test_missing_scores_are_counted_and_one_pair_gives_no_interval():
    assert [row[0] for row in rows("diverges")] == ["4.00", "-6.00"]
    table = table_markdown(PAIRS, RESULTS, "")
    assert "10 of the 12 results have no STOI: too short" in table and "Files recur" in table


def test_the_csv_has_a_row_per_pair_and_method_and_no_formula():
    table = list(csv.DictReader(io.StringIO(scores_csv(PAIRS, RESULTS))))
    assert len(table) == 12
    assert list(table[0].values()) == [
        *("1", "'=1+1.wav", "hall, 2.wav", "paper-c-i"),
        *("9.0000", "", "", "", "no STOI: too short"),
    ]
