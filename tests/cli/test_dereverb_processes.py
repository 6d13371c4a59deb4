"""What only real processes show: pipes, signals, a full disk, worker processes and a cluster."""

import io
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import soundfile
from recordings import (
    COMMAND,
    bursts,
    check,
    dereverb,
    ffmpeg,
    listing,
    needs_ffmpeg,
    needs_posix,
    records,
    response,
    save,
    wait_for,
    wav,
)

pytestmark = needs_posix
SCRIPT = Path(__file__).parents[2] / "scripts" / "batch.sh"
TAKES = [f"in/{seed}.wav" for seed in range(4)]  # by name, as a pipe in a folder is left out


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(4):
        save(f"in/{seed}.wav", bursts(seed=seed))
    save("rir.wav", response())


def as_in_a_terminal():
    """Under nohup or in the background, the tests would hand on signals that are ignored."""
    os.setsid()
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@pytest.fixture
def start():
    """Start a process in a group of its own, which is ended with the test."""

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    def start(*command, cwd=None):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = stack.enter_context(subprocess.Popen(command, **pipes, cwd=cwd, preexec_fn=as_in_a_terminal))
        stack.callback(end, process)
        return process

    with ExitStack() as stack:
        yield start


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, **options)


def run_python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def assert_same_as_one_by_one(folder):
    dereverb("in", "--rir", "rir.wav", "--out-dir", "expected")
    assert listing(folder) == listing("expected")
    for name in listing(folder):
        assert Path(folder, name).read_bytes() == Path("expected", name).read_bytes()


def hold(name):
    """Put a pipe in the place of a recording, so that whoever takes that job waits. Returns the recording."""
    Path(name).rename("held")
    os.mkfifo(name)
    return Path("held")


def holder(name):
    """The process that has the pipe `name` open, once there is one, and the pipe's other end."""

    def connect():
        with suppress(OSError):
            return os.open(name, os.O_WRONLY | os.O_NONBLOCK)

    def reader():
        for pid in set(filter(str.isdigit, os.listdir("/proc"))) - {str(os.getpid())}:  # noqa: PTH208
            with suppress(OSError):
                if Path(name).absolute() in map(Path.readlink, Path("/proc", pid, "fd").iterdir()):
                    return int(pid)

    if sys.platform != "linux":
        pytest.skip("needs /proc")
    descriptor = wait_for(connect)
    return wait_for(reader), descriptor


def kill_holder(name, *, put_back=None):
    pid, descriptor = holder(name)
    if put_back:
        put_back.replace(name)
    else:
        os.mkfifo("next")
        Path("next").replace(name)
    os.kill(pid, signal.SIGKILL)
    os.close(descriptor)


def empty_cluster(distributed):
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    return distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", **quiet)


@pytest.mark.parametrize("arguments", ["-h", "dereverb -h", "check -h"])
def test_help_imports_nothing_heavy(arguments):
    code = "import sys; from epilog_cli.cli.main import epilog; epilog(sys.argv[1:], standalone_mode=False)"
    result = run_python(f"{code}; print('loaded:', *sys.modules)", *arguments.split())
    text, modules = result.stdout.split("loaded:")
    assert "Examples:" in text
    assert not {"numpy", "soundfile", "tqdm", "multiprocessing"} & set(modules.split())


def test_one_file_imports_only_what_it_needs():
    code = "import sys; from epilog_cli.cli.main import epilog; epilog(sys.argv[1:], standalone_mode=False)"
    modules = set(run_python(f"{code}; print(*sys.modules)", "dereverb", "in/0.wav", "--rir", "rir.wav").stdout.split())
    assert "soundfile" in modules
    assert not {"scipy.signal", "tqdm", "matplotlib", "distributed", "multiprocessing.connection"} & modules


def test_pipes_give_the_same_audio_as_files():
    samples = soundfile.read("in/0.wav", always_2d=True)[0]
    result = run("-", "--rir", "rir.wav", "-o", "-", input=wav(samples, size=0xFFFFFFFF, riff_size=0xFFFFFFFF))
    assert len(listing()) == 5
    dereverb("in/0.wav", "--rir", "rir.wav", "-o", "x.wav")
    assert result.stdout == Path("x.wav").read_bytes()
    assert soundfile.info(io.BytesIO(result.stdout)).frames == 4000


@needs_ffmpeg
def test_an_m4a_comes_through_a_pipe():
    ffmpeg("-i", "in/0.wav", "-c:a", "alac", "a.m4a")
    assert run("-", "-o", "out/x.wav", "--mix", "0", "--no-log", input=Path("a.m4a").read_bytes()).returncode == 0
    assert soundfile.read("out/x.wav")[0] == pytest.approx(soundfile.read("in/0.wav")[0], abs=1e-6)
    assert len(listing()) == 7


def test_a_reader_that_leaves_early_causes_no_noise(start):
    process = start(*COMMAND, "in/0.wav", "-o", "-")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 1)


