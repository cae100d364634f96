"""NetCDF, HDF5 and NumPy files, written by the libraries that solvers use."""

import subprocess
import sys

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr

from gosa_dist import CommandModel, InputError
from gosa_dist._models import Output
from gosa_dist._models.runner.job import Fault
from tests.models.helpers import run

ENGINES = ["scipy", "h5netcdf"]
CUBE = np.arange(24.0).reshape(2, 3, 4)
TIMES = np.array(["2020-01-01T00", "2020-01-01T06"], "datetime64[ns]")
Y, X = [30.0, 20.0, 10.0], [0.0, 0.5, 1.0, 1.5]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(file, **keys):
    value, axis = Output.read({"file": file, **keys}).reader.read("y", "")
    if isinstance(value, np.ndarray):
        assert value.dtype == np.float64 and value.ndim > 1
    return np.array(value).tolist(), None if axis is None else axis.tolist()


def write_cube(engine, values=CUBE, **encoding):
    cube = xr.Dataset({"T": (("time", "y", "x"), values)}, {"time": TIMES, "y": Y, "x": X})
    cube.to_netcdf("out.nc", engine=engine, encoding={"T": encoding}, unlimited_dims=["time"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_netcdf_variable_comes_with_its_coordinates(engine):
    write_cube(engine)
    seconds = [0, 6 * 3600]
    assert read("out.nc", variable="T") == (CUBE.tolist(), [*seconds, *Y, *X])
    assert read("out.nc", variable="T", select={"time": -1}) == (CUBE[1].tolist(), [*Y, *X])
    assert read("out.nc", variable="T", select={"x": 1, "y": 2}) == ([9, 21], seconds)
    assert read("out.nc", variable="T", at=7200) == ((CUBE[0] + 4).tolist(), [*Y, *X])
    assert read("out.nc", variable="T", select={"time": 0, "x": 0}, at=[15, 30]) == (
        [6, 0],
        [15, 30],
    )
    assert read("out.nc", variable="x") == (X, X)
    xr.Dataset({"n": 7}).to_netcdf("one.nc", engine=engine)
    assert read("one.nc", variable="n") == (7, None)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_binary_file_is_not_taken_for_a_table(engine):
    write_cube(engine)
    with pytest.raises(Fault, match="is no text"):
        read("out.nc", column="T")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_dimension_never_gets_the_name_of_another(engine):
    write_cube(engine)
    last = {"select": {"time": -1}}
    for keys in (
        {"dim": ["x", "y"], **last},
        {"dim": ["X", "Y"], "at": 0},
        {"axis": ["x", "y"], **last},
        {"dim": "time", "select": {"time": 0, "y": 0}},
    ):
        with pytest.raises(Fault, match="would mislabel"):
            read("out.nc", variable="T", **keys)
    for dim in (["y", "x"], ["north", "east"]):
        assert read("out.nc", variable="T", dim=dim, **last)[0] == CUBE[1].tolist()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(8))
def test_packing_and_fill_values_agree_with_xarray(engine, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(CUBE.shape) < 0.3, np.nan, rng.uniform(280, 300, CUBE.shape))
    encoding = [
        {"dtype": "i2", "scale_factor": 0.01, "add_offset": 273.15, "_FillValue": -999},
        {
            "dtype": "i1",
            "scale_factor": 0.1,
            "add_offset": 280.0,
            "_FillValue": -1,
            "_Unsigned": "true",
        },
        {"dtype": "f4", "missing_value": 1e20, "_FillValue": None},
        {"dtype": "f8"},
    ][seed % 4]
    write_cube(engine, values, **encoding)
    expected = xr.load_dataset("out.nc", engine=engine)["T"].values
    assert np.allclose(expected, values, atol=0.06, equal_nan=True)
    with pytest.raises(Fault, match=f"missing values.*{np.isnan(values).sum()} of its 24"):
        read("out.nc", variable="T")
    assert np.allclose(read("out.nc", variable="T", missing=0)[0], np.nan_to_num(expected), 1e-12)
    found, cells = read("out.nc", variable="T", missing="drop")
    assert cells == np.flatnonzero(~np.isnan(values)).tolist()
    assert np.allclose(found, expected[~np.isnan(values)], 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("units", "axis"),
    [
        ("days since 1900-01-01", [86400, 172800]),
        ("Minutes since 2020-01-01 00:00", [60, 120]),
        ("milliseconds since 2020-01-01", [0.001, 0.002]),
        ("months since 2020-01-01", [1, 2]),
        ("hours", [1, 2]),
    ],
)
def test_time_since_a_date_is_in_seconds(engine, units, axis):
    time = ("t", [1, 2], {"units": units, "calendar": "360_day"})
    xr.Dataset({"q": ("t", [5.0, 6.0])}, {"t": time}).to_netcdf("out.nc", engine=engine)
    assert read("out.nc", variable="q") == ([5, 6], axis)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("value", "attributes"),
    [(9.969209968386869e36, {}), (-5, {"valid_min": 0.0}), (11, {"valid_range": [0.0, 10.0]})],
)
def test_a_cell_that_is_unwritten_or_invalid_is_missing(engine, value, attributes):
    data = xr.Dataset({"q": ("t", np.float32([1, value]), attributes)})
    data.to_netcdf("out.nc", engine=engine, encoding={"q": {"_FillValue": None}})
    with pytest.raises(Fault, match="missing values"):
        read("out.nc", variable="q")


