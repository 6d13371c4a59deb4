import unicodedata

import pytest

from epilog_cli.jobs.manifest import Row, read_manifest
from epilog_cli.system.errors import SettingsError

CLEAN = "input,rir,output\ntakes/Büro.wav,room.wav,dry/a.wav\nb.wav,,\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "takes").mkdir()
    for name in ("takes/Büro.wav", "takes/зал.wav", "b.wav", "room.wav"):
        (tmp_path / name).touch()

    def read(text, encoding="utf-8", needs_rir=True):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return read_manifest(tmp_path / "m.csv", needs_rir=needs_rir)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", " , "), "utf-8"),
        (CLEAN.replace("input,rir,output", '"Input","RIR","OUTPUT"'), "utf-8"),
        (CLEAN.replace("\n", "\n,,\n\n# a remark\n"), "utf-8"),
        ('Día 1; the 12" room, input\nInput\n\n' + CLEAN, "cp1252"),
        (f"```csv\n{CLEAN}```", "utf-8"),
        (CLEAN.replace("/", "\\"), "utf-8"),
        (unicodedata.normalize("NFD", CLEAN), "utf-8"),
        (',output,notes,rir,input,\n0,dry/a.wav,"loud,\nclose",room.wav,takes/Büro.wav,\n1,,,,b.wav,', "utf-8"),
    ],
)
def test_every_way_to_save_it_gives_the_same_rows(tmp_path, read, text, encoding):
    first = Row(tmp_path / "takes/Büro.wav", tmp_path / "room.wav", tmp_path / "dry/a.wav")
    assert read(text, encoding) == [first, Row(tmp_path / "b.wav", None, None)]


def test_the_files_on_disk_settle_the_code_page(tmp_path, read):
    assert read("input,rir\ntakes/зал.wav,\n", "cp1251")[0].input == tmp_path / "takes/зал.wav"
    with pytest.raises(SettingsError, match=r"line 2: .*code page.*UTF-8"):
        read("input,rir,output\nb.wav,,Büro.wav\n", "cp1252")


def test_the_rir_column_may_be_missing_where_rirs_are_given(read):
    assert read("input\nb.wav", needs_rir=False)[0].rir is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b.wav,room.wav", "no header"),
        ("input,rir\n\n", "no rows"),
        ("input,room\nb.wav,room.wav", "line 1: no `rir` column"),
        ("input,rir,ouput\nb.wav,,c.wav", "Did you mean `output`"),
        ("input,rir,Output File\nb.wav,,c.wav", "Did you mean `output`"),
        ("input,rir,RIR\nb.wav,,", "twice"),
        ("title\ninput,rir\nb.wav,\n,room.wav", "line 4: the `input` cell is empty"),
        ("input,rir\nb, take 2.wav,room.wav", "line 2: more cells"),
        ('input,rir\n"b.wav,\nc.wav,', "quote"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(SettingsError, match=rf"m\.csv.*{cause}"):
        read(text)