def test_a_file_on_stdin_is_an_input_too():
    with Path("in/0.wav").open("rb") as file:
        assert b"is an input" in run("-", "-o", "in/0.wav", "--force", stdin=file).stderr


def test_any_name_works_in_an_ascii_locale():
    save("-зал 1.WAV")
    Path("m.csv").write_text("input,rir\n-зал 1.WAV,rir.wav\n", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert run("--manifest", "m.csv", "--json", env=ascii_only).returncode == 0
    assert soundfile.info("-зал 1.dereverb.WAV").frames == 4000


@pytest.mark.parametrize("size", [(24, 80), (0, 0)])
def test_a_terminal_gets_a_bar(size):
    import pty
    import termios

    near, far = pty.openpty()
    termios.tcsetwinsize(far, size)
    subprocess.run([*COMMAND, "in/0.wav"], stderr=far, check=True)
    os.close(far)
    shown = b""
    with suppress(OSError), os.fdopen(near, "rb", 0) as terminal:
        while data := terminal.read(4096):
            shown += data
    assert b"%|" in shown and b" left" in shown and b"0.dereverb.wav: " in shown


@pytest.mark.parametrize("name", ["x.wav", "x.flac", "x.ogg"])
def test_a_disk_that_fills_up_leaves_the_earlier_output(name):
    code = """if True:
        import resource, sys, numpy, pathlib
        from epilog_cli.audio.formats import SUBTYPES, container_for
        from epilog_cli.audio.write import write_audio
        path, samples = pathlib.Path(sys.argv[1]), numpy.sin(numpy.arange(9000) ** 2) / 2
        options = {"subtype": SUBTYPES[container_for(path)][0], "force": True}
        write_audio(path, samples, 8000, **options)
        earlier = path.read_bytes()
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) - 1,) * 2)
        try:
            write_audio(path, samples, 8000, **options)
        finally:
            print(path.read_bytes() == earlier)
    """
    result = run_python(code, f"out/{name}")
    assert f"InputError: out/{name}: cannot be written (File too large)" in result.stderr
    assert (result.stdout, listing("out")) == ("True\n", [name])


@pytest.mark.parametrize("source", ["a.wav", "a.flac", pytest.param("a.m4a", marks=needs_ffmpeg)])
def test_a_full_disk_is_one_line_about_the_output(source):
    import resource

    ffmpeg("-i", "in/0.wav", source) if source == "a.m4a" else save(source)
    result = run(source, "-o", "out/x.wav", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (7000, 7000)))
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and b"out/x.wav: cannot be written" in line
    assert len(listing()) == 6


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("name", ["x.wav", "x.flac", "x.aiff", "x.ogg", "x.mp3"])
def test_no_output_is_open_when_it_is_renamed_as_windows_demands(monkeypatch, name):
    def replace(path, target):
        held[target.name] = any(link.exists() and link.samefile(path) for link in Path("/proc/self/fd").iterdir())
        os.rename(path, target)  # noqa: PTH104

    held = {}
    monkeypatch.setattr(Path, "replace", replace)
    dereverb("in/0.wav", "-o", name, "--force")
    assert held == {"x.csv": False, name: False}


