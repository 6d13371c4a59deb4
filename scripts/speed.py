"""Print the tables of docs/speed.md. Each speed is a ratio of wall-clock times taken in turn, the best of up to five.

    pip install nara-wpe
    python scripts/speed.py [--long]

Needs Linux, two idle cores and about ten minutes; --long adds the memory table and about two more.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import numpy as np  # noqa: E402
import scipy.fft  # noqa: E402
import soundfile  # noqa: E402
from nara_wpe.utils import istft, stft  # noqa: E402
from nara_wpe.wpe import wpe_v8  # noqa: E402

from epilog_cli.dsp import fft  # noqa: E402
from epilog_cli.restore.paper import solve_paper  # noqa: E402
from epilog_cli.settings.presets import load_settings  # noqa: E402

scenes, transcription = import_module("scenes"), import_module("transcription")
EPILOG = [sys.executable, "-m", "epilog_cli"]
CORES = sorted(os.sched_getaffinity(0))
REPEATS = 5
MINUTES = 3  # of speech beside nara_wpe


def times(*jobs: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """The least time of each job. They take turns, so that a busy spell hits all alike."""

    def once(job: Callable[[], object]) -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return np.min([[once(job) for job in jobs] for _ in range(repeats)], axis=0).tolist()


def command(*arguments: str) -> Callable[[], object]:
    return partial(subprocess.run, arguments, check=True, stdout=subprocess.DEVNULL)


def dereverb(arguments: str) -> Callable[[], object]:
    return command(*EPILOG, "dereverb", "--force", "--quiet", *arguments.split())


def minute(rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Write wet.wav and rir.wav: the bundled sentence, repeated, in a room of 0.7 s with noise 30 dB down."""
    dry, rir = scenes.speech(rate, 60), scenes.room(decay=0.7, rate=rate)
    wet = scenes.record(dry, rir)
    soundfile.write("wet.wav", wet, rate)
    soundfile.write("rir.wav", rir, rate, "FLOAT")
    return dry, wet


def repeat(wet: np.ndarray, rate: int, minutes: int) -> None:
    with soundfile.SoundFile("long.wav", "w", rate, 1) as file:
        for _ in range(minutes):
            file.write(wet)


