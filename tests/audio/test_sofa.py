from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import sofar

from epilog_cli.audio.sofa import NETCDF, read_sofa
from epilog_cli.system.errors import InputError

RESPONSES = np.random.default_rng(0).standard_normal((3, 2, 64))


def write_sofa(path, responses=RESPONSES, *, delay=None, rate=48000, convention="GeneralFIR"):
    sofa = sofar.Sofa(convention)
    sofa.Data_IR, sofa.Data_SamplingRate = responses, rate
    sofa.Data_Delay = np.zeros((1, responses.shape[1])) if delay is None else np.array(delay)
    sofa.ReceiverPosition = np.zeros((responses.shape[1], 3))
    if responses.ndim == 4:
        sofa.EmitterPosition = np.zeros((responses.shape[3], 3))
    sofar.write_sofa(path.with_suffix(".sofa"), sofa)
    return path.with_suffix(".sofa").rename(path)


@pytest.mark.parametrize("name", ["room.sofa", "no extension", "комната.wav"])
def test_a_measurement_is_chosen_by_its_number_whatever_the_name(tmp_path, name):
    samples, rate = read_sofa(write_sofa(tmp_path / name, rate=np.array([8000, 16000, 44100])), 2)
    np.testing.assert_array_equal(samples, RESPONSES[1].T)
    assert rate == 16000


def test_a_single_measurement_needs_no_number(tmp_path):
    samples, _ = read_sofa(write_sofa(tmp_path / "a.sofa", RESPONSES[:1, :1]), None)
    np.testing.assert_array_equal(samples, RESPONSES[0, :1].T)


@pytest.mark.parametrize(("measurement", "message"), [(None, "holds 3 measurements"), (4, "1 to 3"), (0, "1 to 3")])
def test_a_missing_or_wrong_number_is_refused(tmp_path, measurement, message):
    with pytest.raises(InputError, match=message):
        read_sofa(write_sofa(tmp_path / "a.sofa"), measurement)


def test_each_emitter_counts_as_a_measurement(tmp_path):
    responses = np.random.default_rng(1).standard_normal((3, 2, 16, 2))
    path = write_sofa(tmp_path / "a.sofa", responses, delay=np.zeros((1, 2, 2)), convention="GeneralFIR-E")
    np.testing.assert_array_equal(read_sofa(path, 4)[0], responses[1, :, :, 1].T)


def test_whole_and_fractional_delays_are_applied(tmp_path):
    def pulse(centre, frames):
        return np.exp(-(((np.arange(frames) - centre) / 4) ** 2))

    path = write_sofa(tmp_path / "a.sofa", np.tile(pulse(30, 64), (2, 2, 1)), delay=[[0, 0], [3, 10.5]])
    np.testing.assert_allclose(read_sofa(path, 2)[0].T, [pulse(33, 75), pulse(40.5, 75)], atol=1e-9)


@pytest.mark.parametrize(
    ("receivers", "frames", "rate", "delay", "message"),
    [
        (65, 10, 48000, 0, "65 receivers"),
        (1, 10, 800_000, 0, "800000 Hz"),
        (1, 10, 0, 0, "0 Hz"),
        (1, 10**11, 48000, 0, "at most 120 s"),
        (1, 10, 48000, 1e12, "at most 120 s"),
        (1, 10, 48000, np.nan, "at most 120 s"),
    ],
)
def test_limits_are_checked_before_the_responses_are_read(tmp_path, receivers, frames, rate, delay, message):
    with netCDF4.Dataset(tmp_path / "a.sofa", "w") as file:
        file.DataType = "FIR"
        for name, size in {"I": 1, "M": 1, "R": receivers, "N": frames}.items():
            file.createDimension(name, size)
        file.createVariable("Data.IR", "f8", ("M", "R", "N"), chunksizes=(1, 1, 10))
        file.createVariable("Data.SamplingRate", "f8", ("I",))[:] = rate
        file.createVariable("Data.Delay", "f8", ("I", "R"))[:] = delay
    with pytest.raises(InputError, match=message):
        read_sofa(tmp_path / "a.sofa", None)


def test_other_data_and_damaged_files_are_refused(tmp_path):
    sofar.write_sofa(tmp_path / "spectra.sofa", sofar.Sofa("GeneralTF"))
    with pytest.raises(InputError, match="holds TF data"):
        read_sofa(tmp_path / "spectra.sofa", None)
    path = write_sofa(tmp_path / "cut.sofa")
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"cut\.sofa: not a readable SOFA file"):
        read_sofa(path, 1)


def test_threads_take_turns_at_the_library(tmp_path, monkeypatch):
    path, stream, held = write_sofa(tmp_path / "a.sofa"), sofar.SofaStream, []
    monkeypatch.setattr(sofar, "SofaStream", lambda name: held.append(NETCDF.locked()) or stream(name))
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(read_sofa, [path] * 16, [2] * 16))
    assert held == [True] * 16
    assert all(np.array_equal(samples, RESPONSES[1].T) for samples, _ in results)