def test_netcdf_groups_and_dimensions_without_coordinates():
    with h5netcdf.File("out.nc", "w") as file:
        file.dimensions = {"station": 2, "depth": 3, "one": 1}
        file.create_variable("depth", ("depth",), data=[1.0, 2.0, 4.0])
        file.create_variable("sea/salt", ("one", "station", "depth"), data=CUBE[None, :, :, 0])
    assert read("out.nc", variable="sea/salt") == (CUBE[:, :, 0].tolist(), [0, 1, 1, 2, 4])
    with pytest.raises(Fault, match="Did you mean 'sea/salt'"):
        read("out.nc", variable="salt")
    with pytest.raises(Fault, match="no variable 'station'"):
        read("out.nc", variable="station")


def test_hdf5_datasets_axes_and_records():
    with h5py.File("out.h5", "w", userblock_size=512) as file:
        file["run/u"], file["run/y"], file["x"] = CUBE[0].astype(">f4"), Y, X
        file["history"] = np.array([(0, 5.0), (2, 6.0)], [("t", "i4"), ("q", "f8")])
        file["peak"] = 2.5
    assert read("out.h5", variable="/run/u") == (CUBE[0].tolist(), None)
    assert read("out.h5", variable="run/u", axis=["y", "x"]) == (CUBE[0].tolist(), [*Y, *X])
    assert read("out.h5", variable="run/u", select={"dim_0": 1}, axis="x") == ([4, 5, 6, 7], X)
    assert read("out.h5", variable="history/q", axis="t") == ([5, 6], [0, 2])
    assert read("out.h5", variable="peak") == (2.5, None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variable": "unwritten"}, "never written"),
        ({"variable": "half"}, "missing values"),
        ({"variable": "virtual"}, "in another file"),
        ({"variable": "text"}, "not a number"),
        ({"variable": "wave"}, "is complex"),
        ({"variable": "huge"}, "from 1 to 1,000,000"),
        ({"variable": "endless"}, "is infinite"),
        ({"variable": "u", "axis": "x"}, r"dim_0 \(3\), dim_1 \(4\)"),
        ({"variable": "u", "axis": ["x", "x"]}, "differ in length"),
        ({"variable": "u", "select": {"time": 0}}, "no position 0 along time"),
        ({"variable": "u", "select": {"dim_0": 3}}, "no position 3"),
        ({"variable": "u", "at": 1}, "no coordinates"),
    ],
)
def test_what_is_no_result_fails(keys, message):
    with h5py.File("out.h5", "w") as file:
        file["u"], file["x"], file["text"], file["wave"] = CUBE[0], X, "1.5", [1j]
        file["endless"] = [1, np.inf]
        file.create_dataset("unwritten", (3,), "f8")
        file.create_dataset("half", (4,), "f8", fillvalue=-1)[:2] = 1
        file.create_dataset("huge", (10**5, 10**5), "f8", chunks=(9, 9))[0, 0] = 1
        layout = h5py.VirtualLayout((3,), "f8")
        layout[:] = h5py.VirtualSource("gone.h5", "u", (3,))
        file.create_virtual_dataset("virtual", layout)
    with pytest.raises(Fault, match=message):
        read("out.h5", **keys)


