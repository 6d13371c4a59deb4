"""Every Python example in the README and the docs runs, and the framework page prints what it says."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
STATED = re.compile(r"^print\(.*\) +# (.*)$", re.MULTILINE)
NUMBER = re.compile(r"-?\d+\.\d+")
FRAMEWORK = ROOT / "docs" / "framework.md"
OTHER_PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if page != FRAMEWORK]


@pytest.fixture(autouse=True)
def beside_the_example(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    monkeypatch.chdir(tmp_path)


def run(page):
    """Run a page's blocks in one namespace. Blank lines in front give a traceback the page's line numbers."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], str(page), "exec"), namespace)


@pytest.mark.parametrize("page", OTHER_PAGES, ids=lambda page: page.name)
def test_the_examples_run(page):
    run(page)


def test_the_framework_page_prints_the_gains_that_it_states(capsys):
    run(FRAMEWORK)
    printed, stated = capsys.readouterr().out.splitlines(), STATED.findall(FRAMEWORK.read_text(encoding="utf-8"))
    assert len(stated) >= 10
    for line, comment in zip(printed, stated, strict=True):
        assert NUMBER.sub("", line) == NUMBER.sub("", comment)
        figures = [float(number) for number in NUMBER.findall(line)]
        assert figures == pytest.approx([float(number) for number in NUMBER.findall(comment)], abs=0.25), comment
        assert figures == sorted(figures), "a restoration made the signal worse"
