import sys
import tracemalloc
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from reports import stretch

from epilog_cli.plots.dereverb import DereverbPlot
from epilog_cli.plots.spectrogram import Spectrogram
from epilog_cli.system.errors import MissingExtraError

RATE = 8000


def log(offset=0.0):
    steps = [
        SimpleNamespace(
            iteration=i, objective=-7 - (1 + offset) * i, primal_residual=1 / i, dual_residual=(i - 1) / i**3
        )
        for i in range(1, 6)
    ]
    return SimpleNamespace(steps=steps)


def spectrogram_of(samples, chunk):
    spectrogram = Spectrogram(RATE, len(samples))
    for start in range(0, len(samples), chunk):
        spectrogram.add(samples[start : start + chunk])
    return spectrogram


@pytest.mark.parametrize("seconds", [2, 100])
def test_a_tone_shows_at_its_time_frequency_and_level(seconds):
    time = np.arange(seconds * RATE) / RATE
    tone = 0.5 * np.sin(2 * np.pi * 1000 * time) * (time >= seconds / 2)
    spectrogram = spectrogram_of(np.column_stack([tone, -tone]), 5000)
    power = spectrogram.finish()
    row = power.sum(axis=1).argmax()
    assert spectrogram.frequency_edges[row] < 1000 < spectrogram.frequency_edges[row + 1]
    assert power[row, -10] == pytest.approx(0.25, rel=1e-4)
    start = spectrogram.time_edges[np.argmax(power[row] > 0.25 / 4)]
    assert start == pytest.approx(seconds / 2, abs=spectrogram.time_edges[1])


def test_the_size_of_the_chunks_does_not_matter():
    noise = np.random.default_rng(0).standard_normal((70_001, 1))
    np.testing.assert_allclose(spectrogram_of(noise, 97).finish(), spectrogram_of(noise, 10**6).finish(), rtol=1e-3)


def test_memory_does_not_grow_with_the_length():
    def peak(blocks):
        chunk = np.ones((5 * RATE, 1))
        plot = DereverbPlot(RATE, blocks * len(chunk), "long")
        tracemalloc.start()
        for _ in range(blocks):
            plot.add_before(chunk)
            plot.add_log(log())
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(100) < 1.1 * peak(10)


def test_both_spectrograms_share_a_scale_and_many_logs_are_thinned(tmp_path):
    noise = np.random.default_rng(0).standard_normal((RATE // 4, 2))
    plot = DereverbPlot(RATE, len(noise), "$\\bad{$ 部屋 \udcff.wav")
    plot.add_before(noise)
    plot.add_after(0.01 * noise[:, :1])
    for block in range(300):
        plot.add_log(log(block))
    plot.save(tmp_path / "plot.part", "png")

    assert (tmp_path / "plot.part").read_bytes().startswith(b"\x89PNG")
    before, after, _, objective, residuals = plot.figure.axes
    assert before.collections[0].get_clim() == after.collections[0].get_clim()
    distances = [(1 + block) * np.array([4, 3, 2, 1, np.nan]) for block in range(0, 300, 16)]
    np.testing.assert_array_equal([line.get_ydata() for line in objective.lines], distances)
    assert objective.get_yscale() == residuals.get_yscale() == "log"


def test_stretches_lie_over_their_time_and_channels_treated_alike_share_a_lane(tmp_path):
    plot = DereverbPlot(RATE, 2 * RATE, "talk.wav", start=900)
    stretches = [stretch(0, 901, "deconvolved", channel, "rooms/$\\bad{$.wav") for channel in (1, 2)]
    plot.save(tmp_path / "plot.png", "png", [*stretches, stretch(901, 901.5, "new-mode", 3), stretch(5, 6, "blind", 3)])

    strip, before = plot.figure.axes[:2]
    bars = [bar.get_paths()[0].get_extents() for bar in strip.collections]
    np.testing.assert_allclose([60 * bar.intervalx for bar in bars], [(900, 901), (901, 901.5)])
    assert 60 * np.array(before.get_xlim()) == pytest.approx((900, 902))
    assert strip.get_position().intervalx == pytest.approx(before.get_position().intervalx)
    assert [label.get_text() for label in strip.get_yticklabels()] == ["ch 1 +1", "ch 3"]
    assert [text.get_text() for text in strip.get_legend().get_texts()] == ["deconvolved", "new-mode"]
    assert [text.get_text() for text in strip.texts] == ["$\\bad{$.wav"]


@pytest.mark.parametrize("frames", [0, 3])
def test_silence_with_no_log_is_drawn(tmp_path, frames):
    plot = DereverbPlot(RATE, frames, "silence")
    plot.add_before(np.zeros((frames, 1)))
    plot.save(tmp_path / "plot.svg", "svg")
    assert "Nothing had to be solved" in (tmp_path / "plot.svg").read_text()


def test_solves_of_one_step_get_no_empty_panels(tmp_path):
    plot = DereverbPlot(RATE, RATE, "blind")
    plot.add_log(SimpleNamespace(steps=log().steps[:1]))
    plot.save(tmp_path / "plot.svg", "svg")
    assert [axes.get_title() for axes in plot.figure.axes] == ["Before", "After", ""]
    assert "Each solve took one step" in (tmp_path / "plot.svg").read_text()


def test_without_matplotlib_the_extra_is_named_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(MissingExtraError, match=r"\[plot\]"):
        DereverbPlot(RATE, 1, "a")


@pytest.mark.parametrize("rate", [8000, 48_000, 192_000])
def test_labels_keep_clear_of_each_other_and_the_legend_of_the_curves(rate, tmp_path):
    plot, noise = DereverbPlot(rate, rate // 4, "take"), np.random.default_rng(0).standard_normal((rate // 4, 1))
    plot.add_before(noise)
    plot.add_after(noise)
    plot.add_log(log())
    plot.save(tmp_path / "a.png", "png", [stretch(0, 0.25, mode, k) for k, mode in enumerate(("blind", "unchanged"))])
    for axes in plot.figure.axes:
        if axes.get_ylabel().startswith("Frequency"):
            boxes = [label.get_window_extent() for label in axes.get_yticklabels()]
            assert len(boxes) >= 4 and all(above.y0 - below.y1 > 3 for below, above in pairwise(boxes))
        assert axes.yaxis.label.get_window_extent().height < 0.9 * axes.bbox.height
    residuals = next(axes for axes in plot.figure.axes if axes.get_title() == "Residuals")
    legend = residuals.get_legend().get_window_extent()
    assert legend.y0 >= residuals.bbox.y1 - 1 and not legend.overlaps(residuals.title.get_window_extent())
