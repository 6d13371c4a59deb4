import pytest

from epilog_cli.system.errors import SettingsError
from epilog_cli.system.text import possible_texts, read_text

TEXT = "# Büro – Süd\nmix = 0.5\n"  # noqa: RUF001


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", limit=1000) == TEXT


def test_a_code_page_has_several_readings_and_unicode_one(tmp_path):
    (tmp_path / "a").write_bytes("зал".encode("cp1251"))
    assert {"зал", "çàë"} <= set(possible_texts(tmp_path / "a", limit=10))
    (tmp_path / "a").write_bytes("зал".encode())
    assert possible_texts(tmp_path / "a", limit=10) == ["зал"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(None, "cannot be read"), (b"#" * 1_000_001, "limit of 1 MB"), (b"RIFF\0\0\0\0WAVE", "not a plain text")],
    ids=["missing", "large", "binary"],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, cause):
    if data:
        (tmp_path / "my.toml").write_bytes(data)
    with pytest.raises(SettingsError, match=rf"my\.toml: .*{cause}"):
        read_text(tmp_path / "my.toml", limit=1_000_000)
