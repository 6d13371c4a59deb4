import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from epilog_cli.plots.figure import new_figure, save_figure

pytestmark = pytest.mark.filterwarnings("error:Glyph")  # how matplotlib says that it drew a box


@pytest.fixture(autouse=True)
def only_matplotlibs_fonts(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)


def install_font(path, characters):
    builder, names = FontBuilder(1000), [".notdef", "glyph"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "glyph"))
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Test Gothic", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    font_manager.fontManager.addfont(path)


def drawn_title(title, folder):
    figure = new_figure(title, width=4, height=1)
    save_figure(figure, folder / "plot.png", "png")
    return figure.get_suptitle()


def test_characters_that_no_font_has_are_left_out(tmp_path):
    assert drawn_title("会議室 Łódź 2\n\udcff]^.wav", tmp_path) == "… Łódź 2…]^.wav"


def test_an_installed_font_supplies_other_scripts(tmp_path):
    install_font(tmp_path / "font.ttf", "部屋")
    assert drawn_title("部屋 2 会議.wav", tmp_path) == "部屋 2 ….wav"
