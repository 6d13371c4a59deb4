"""One recording: what comes out, and what is refused."""

import csv
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from recordings import RATE, bursts, chunk, chunks_of, dereverb, listing, needs_posix, records, response, save, wav
from scenes import speech

from epilog_cli.jobs import log

BEXT = b"Scene 4".ljust(338, b"\0") + struct.pack("<QH", 3600 * RATE, 1) + bytes(254)
METADATA = [
    (b"bext", BEXT),
    (b"iXML", b"<BWFXML><TAKE>3</TAKE></BWFXML>"),
    (b"cue ", struct.pack("<III4sIII", 1, 1, 500, b"data", 0, 0, 500)),
    (b"LIST", b"adtl" + chunk(b"labl", b"\1\0\0\0door\0")),
    (b"LIST", b"INFO" + chunk(b"INAM", "Büro\0".encode())),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in.wav", np.convolve(bursts()[:, 0], response()[:, 0])[:4000], subtype="PCM_24")
    save("rir.wav", response(), subtype="FLOAT")


def test_it_writes_audio_like_the_input_a_log_and_one_line():
    result = dereverb("in.wav", "--rir", "rir.wav")
    assert listing() == ["in.dereverb.csv", "in.dereverb.wav", "in.wav", "rir.wav"]
    info = soundfile.info("in.dereverb.wav")
    assert (info.frames, info.samplerate, info.channels, info.subtype) == (4000, RATE, 1, "PCM_24")
    assert result.stdout == ""
    line = result.stderr.splitlines()[-1]
    assert line.startswith("in.dereverb.wav: ") and "x real time" in line and len(line) <= 80


@pytest.mark.parametrize("option", ["--declip", "--no-declip"])
def test_even_the_shortest_line_tells_of_clipping(option):
    x = speech(RATE, 2)
    save(name := "a-name-that-leaves-no-room-on-the-line-for-more.wav", (x / np.quantile(abs(x), 0.95)).clip(-1, 1))
    assert dereverb(name, option).stderr.splitlines()[-1].endswith("; the input is clipped")


def test_the_log_and_the_json_tell_of_the_same_run():
    result = dereverb(
        "in.wav", "--rir", "rir.wav", "-o", "x.wav", "--preset", "paper-c-ii", "--iterations", 4, "--json"
    )
    rows = list(csv.DictReader(Path("x.csv").read_text().splitlines()))
    assert [(row["block"], row["iteration"]) for row in rows] == [("1", str(number)) for number in range(1, 5)]
    assert [row["stop"] for row in rows] == ["", "", "", "iterations"]
    for row in rows:
        assert (row["channel"], row["stage"]) == ("1", "deconvolve")
        assert float(row["objective"]) == pytest.approx(float(row["fidelity"]) + float(row["regularizer"]), rel=1e-5)
    (record,) = records(result.stdout)
    expected = {"input": "in.wav", "rir": "rir.wav", "output": "x.wav", "log": "x.csv", "status": "done"}
    expected |= {"mode": "paper", "iterations": 4, "seconds": 0.5, "error": None}
    assert {key: record[key] for key in expected} == expected
    assert record["settings"]["iterations"] == 4


def test_mix_0_gives_the_input_back():
    dereverb("in.wav", "--rir", "rir.wav", "--mix", 0, "--no-log", "-o", "x.wav")
    assert listing() == ["in.wav", "rir.wav", "x.wav"]
    np.testing.assert_allclose(soundfile.read("x.wav")[0], soundfile.read("in.wav")[0], atol=1e-6)


@pytest.mark.parametrize(
    ("source", "options", "output", "kind"),
    [
        ("a.flac", [], "a.dereverb.flac", "FLAC PCM_16"),
        ("a.aiff", [], "a.dereverb.aiff", "AIFF PCM_16"),
        ("a.mp3", [], "a.dereverb.wav", "WAV PCM_16"),
        ("a.ogg", ["--out-dir", "dry"], "dry/a.wav", "WAV PCM_16"),
        ("-зал 1.WAV", [], "-зал 1.dereverb.WAV", "WAV PCM_16"),
        ("a.wav", ["-o", "x.flac", "--subtype", "pcm_24"], "x.flac", "FLAC PCM_24"),
        ("a.wav", ["-o", "new/x.ogg"], "new/x.ogg", "OGG VORBIS"),
        ("a.wav", ["-o", "x.mp3"], "x.mp3", "MP3 MPEG_LAYER_III"),
    ],
)
def test_names_and_formats(source, options, output, kind):
    dereverb("--rir", "rir.wav", *options, "--", save(source))
    info = soundfile.info(output)
    assert (f"{info.format} {info.subtype}", info.frames) == (kind, 4000)


@pytest.mark.parametrize("rir", [[], ["--rir", "rir.wav"]])
@pytest.mark.parametrize("samples", [np.zeros(3000), np.array([0.5]), np.array([0.1, -0.2, 0.3])], ids=len)
def test_silence_and_a_few_samples_come_back_at_their_length(samples, rir):
    dereverb(save("a.wav", samples, subtype="FLOAT"), *rir)
    restored = soundfile.read("a.dereverb.wav")[0]
    assert len(restored) == len(samples)
    assert np.abs(restored).max() < 1


def test_an_editors_metadata_reaches_the_output_byte_for_byte():
    packed = [chunk(*item) for item in METADATA]
    Path("a.wav").write_bytes(wav(bursts(), before=packed[0] + chunk(b"PEAK", bytes(16)), after=b"".join(packed[1:])))
    dereverb("a.wav", "--subtype", "PCM_24")
    assert chunks_of("a.dereverb.wav")[1:-1] == METADATA

    assert "no place for its timecode, bext notes, iXML." in dereverb("a.wav", "-o", "b.flac").stderr
    dereverb("b.flac", "-o", "c.wav")
    with soundfile.SoundFile("c.wav") as sound:
        assert sound.title == "Büro"


def test_the_channel_mask_stays_only_with_its_channels():
    save("two.wav", bursts(channels=2), format="WAVEX")
    save("rirs.wav", response(2))
    for mode, expected in {"each": ("WAVEX", 2), "joint": ("WAV", 1)}.items():
        dereverb("two.wav", "--rir", "rirs.wav", "--channels", mode, "-o", f"{mode}.wav")
        info = soundfile.info(f"{mode}.wav")
        assert (info.format, info.channels) == expected


@pytest.mark.parametrize("name", ["x.wav", "a-name-that-leaves-little-room-for-the-rest.wav"])
def test_the_summary_fits_a_terminal_and_says_that_channels_were_merged(name):
    save("two.wav", bursts(channels=2))
    result = dereverb("two.wav", "--rir", save("rirs.wav", response(2)), "--preset", "paper-c-ii", "-o", name)
    (line,) = result.stderr.splitlines()
    assert line.startswith(name) and "2 channels merged" in line and len(line) <= 80


@pytest.mark.parametrize(
    ("options", "warning"),
    [("--lambda 20", "lambda had no effect"), ("--channels each", "channels had"), ("--config e.toml", "sets nothing")],
)
def test_a_setting_that_comes_to_nothing_is_one_warning_even_in_a_batch(options, warning):
    Path("e.toml").touch()
    result = dereverb("in.wav", save("b.wav"), *options.split(), "--json")
    assert all(warning in record["warnings"][-1] for record in records(result.stdout))
    assert result.stderr.count("Warning: ") == 1


def test_quiet_keeps_the_warnings():
    Path("a.wav").write_bytes(wav(bursts(), size=0))
    lines = dereverb("a.wav", "--quiet").stderr.splitlines()
    assert "a.wav: its header gives no length" in lines[0]
    assert all(line.startswith("Warning: ") for line in lines)


def test_a_plot_shows_the_stretches_of_the_json(monkeypatch):
    pytest.importorskip("matplotlib")
    drawn = []
    monkeypatch.setattr(
        "epilog_cli.plots.dereverb.draw_stretches", lambda _, lanes, **axis: drawn.append((lanes, axis))
    )
    (record,) = records(dereverb("in.wav", "--start", 0.2, "--plot", "x.svg", "--json").stdout)
    ((lanes, axis),) = drawn
    assert lanes == {"": record["stretches"]} and axis["start"] == pytest.approx(0.2, abs=0.05)


def test_plot():
    pytest.importorskip("matplotlib")
    dereverb("in.wav", "--rir", "rir.wav", "--plot", "x.PNG")
    assert Path("x.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "options"), [("in.dereverb.wav", []), ("named.csv", ["--log", "named.csv"])])
def test_an_existing_file_is_replaced_only_by_force(name, options):
    Path(name).write_text("mine")
    assert "--force" in dereverb("in.wav", *options, code=1).stderr
    assert Path(name).read_text() == "mine"
    dereverb("in.wav", *options, "--force")
    assert Path(name).read_bytes() != b"mine"


def test_force_replaces_a_log_but_not_a_table_of_the_same_name():
    Path("x.csv").write_text("scene,take")
    assert "--no-log" in dereverb("in.wav", "-o", "x.wav", "--force", code=1).stderr
    assert Path("x.csv").read_text() == "scene,take"
    Path("x.csv").write_bytes(log.HEADER + b"earlier")
    dereverb("in.wav", "-o", "x.wav", "--force")
    assert b"earlier" not in Path("x.csv").read_bytes()


def test_the_log_of_another_output_is_explained():
    dereverb("in.wav", "-o", "x.wav")
    assert "the log of x.flac would replace it. Pass --no-log" in dereverb("in.wav", "-o", "x.flac", code=1).stderr


def test_rir_channels_are_picked_for_each_channel():
    four = response(4)
    save("two.wav", bursts(channels=2))
    save("four.wav", four, subtype="FLOAT")
    save("pair.wav", four[:, [3, 0]], subtype="FLOAT")
    paper = ["--preset", "paper-c-ii", "--iterations", 2]  # which uses an RIR whether it fits or not
    dereverb("two.wav", "--rir", "four.wav", "--rir-channel", "4,1", "-o", "x.wav", *paper)
    dereverb("two.wav", "--rir", "pair.wav", "-o", "y.wav", *paper)
    assert Path("x.wav").read_bytes() == Path("y.wav").read_bytes()
    for chosen, cause in {"1,5": "four.wav: has no channel 5", "1,2,3": "two.wav: has 2 channels"}.items():
        assert cause in dereverb("two.wav", "--rir", "four.wav", "--rir-channel", chosen, code=1).stderr


@pytest.mark.parametrize(("peak", "mix", "warned"), [(0.98, 1, True), (0.98, 0, False), (0.1, 1, False)])
def test_a_drop_in_level_is_a_warning(peak, mix, warned):
    save("hot.wav", peak * np.sign(bursts()))
    options = ["--rir", "rir.wav", "--preset", "paper-c-ii", "--iterations", 4, "--mix", mix]
    assert ("turned down by" in dereverb("hot.wav", *options).stderr) == warned


@needs_posix
@pytest.mark.parametrize("victim", ["in.wav", "rir.wav", "my.toml"])
@pytest.mark.parametrize(
    ("option", "link"), [("-o", "x.wav"), ("--log", "x.csv"), ("--plot", "x.png"), ("--report", "x.html")]
)
def test_nothing_that_is_read_is_replaced_even_by_force(option, link, victim):
    if option == "--plot":
        pytest.importorskip("matplotlib")
    Path("my.toml").write_text("# nothing to change\n")
    Path(link).symlink_to(victim)
    before = Path(victim).read_bytes()
    result = dereverb("in.wav", "--rir", "rir.wav", "--config", "my.toml", option, link, "--force", code=2)
    assert "is an input" in result.stderr
    assert Path(victim).read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("gone.wav", 1, "gone.wav: no such file"),
        ("in.wav --rir gone.wav", 1, "gone.wav: no such file"),
        ("in.wav -o in.wav/x.wav", 1, "in.wav/x.wav: cannot be written"),
        ("in.wav -o x.wma", 2, "extension"),
        ("in.wav -o x.flac --subtype FLOAT", 2, "cannot hold FLOAT"),
        ("in.wav -o x.wav --log x.wav", 2, "share"),
        ("in.wav rir.wav -o x.wav", 2, "--out-dir"),
        ("in.wav --out-dir . --force", 2, "is an input"),
        ("in.wav --force --skip-existing", 2, "not both"),
        ("in.wav --rir-channel 2", 2, "--rir"),
        ("in.wav -o - --json", 2, "stdout"),
        ("in.wav --start 0.5", 1, "in.wav: ends at 0:00.5"),
        ("in.wav --duration 0:00", 2, "--duration"),
        ("in.wav --report x.txt", 2, ".html"),
        ("in.wav --log x.html --report x.html", 2, "share"),
        ("in.wav --report in.wav/x.html", 1, "in.wav/x.html: cannot be written"),
        ("gone.wav --report x.html", 1, "gone.wav: no such file"),
        ("-", 2, "-o FILE"),
        ("--quiet", 2, "no input"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(arguments, code, message):
    (line,) = dereverb(*arguments.split(), code=code).stderr.splitlines()
    assert message in line
    assert listing() == ["in.wav", "rir.wav"]


def test_a_name_cannot_steer_the_terminal():
    assert dereverb("a\x1b[2J\n.wav", code=1).stderr.startswith("Error: a\\x1b[2J\\n.wav: ")