def test_numpy_files():
    np.save("u.npy", np.asfortranarray(CUBE[:1].astype("i2")))
    np.save("one.npy", 2.5)
    np.save("table.npy", np.array([(0, 5.0), (2, 6.0)], [("t", "i4"), ("q", "f8")]))
    np.savez_compressed("all.npz", q=[5, 6], t=TIMES)
    assert read("u.npy") == (CUBE[0].tolist(), None)
    assert read("u.npy", select={"dim_2": -1}) == ([3, 7, 11], None)
    assert read("one.npy") == (2.5, None)
    assert read("table.npy", variable="q", axis="t") == ([5, 6], [0, 2])
    assert read("all.npz", variable="q", axis="t") == ([5, 6], [0, 21600])


def test_a_pickle_is_never_loaded():
    np.save("u.npy", np.array([1.0], object))
    np.savez("u.npz", u=np.array([1.0], object))
    for file, keys in (("u.npy", {}), ("u.npz", {"variable": "u"})):
        with pytest.raises(Fault, match="cannot be read"):
            read(file, **keys)


@pytest.mark.parametrize("kind", [*ENGINES, "npy"])
def test_a_file_that_was_cut_short_fails(tmp_path, kind):
    file, keys = ("out.npy", {}) if kind == "npy" else ("out.nc", {"variable": "T"})
    np.save(file, CUBE) if kind == "npy" else write_cube(kind)
    whole = (tmp_path / file).read_bytes()
    for size in (0, 5, len(whole) // 2, len(whole) - 8):
        (tmp_path / file).write_bytes(whole[:size])
        with pytest.raises(Fault, match="damaged|no NetCDF"):
            read(file, **keys)


def test_nested_json_is_a_field(tmp_path):
    (tmp_path / "out").write_text('{"u": [[1, 2, 3], [4, 5, 6]], "t": [0, 2], "x": [7, 8, 9]}')
    assert read("out", json="u") == ([[1, 2, 3], [4, 5, 6]], None)
    assert read("out", json="u", axis=["t", "x"])[1] == [0, 2, 7, 8, 9]
    assert read("out", json="u", axis=["t", "x"], at=1) == ([2.5, 3.5, 4.5], [7, 8, 9])
    (tmp_path / "out").write_text('{"u": [[1, 2, 3], [4]]}')
    with pytest.raises(Fault, match="rows of output y differ in length"):
        read("out", json="u")


def test_a_command_gives_a_field_and_its_reduction():
    write_cube("h5netcdf")
    last = {"file": "copy.nc", "variable": "T", "select": {"time": -1}}
    outputs = {"T": last, "top": {**last, "reduce": "max"}}
    model = CommandModel(["cp", "out.nc", "copy.nc"], files=["out.nc"])
    ended = run(model, [0], outputs=outputs)
    assert not ended.failures
    assert ended.values == {0: {"T": CUBE[1].tolist(), "top": 23}}
    assert ended.axes["T"] == [*Y, *X]


def test_a_command_gives_a_field_as_text():
    ended = run(CommandModel(["printf", "1 2\\n3 4\\n"]), [0], outputs={"y": {"matrix": True}})
    assert ended.y == {0: [[1, 2], [3, 4]]}


def test_a_missing_library_is_an_error_before_any_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="outputs.y: reading out.nc needs the package 'h5py'"):
        run(CommandModel(["true"]), [0], outputs={"y": {"file": "out.nc", "variable": "T"}})


def test_readers_of_text_load_no_array_library():
    code = "import sys, gosa_dist._models.runner.readers.reader; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "h5py"} & {*loaded}