def test_wav_and_flac_start_no_other_program(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    with soundfile.SoundFile("a.flac", "w", 8000, 1) as sound:
        sound.title = "東京"
        sound.write(bursts())
    for source, output in (("a.flac", "b.flac"), ("b.flac", "c.wav"), ("c.wav", "d.wav"), ("in/0.wav", "e.flac")):
        assert "Warning: " not in dereverb(source, "-o", output, "--mix", 0).stderr


@pytest.mark.parametrize(("jobs", "number"), [("1", 2), ("2", 2), ("2", 15), ("2", 1)])  # Ctrl-C, kill, hang-up
def test_an_interrupt_ends_the_workers_and_leaves_only_whole_files(start, jobs, number):
    hold("in/3.wav")
    process = start(*COMMAND, *TAKES, "--out-dir", "out", "--jobs", jobs, "--no-log")
    pid, descriptor = holder("in/3.wav")
    wait_for(lambda: all(Path(f"out/{index}.wav").exists() for index in range(3)))
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    errors = process.communicate()[1]
    os.close(descriptor)
    assert process.returncode == 128 + number
    assert "Traceback" not in errors
    assert not Path(f"/proc/{pid}").exists()
    assert listing("out") == ["0.wav", "1.wav", "2.wav"]
    assert all(soundfile.info(f"out/{name}").frames == 4000 for name in listing("out"))


def test_busy_workers_end_with_a_killed_parent(start):
    hold("in/1.wav")
    process = start(*COMMAND, *TAKES, "--out-dir", "out", "--jobs", "2")
    _, descriptor = holder("in/1.wav")
    process.kill()
    assert "Traceback" not in process.communicate(timeout=60)[1]  # the pipes close when the last worker has ended
    with pytest.raises(BrokenPipeError):
        os.write(descriptor, b"RIFF")
    os.close(descriptor)


def test_ctrl_c_during_the_imports_gives_no_traceback(start):
    Path("click.py").write_text("import os, signal; os.kill(os.getpid(), signal.SIGINT); signal.pause()")
    process = start(*COMMAND, "in/0.wav")
    assert (process.communicate()[1], process.returncode) == ("", -signal.SIGINT)


def test_ctrl_c_does_not_break_a_library_that_is_loading(start):
    code = """if True:
        import os, signal, sys
        class Finger:
            def find_spec(self, name, *_):
                if name == "numpy":
                    try:
                        os.kill(os.getpid(), signal.SIGINT)
                    except KeyboardInterrupt:
                        raise ImportError from None  # as a compiled module does
        sys.meta_path.insert(0, Finger())
        from epilog_cli.__main__ import main
        main()
    """
    process = start(sys.executable, "-c", code, "dereverb", "in/0.wav")
    assert (process.communicate()[1], process.returncode) == ("Error: interrupted. Finished files are kept.\n", 130)


def test_a_run_that_loses_the_race_for_its_output_leaves_the_winners_log(start):
    recording = hold("in/1.wav")
    loser = start(*COMMAND, "in/1.wav", "-o", "out/x.wav")
    _, descriptor = holder("in/1.wav")
    dereverb("in/0.wav", "-o", "out/x.wav")
    written = {name: Path("out", name).read_bytes() for name in ("x.csv", "x.wav")}
    os.write(descriptor, recording.read_bytes())
    os.close(descriptor)
    assert "x.wav: already exists" in loser.communicate()[1]
    assert {name: Path("out", name).read_bytes() for name in listing("out")} == written


def test_a_killed_workers_file_goes_to_another_with_the_same_audio(start):
    recording = hold("in/1.wav")
    process = start(*COMMAND, *TAKES, "--rir", "rir.wav", "--out-dir", "out", "--jobs", "2")
    kill_holder("in/1.wav", put_back=recording)
    assert "4 files: " in process.communicate()[1] and process.returncode == 0
    assert_same_as_one_by_one("out")


def test_a_file_that_kills_every_worker_fails_alone(start):
    hold("in/1.wav")
    process = start(*COMMAND, *TAKES, "--out-dir", "out", "--jobs", "2")
    kill_holder("in/1.wav")
    kill_holder("in/1.wav")
    assert re.search(r"3 done, 1 failed\.\n.*\nFailed:\n  in/1.wav:\s+every worker", process.communicate()[1])
    assert process.returncode == 1


def test_a_cluster_that_loses_a_worker_gives_the_same_audio(start):
    distributed = pytest.importorskip("distributed")
    recording = hold("in/1.wav")
    with empty_cluster(distributed) as cluster:
        address = cluster.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1"]
        for _ in range(2):  # in another folder, as on another machine
            start("env", "OMP_NUM_THREADS=1", sys.executable, *worker, "--no-nanny", "--no-dashboard", cwd="in")
        process = start(*COMMAND, *TAKES, "--rir", "rir.wav", "--out-dir", "out", "--scheduler", address, "--json")
        kill_holder("in/1.wav", put_back=recording)
        output, errors = process.communicate()
        assert len(records(check(*TAKES, "--scheduler", address, "--json").stdout)) == 4
        dereverb("in/0.wav", "-o", "x.wav", "--report", "x.html", "--scheduler", address)
        Path("m.csv").write_text("input,start\nin/0.wav,0.2\ngone.wav,\nin/0.wav,0.1\n")
        listed = ["--manifest", "m.csv", "--manifest-out", "new.csv", "--out-dir", "parts", "--removed"]
        dereverb(*listed, "--scheduler", address, code=1)
    assert Path("new.csv").read_text() == "input,start\nparts/0_00000200-end.wav,0\nparts/0_00000100-end.wav,0\n"
    assert Path("parts/0_00000100-end.removed.wav").exists()
    assert 'id="sound-0"' in Path("x.html").read_text()
    assert [record["status"] for record in records(output)] == ["done"] * 4, errors
    assert str(Path.cwd()) not in output  # the workers were given absolute names
    assert_same_as_one_by_one("out")


def test_a_scheduler_that_goes_away_is_one_line(start):
    distributed = pytest.importorskip("distributed")
    with empty_cluster(distributed) as cluster:
        process = start(*COMMAND, "in", "--scheduler", cluster.scheduler_address)
        assert process.stderr.readline().startswith("Waiting for a worker")
        wait_for(lambda: cluster.scheduler.tasks)
    (line,) = process.stderr.readlines()
    assert "the scheduler was lost" in line
    assert process.wait() == 1


def test_the_batch_script_resumes():
    dereverb("in/0.wav", "--rir", "rir.wav", "--out-dir", "out")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run([SCRIPT, "in", "rir.wav", "out", "--jobs", "1"], env=os.environ | {"PATH": path}, check=True)
    results = records(Path("out/results.jsonl").read_text())
    assert [record["status"] for record in results] == ["skipped", "done", "done", "done"]