def nara(wet: np.ndarray, rate: int) -> np.ndarray:
    size = 512 * rate // 16000
    spectra = wpe_v8(stft(wet[None], size, size // 4).transpose(2, 0, 1), taps=30, delay=2, iterations=3)
    return istft(spectra.transpose(1, 2, 0), size, size // 4)


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def against_nara(rate: int) -> None:
    """The whole command against the bare computation of nara_wpe's fastest variant."""
    dry, wet = (np.tile(signal, MINUTES) for signal in minute(rate))
    soundfile.write("wet.wav", wet, rate)
    options = {"default": "--rir rir.wav", "fast": "--rir rir.wav --preset fast", "blind": ""}
    jobs = [dereverb(f"wet.wav -o {name}.wav {flags}") for name, flags in options.items()]
    theirs, default, fast, blind = times(partial(nara, wet, rate), *jobs, repeats=3)
    loss = np.subtract(*(scenes.si_snr(soundfile.read(f"{name}.wav")[0], dry) for name in ("default", "fast")))
    at = f"{MINUTES} min at {rate // 1000} kHz"
    row(f"nara_wpe (`wpe_v8`), {at}", f"{theirs:.2f} s", "")
    row(f"`default`, {at}", f"{default:.2f} s", f"{theirs / default:.1f} x nara_wpe's speed")
    row(f"`fast`, {at}", f"{fast:.2f} s", f"{theirs / fast:.1f} x, {loss:.1f} dB below `default`")
    row(f"no RIR, {at}", f"{blind:.2f} s", f"{theirs / blind:.1f} x")


def against_transcription() -> None:
    """The solver against a plain vectorised float64 transcription of Algorithm 1, which keeps no log."""
    dry, y, rir = scenes.paper_pair(16 * 8000)
    solve, results = partial(solve_paper, y, rir, load_settings("paper-c-ii")), dict[str, np.ndarray]()
    theirs, bare, logged = times(
        lambda: results.update(plain=transcription.algorithm_1(y, rir, 1000, logged=False)[0]),
        lambda: results.update(fast=solve(log=False).x),
        solve,
        repeats=2,
    )
    gap = abs(scenes.si_snr(results["plain"], dry) - scenes.si_snr(results["fast"], dry))
    row("`paper-c-ii`, 16 s at 8 kHz", f"{bare:.2f} s", f"{theirs / bare:.1f} x a transcription's, {gap:.3f} dB apart")
    row("the same with its log", f"{logged:.2f} s", f"{theirs / logged:.1f} x")


def start_up() -> None:
    ours, theirs = times(command(*EPILOG, "--help"), command(sys.executable, "-c", "import scipy.fft, soundfile"))
    row("`epilog --help`", f"{ours:.2f} s", f"{ours / theirs:.2f} of importing `scipy.fft` and `soundfile`")


def long_dft() -> None:
    x = np.random.default_rng(0).standard_normal(480_000, np.float32)
    dft = fft.LongDFT(len(x), x.dtype)
    plain, folded = times(lambda: scipy.fft.irfft(scipy.fft.rfft(x)), lambda: dft.inverse(dft.forward(x)), repeats=50)
    row("a folded DFT of 480,000 samples and back", f"{1000 * folded:.1f} ms", f"{plain / folded:.1f} x a plain one's")


def two_cores() -> None:
    def compare(what: str, arguments: str, repeats: int = REPEATS) -> None:
        one, two = times(*(dereverb(f"{arguments} --rir rir.wav --jobs {jobs}") for jobs in (1, 2)), repeats=repeats)
        row(f"two cores, {what}", f"{two:.1f} s", f"{one / two:.2f} x one core")

    _, wet = minute(16000)
    Path("batch").mkdir()
    for number in range(60):
        soundfile.write(f"batch/{number}.wav", np.roll(wet, 16000 * number)[: 10 * 16000], 16000)
    compare("60 files of 10 s", "batch --out-dir clean")
    for minutes, repeats in ((10, REPEATS), (60, 3)):
        repeat(wet, 16000, minutes)
        compare(f"one file of {minutes} min", "long.wav", repeats)


def peak_megabytes(process: subprocess.Popen) -> float:
    """Wait for `process`, and give the most memory that it and its workers held together."""
    peak, children = 0, Path(f"/proc/{process.pid}/task/{process.pid}/children")
    while process.poll() is None:
        with suppress(OSError, IndexError):  # one of them has just ended
            family = [process.pid, *children.read_text().split()]
            usage = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in family]
            peak = max(peak, sum(int(text.split("Pss:")[1].split()[0]) for text in usage))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return peak * 1024 / 1e6


def long_files() -> None:
    _, wet = minute(48000)
    soundfile.write("rough.wav", soundfile.read("rir.wav", 60 * 48)[0], 48000, "FLOAT")  # 60 ms: it takes both paths
    print("\n| minutes at 48 kHz | RIR | time | peak memory |\n|---|---|---|---|")
    for minutes, rir in ((1, "rir.wav"), (10, "rir.wav"), (60, "rir.wav"), (60, "rough.wav")):
        repeat(wet, 48000, minutes)
        start = time.perf_counter()
        peak = peak_megabytes(subprocess.Popen([*EPILOG, "dereverb", "long.wav", "--rir", rir, "--force", "-q"]))
        row(str(minutes), rir, f"{time.perf_counter() - start:.1f} s", f"{peak:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--long", action="store_true", help="also measure files of 1, 10 and 60 minutes")
    long = parser.parse_args().long
    print("| what | time | result |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.sched_setaffinity(0, CORES[:1])
        against_nara(16000)
        against_nara(48000)
        against_transcription()
        start_up()
        long_dft()
        os.sched_setaffinity(0, CORES[:2])
        two_cores()
        if long:
            long_files()


if __name__ == "__main__":
    main()
