import json
import os
from pathlib import Path

import numpy as np
import pytest
import sofar
import soundfile
from click.testing import CliRunner
from room.simulation import RATE, align, record, stretch, synthetic_room
from scipy import signal

from epilog_cli.cli.main import epilog

ROOM = synthetic_room()
NOISE = 0.1 * np.random.default_rng(1).standard_normal(3 * RATE)
CORPUS = os.environ.get("EPILOG_CORPUS")


def run(line, code=0):
    result = CliRunner().invoke(epilog, line.split())
    assert result.exit_code == code, result.output
    return result


def save(name, samples, rate=RATE):
    soundfile.write(name, samples, rate, "FLOAT")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("noise.wav", NOISE)
    save("heard.wav", record(NOISE, ROOM, ppm=100))
    save("room.wav", ROOM)


def test_sweep_writes_the_file_and_says_what_to_do_next():
    result = run("rir sweep -o it's.wav --rate 16000 --seconds 2")
    info = soundfile.info("it's.wav")
    assert (info.samplerate, info.channels, info.duration) == (16000, 1, 10.5)
    assert """epilog rir extract RECORDING --played 'it'"'"'s.wav'""" in result.stderr
    assert "already exists" in run("rir sweep -o it's.wav", 1).stderr
    run("rir sweep -o it's.wav --rate 8000 --force")
    assert soundfile.info("it's.wav").samplerate == 8000


def test_extract_writes_float_and_reports_without_warnings():
    save("stereo.wav", np.column_stack([NOISE, NOISE]))
    message = run("rir extract heard.wav --played stereo.wav -o out.wav").stderr
    ratio = json.loads(run("rir inspect out.wav --json").stdout)["peak_to_noise_db"]
    assert soundfile.info("out.wav").subtype == "FLOAT"
    assert align(soundfile.read("out.wav")[0], stretch(ROOM, 1.0001))[0] < -35
    assert f"peak-to-noise ratio {ratio:.0f} dB" in message
    assert float(message.split("clock drift")[1].split()[0]) == pytest.approx(100, abs=0.5)
    assert "Warning" not in message


def test_extract_warns_of_all_that_it_doubts():
    narrow = signal.sosfilt(signal.butter(16, 1500, fs=RATE, output="sos"), NOISE)
    save("two.wav", np.column_stack([0.2 * NOISE[::-1], narrow]))
    heard = record(narrow, ROOM, snr=10).clip(-0.05, 0.05)
    save("bad.wav", np.column_stack([heard, 0 * heard]))
    message = run("rir extract bad.wav --played two.wav -o out.wav --drift 0").stderr
    for doubt in ("only channel 2 is used", "is clipped", "not in channel 2", "less than speech needs", "noisy RIR"):
        assert doubt in message


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("sweep -o out.mp3", 2, "lossless"),
        ("sweep -o out.wav --seconds nan", 2, "not a number"),
        ("extract other.wav --played noise.wav -o out.wav", 1, "other.wav: does not contain the played signal"),
        ("extract silent.wav --played noise.wav -o out.wav", 1, "silent.wav: is silent"),
        ("extract heard.wav --played silent.wav -o out.wav", 1, "silent.wav: is silent"),
        ("extract room.wav --played noise.wav -o out.wav", 1, "room.wav: too short"),
        ("extract heard.wav --played none.wav -o out.wav", 1, "none.wav: no such file"),
        ("extract heard.wav --played noise.wav -o out.flac", 2, "float WAV"),
        ("extract heard.wav --played noise.wav -o room.wav", 1, "already exists"),
        ("extract heard.wav --played noise.wav -o noise.wav --force", 2, "is an input"),
        ("inspect silent.wav", 1, "silent"),
        ("inspect room.wav --channel 2", 2, "no channel 2"),
        ("inspect room.wav --plot out.txt", 2, ".png"),
        ("inspect room.wav --plot link.png --force", 2, "is an input"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_no_file(line, code, message):
    save("silent.wav", np.zeros(RATE))
    save("other.wav", NOISE[::-1])
    Path("link.png").hardlink_to("room.wav")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(f"rir {line}", code).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_inspect_shows_the_same_figures_as_a_table_as_json_and_in_a_plot():
    room = synthetic_room(0.6, length=1.5) + 1.6e-4 * np.random.default_rng(2).standard_normal(12_000)
    save("$x^$.wav", np.column_stack([0 * room, room]))
    record = json.loads(run("rir inspect $x^$.wav --json").stdout)
    assert (record["channel"], record["quality"], list(record["octaves"])[-1]) == (2, "good", "2000")
    assert record["broadband"]["t20_s"] == pytest.approx(0.6, rel=0.05)
    assert record["broadband"]["t30_s"] is None

    table = run("rir inspect $x^$.wav --plot room.svg").stdout
    t20 = f"{record['broadband']['t20_s']:.2f}"
    assert table.splitlines()[3].split()[:3] == ["broadband", t20, "-"]
    assert table.splitlines()[-1] == f"Verdict: good. {record['verdict']}"
    for text in ("$x^$.wav, channel 2", f"T20 = {t20} s", "Time (s)", "Level (dB)", "Frequency (Hz)"):
        assert text in Path("room.svg").read_text()


def test_a_sofa_measurement_works_as_its_wav_does():
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR = np.array([[ROOM[::-1]], [soundfile.read("room.wav")[0]]])
    sofa.Data_SamplingRate, sofa.Data_Delay = RATE, np.zeros((1, 1))
    sofar.write_sofa("rooms.sofa", sofa)
    assert run("rir inspect rooms.sofa --measurement 2").stdout == run("rir inspect room.wav").stdout
    run("dereverb heard.wav --rir rooms.sofa --rir-measurement 2 --iterations 2 -o a.wav")
    run("dereverb heard.wav --rir room.wav --iterations 2 -o b.wav")
    np.testing.assert_array_equal(soundfile.read("a.wav")[0], soundfile.read("b.wav")[0])


def scores_the_whole_way(room, dry, rate):
    """SI-SNR in dB of speech restored with the RIR that epilog measured, and with the true one."""
    run(f"rir sweep -o sweep.wav --rate {rate} --force")
    room = room / np.linalg.norm(room) / 8
    sweep = soundfile.read("sweep.wav")[0]
    save("recording.wav", record(sweep, room, rate=rate, delay=1.3, ppm=100, distortion=0.03, snr=30), rate)
    run("rir extract recording.wav --played sweep.wav -o measured.wav --force")

    room = stretch(room, 1.0001)  # on the recorder's clock, which the speech is recorded on too
    save("true.wav", room, rate)
    save("speech.wav", record(dry, room, rate=rate, delay=0, snr=30, seed=1), rate)
    scores = []
    for rir in ("measured.wav", "true.wav"):
        run(f"dereverb speech.wav --rir {rir} -o restored.wav --force --no-log --jobs 1")
        error = 10 ** (align(soundfile.read("restored.wav")[0], dry, rate=rate, band=(0, rate))[0] / 10)
        scores.append(10 * np.log10(1 / error - 1))
    return scores


def load(path, rate):
    samples, native = soundfile.read(path, always_2d=True)
    return signal.resample_poly(samples[:, 0], rate, native, window=("kaiser", 10))


def test_the_whole_way_in_a_synthetic_room():
    dry = load(Path(__file__).parents[2] / "docs/example/dry.wav", RATE)
    measured, true = scores_the_whole_way(synthetic_room(0.6), dry, RATE)
    assert true > 12
    assert measured > true - 1


@pytest.mark.skipif(not CORPUS, reason="EPILOG_CORPUS is not set")
def test_the_whole_way_in_measured_rooms():
    rate, test = 16_000, Path(__file__).parents[2] / CORPUS / "test"
    rooms, clips = (sorted((test / name).iterdir())[::6] for name in ("rir", "speech"))
    high_pass = signal.butter(4, 50, "high", fs=rate, output="sos")  # some clips hold infrasound
    speech = (signal.sosfiltfilt(high_pass, load(clip, rate)[: 6 * rate]) for clip in clips)
    scores = [scores_the_whole_way(load(room, rate), dry, rate) for room, dry in zip(rooms, speech, strict=False)]
    measured, true = np.mean(scores, axis=0)
    assert true > 12
    assert measured > true - 1
