"""Changed outputs and changed models: what is read again, what is run again, and what is said."""

import shutil
import subprocess
import tarfile

import numpy as np
import pytest
import xarray as xr

import gosa_dist as gd
from gosa_dist import Campaign, GosaError, InputError
from gosa_dist._store.local import LocalBlobs
from tests.support import ROOT, gosa

SOLVER = """#!/bin/sh
echo "$3" >> "$CALLS"
awk -v a="$1" -v b="$2" 'BEGIN {
  printf "y = %.17g\\nz = %.17g\\n", 2 * a + b, a * b
  if (a > 0.75) printf "late: %.17g\\n", a; else printf "late = %.17g\\n", a
  print "t h" > "h.dat"
  for (t = 0; t <= 4; t++) printf "%d %.17g\\n", t, a * t * (4 - t) + b > "h.dat"
  printf "w = %.17g\\n", a - b > "other.log"
}'
echo "token $MY_TOKEN"
"""
STUDY = """
[inputs]
a = {{ dist = "uniform", low = 0, high = 1 }}
b = {{ dist = "uniform", low = 0, high = 1 }}
[model]
command = ["./solver.sh", "{{{{ a }}}}", "{{{{ b }}}}", "{{{{ run }}}}"]
env = {{ CALLS = "{calls}", MY_TOKEN = "hunter2" }}
{model}
[design]
n1 = {n1}
{design}
{outputs}
"""
Y = "[outputs.y]\nregex = 'y = (\\S+)'\n"
Z = "[outputs.z]\nregex = 'z = (\\S+)'\n"
W = "[outputs.w]\nfile = 'other.log'\nregex = 'w = (\\S+)'\n"
H = "[outputs.h]\nfile = 'h.dat'\ncolumn = 'h'\naxis = 't'\ndim = 'time'\n"
UNIT = {"dist": "uniform", "low": 0, "high": 1}


class Project:
    def __init__(self, folder):
        self.folder, self.study = folder, folder / "study.toml"
        self.solver = folder / "solver.sh"
        self.solver.write_text(SOLVER)
        self.solver.chmod(0o755)

    def write(self, outputs, model="", n1=16, design=""):
        parts = {"outputs": outputs, "model": model, "n1": n1, "design": design}
        self.study.write_text(STUDY.format(calls=self.folder / "calls", **parts))

    def run(self, outputs, model="", n1=16, design="", **options):
        self.write(outputs, model, n1, design)
        self.campaign = Campaign.from_study(self.study)
        return self.campaign.run("serial", **options)

    @property
    def calls(self):
        return len((self.folder / "calls").read_text().split())

    def runs(self, group="sample"):
        runs = self.campaign.runs(group).load()
        return runs, *np.moveaxis(runs.inputs.values, -1, 0)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_new_outputs_are_read_from_kept_files(project):
    nested = "n2 = 2\npoints = 4"
    project.run(Y, "keep = ['*.dat']", design=nested)
    derived = "[outputs.peak]\nof = 'h'\nreduce = 'max'\n[outputs.gap]\nformula = 'peak - b'\n"
    status = project.run(Y + Z + H + derived, "keep = ['*.dat']", design=nested)
    assert (status.done, project.calls, status.versions) == (32, 32, [])
    for group in ("sample", "conditional"):
        runs, a, b = project.runs(group)
        np.testing.assert_allclose(runs.z, a * b)
        np.testing.assert_allclose(runs.gap, 4 * a)
    assert xr.open_zarr(project.campaign.store, group="sample").time.values.tolist() == [*range(5)]
    project.run(Y + Z + H, "keep = ['*.dat']", n1=20, design=nested)
    assert (project.campaign.outputs, project.calls) == (("y", "z", "h"), 36)


def test_a_corrected_reading_changes_what_is_derived_from_it(project):
    twice = "[outputs.twice]\nformula = '2 * y'\n"
    project.run(Y + twice)
    project.run(Y.replace("y = ", "z = ") + twice)
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.twice, 2 * a * b)
    assert project.calls == 16


def test_results_warn_until_an_edited_output_is_applied(project, recwarn):
    project.run(Y, n1=4)
    project.write(Y.replace("y = ", "z = "), n1=4)
    campaign = Campaign.from_study(project.study)
    for read in (campaign.runs, lambda: campaign.indices(method="sample")):
        with pytest.warns(gd.GosaWarning, match="last saw it: the reading of y differs"):
            read()
    recwarn.clear()
    campaign.run("serial")
    campaign.runs()
    Campaign.from_study(project.study).runs()
    assert not [each for each in recwarn if each.category is gd.GosaWarning]


def test_runs_that_failed_in_the_reading_come_back(project):
    late = "[outputs.late]\nregex = 'late = (\\S+)'\n"
    assert project.run(late).failed == 4
    status = project.run(late.replace("late = ", "late\\W+ "), retry_failed=True)
    runs, a, _ = project.runs()
    assert (status.done, project.calls) == (16, 16)
    np.testing.assert_allclose(runs.late, a)


def test_a_mistyped_file_costs_no_run(project):
    with pytest.raises(GosaError, match="first 10 runs all failed"):
        project.run(W.replace("other.log", "oter.log"))
    with pytest.raises(InputError, match="all of the runs would fail"):
        project.run(W.replace("w = ", "v = "))
    assert project.run(W).done == project.calls == 16
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.w, a - b)


def test_a_corrected_order_of_dimensions_costs_no_run(project):
    grid = xr.Dataset({"h": (("y", "x"), [[1.0, 2], [3, 4]])}, {"y": [5.0, 6], "x": [7.0, 8]})
    grid.to_netcdf(project.folder / "grid.nc", engine="scipy")
    project.solver.write_text(f"{SOLVER}cp '{project.folder}/grid.nc' out.nc\n")
    field = "[outputs.h]\nfile = 'out.nc'\nvariable = 'h'\ndim = {}\n"
    with pytest.raises(GosaError, match=r'(?s)mislabel.*\["y", "x"\]'):
        project.run(field.format(["x", "y"]), n1=2)
    assert project.run(field.format(["y", "x"]), n1=2).done == project.calls == 2
    assert project.runs()[0].h.sel(run=0, y=5, x=8) == 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_data_arrays_dimensions_are_not_swapped(tmp_path, vectorized):
    def heat(a):
        cells = np.ones((*np.shape(a)[:1], 3, 3))
        return xr.DataArray(cells, dims=("run", "x", "y")[-cells.ndim :])

    parts = {"inputs": {"a": UNIT}, "design": {"n1": 2}, "outputs": {"h": {"dim": ["y", "x"]}}}
    model = gd.PythonModel(heat, vectorized=vectorized)
    with pytest.raises(GosaError, match="dim would mislabel"):
        Campaign.create(tmp_path / "s.zarr", model=model, **parts).run("serial")


@pytest.mark.parametrize("dim", ["['y', 'x']", "'depth'"])
def test_a_dim_that_the_store_does_not_take_gets_a_warning(project, dim):
    project.run(H, n1=2)
    with pytest.warns(gd.GosaWarning, match="outputs.h.dim is not used.* along time"):
        project.run(H.replace("'time'", dim), n1=2)


def test_a_reading_that_spoils_most_runs_is_refused(project):
    project.run(Y)
    with pytest.raises(InputError, match="(?s)all of the runs would fail.*output y is missing"):
        project.run(Y.replace("y = ", "q = "))
    assert Campaign.open(project.campaign.store).status().done == 16
    assert project.run(Y).done == project.calls == 16


def test_what_was_not_kept_has_a_price(project):
    project.run(Y, n1=8)
    project.run(Y, "keep = ['*.log']")
    with pytest.raises(InputError, match="would cost 8 runs.*--redo"):
        project.run(Y + W, "keep = ['*.log']")
    assert project.run(Y + W, "keep = ['*.log']", redo=True).done == 16
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.w, a - b)
    assert project.calls == 24


def test_the_price_counts_the_failed_runs_that_go_out_again(project):
    late = "[outputs.late]\nregex = 'late = (\\S+)'\n"
    assert project.run(late, n1=8).failed == 2
    with pytest.raises(InputError, match="Of 6 finished runs.*would cost 8 runs"):
        project.run(late + W, n1=8)
    project.run(late + W, n1=8, redo=True)
    assert project.calls == 8 + 8


def test_the_price_counts_the_runs_of_a_former_model(project):
    project.run(Y, "keep = ['*.log']", n1=2)
    project.solver.write_text(SOLVER + "true\n")
    project.run(Y, n1=3, allow_model_change=True)
    project.run(Y, "keep = ['*.log']", n1=4)
    with pytest.raises(InputError, match="Of 1 finished runs.*would cost 3 runs"):
        project.run(Y + W, n1=4)
    project.run(Y + W, n1=4, redo=True)
    assert project.calls == 4 + 3


def test_with_nothing_kept_a_changed_reading_is_a_changed_model(project):
    project.run(Y, "keep = false")
    assert not (project.folder / "study.zarr/_gosa/kept").exists()
    other = Y.replace("y = ", "y\\s*=\\s*")
    with pytest.raises(InputError, match="reading of y differs.*cost 16 runs"):
        project.run(other, "keep = false")
    status = project.run(other, "keep = false", n1=20, allow_model_change=True)
    assert [each["runs"] for each in status.versions] == [16, 4]


def test_the_limits_are_kept_and_told(project, capsys):
    status = project.run(Y, "keep_total = '1 kB'")
    assert "reached keep_total, 1 kB" in capsys.readouterr().err
    assert status.kept["full"] and 0 < status.kept["bytes"] <= 1000
    assert "gosa-stdout.txt" in project.campaign.files(0)
    with pytest.raises(InputError, match="keeps no files of run 15"):
        project.campaign.files(15)
    project.run(Y, "keep = ['solver.sh']\nfiles = ['solver.sh']\nkeep_run = 200", n1=17,
                allow_model_change=True)  # fmt: skip
    assert "over keep_run" in capsys.readouterr().err
    assert list(project.campaign.files(16)) == ["gosa-stdout.txt"]


def test_files_come_out_again_without_credentials(project):
    project.run(Y + H)
    done = gosa("files", "study.zarr", 3, cwd=project.folder)
    assert done.stdout.split() == ["run-3/h.dat", "run-3/gosa-stdout.txt"], done.stderr
    assert "token *******" in (project.folder / "run-3/gosa-stdout.txt").read_text()
    (pack,) = (project.folder / "study.zarr/_gosa/kept").iterdir()
    with tarfile.open(pack) as archive:
        assert archive.extractfile("run-3/h.dat").read() == project.campaign.files(3)["h.dat"]
    assert b"hunter2" not in subprocess.check_output(["gzip", "-dc", pack])
    (project.folder / "run-3/h.dat").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        project.campaign.files(3, project.folder / "run-3")


@pytest.mark.parametrize(("factor", "disagrees"), [("2.0", False), ("2.2", True)])
def test_versions_are_counted_compared_and_redone(project, factor, disagrees):
    project.run(Y, n1=32)
    project.solver.write_text(SOLVER.replace("2 * a", f"{factor} * a"))
    status = project.run(Y, n1=48, allow_model_change=True)
    assert [(each["version"], each["runs"]) for each in status.versions] == [(1, 32), (2, 16)]
    assert bool(status.disagreements) == disagrees
    with pytest.warns(gd.GosaWarning) as caught:
        result = project.campaign.indices(method="sample")
    codes = {each.code for each in gd.diagnostics(result)}
    assert ("versions_disagree" in codes) == disagrees
    assert "32 of version 1, 16 of version 2" in str(caught[0].message)
    status = project.run(Y, n1=48, redo=True)
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.y, float(factor) * a + b)
    assert (status.versions, project.calls) == ([], 80)


def test_an_output_that_only_the_new_model_writes(project):
    project.run(Y)
    project.solver.write_text(SOLVER + "echo new = $1\n")
    new = Y + "[outputs.new]\nregex = 'new = (\\S+)'\n"
    with pytest.raises(InputError, match="--allow-model-change --redo"):
        project.run(new, allow_model_change=True)
    assert project.run(new, allow_model_change=True, redo=True).done == 16
    runs, a, _ = project.runs()
    np.testing.assert_allclose(runs.new, a)


def coded(a, b):
    return -9999.0 if b > 0.75 else 2 * a + b


def test_failure_values_are_applied_and_undone_with_no_run(tmp_path):
    campaign = Campaign.create(
        tmp_path / "s.zarr", inputs={"a": UNIT, "b": UNIT}, model=coded, design={"n1": 16}
    )
    campaign.run("serial")
    before = campaign.runs().y.values
    status = campaign.run("serial", outputs={"y": {"failure_values": -9999}})
    assert (status.failed, status.failures[0]["reason"]) == (
        4,
        "output y has the failure value -9999",
    )
    assert np.isnan(xr.open_zarr(campaign.store, group="sample").y).sum() == 4
    assert campaign.extend(n1=32).run("serial").failed == 8
    assert campaign.run("serial", outputs={"y": {"failure_values": []}}).failed == 0
    np.testing.assert_array_equal(campaign.runs().y[:16], before)
    assert (campaign.runs().y == -9999).sum() == 8


def test_reused_runs_get_failure_values_and_derived_outputs(tmp_path):
    inputs = {"a": UNIT, "b": UNIT}
    first = Campaign.create(tmp_path / "1.zarr", inputs=inputs, model=coded, design={"n1": 32})
    first.run("serial")
    design = {"n1": 0, "reuse": [first.store]}
    second = Campaign.create(tmp_path / "2.zarr", inputs=inputs, design=design)
    second.run(outputs={"y": {"failure_values": [-9999]}, "rest": {"formula": "y - b"}})
    runs = second.runs("reused").load()
    assert (runs.sizes["run"], int((runs.status == 2).sum())) == (32, 8)
    done = runs.isel(run=runs.status.values == 1)
    np.testing.assert_allclose(done.rest, 2 * done.inputs.sel(input="a"))


def test_a_store_of_format_1_gains_derived_outputs(tmp_path):
    shutil.copytree(ROOT / "tests/store/fixtures", tmp_path / "old")
    campaign = Campaign.open(tmp_path / "old/format-1.zarr")
    campaign.run("serial", progress=False)
    name = next(name for name in campaign.outputs if campaign.runs()[name].ndim == 1)
    (tmp_path / "more.toml").write_text(f"[outputs.half]\nformula = '{name} / 2'\n")
    before = campaign.status()
    gosa("resume", campaign.store, "--outputs", tmp_path / "more.toml", "--method", "sample")
    np.testing.assert_array_equal(campaign.runs().half, campaign.runs()[name] / 2)
    assert (campaign.status().done, campaign.status().failed) == (before.done, before.failed)


class Killed(BaseException):
    pass


def test_a_revision_that_is_cut_at_any_write_loses_nothing(project, monkeypatch):
    late = "[outputs.late]\nregex = 'late = (\\S+)'\n"
    project.run(Y + late)
    runs, a, b = project.runs()
    code = float(runs.y[runs.status == 1][0])
    new = f"{Y}failure_values = [{code!r}]\n{late.replace('late = ', 'late.+? ')}{Z}"
    store, put = project.folder / "study.zarr", LocalBlobs.put
    shutil.copytree(store, project.folder / "before")
    seen = set()
    for cut in range(1000):
        writes = []

        def failing(self, key, data, cut=cut, writes=writes):
            if key == "zarr.json" or "/c/" in key or key.startswith(("_gosa/kept", "_gosa/fail")):
                writes += [key] * ("input" not in key and "subset" not in key)
                if len(writes) > cut:
                    raise Killed
            put(self, key, data)

        with monkeypatch.context() as patch:
            patch.setattr(LocalBlobs, "put", failing)
            try:
                project.run(new)
                break
            except Killed:
                pass
        try:
            project.campaign.runs().load()
        except GosaError as error:
            seen.add("gosa resume" in str(error))
        project.run(Y + late.replace("late = ", "late.+? ") + Z)  # and the code is taken back
        runs = project.runs()[0]
        np.testing.assert_allclose([runs.y, runs.late, runs.z], [2 * a + b, a, a * b])
        shutil.rmtree(store)
        shutil.copytree(project.folder / "before", store)
    assert (project.calls, seen) == (16, {True})


@pytest.mark.parametrize("cluster", ["serial", "local"])
def test_a_deterministic_model_runs_once_for_each_combination(tmp_path, cluster):
    script = f"echo >> {tmp_path}/calls run; " + 'echo "y = {{ k }}{{ m }} z = 1{{ m }}"'
    model = gd.CommandModel(
        ["sh", "-c", script + "; test {{ k }}{{ m }} != 32"],
        outputs={"y": r"y = (\S+)"},
        deterministic=True,
    )
    inputs = {
        "k": {"dist": "categorical", "values": [1, 2, 3]},
        "m": {"dist": "categorical", "values": [1, 2]},
    }
    campaign = Campaign.create(tmp_path / "s.zarr", inputs=inputs, model=model, design={"n1": 128})
    campaign.run(cluster, workers=None if cluster == "serial" else 1)
    status = campaign.extend(n1=256).run("serial", outputs={"z": {"regex": r"z = (\S+)"}})
    runs = campaign.runs().load()
    k, m = runs.inputs.values.T
    np.testing.assert_array_equal(runs.y, np.where(10 * k + m == 32, np.nan, 10 * k + m))
    np.testing.assert_array_equal(runs.z, np.where(10 * k + m == 32, np.nan, 10 + m))
    assert (status.pending, len(status.failures)) == (0, 1)
    assert len((tmp_path / "calls").read_text().split()) == 6
    assert campaign.files(255)["gosa-stdout.txt"].startswith(b"y = %d%d" % (k[255], m[255]))


LATE = "[outputs.late]\nregex = 'late = (\\S+)'\n"


@pytest.mark.parametrize("first", [Y, Y + LATE])
def test_removing_an_output_brings_back_the_runs_that_lack_it(project, first):
    project.run(first)
    assert project.run(Y + LATE).failed == 4
    assert project.run(Y).done == project.calls == 16
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.y, 2 * a + b)
    assert project.campaign.outputs == ("y",)


def test_an_output_that_cannot_be_read_again_stays(project, capsys):
    project.run(Y + LATE, "keep_total = '1 kB'")
    assert project.run(Y, "keep_total = '1 kB'").failed == 4
    assert project.campaign.outputs == ("y", "late")
    assert "no longer names late" in capsys.readouterr().err


def test_an_output_is_renamed_with_the_model(project):
    project.run(Y, n1=4)
    with pytest.raises(InputError, match="has the output y.*letter case"):
        project.run(Y.replace("outputs.y", "outputs.Y"), n1=4)
    project.solver.write_text(SOLVER.replace('"y = ', '"v = '))
    renamed = "[outputs.v]\nregex = 'v = (\\S+)'\n"
    assert project.run(renamed, n1=4, allow_model_change=True, redo=True).done == 4
    assert project.campaign.outputs == ("v",)


def test_removing_a_whole_table_takes_its_failure_values_back(tmp_path):
    (tmp_path / "m.py").write_text("def f(a):\n    return -1.0 if a > 0.75 else a\n")
    study = "[inputs]\na = { dist = 'uniform', low = 0, high = 1 }\n"
    study += "[model]\npython = 'm:f'\n[design]\nn1 = 8\n"
    for table, failed in (("[outputs.y]\nfailure_values = [-1]\n", 2), ("", 0)):
        (tmp_path / "s.toml").write_text(study + table)
        assert Campaign.from_study(tmp_path / "s.toml").run("serial").failed == failed


def history(a, b):
    return {"t": [0, 1, 2], "h": [a, -9999.0 if b > 0.75 else a, a]}


def test_failure_values_behind_at(tmp_path):
    outputs = {"h": {"axis": "t", "at": [0.5, 2], "failure_values": [-9999]}}
    inputs, design = {"a": UNIT, "b": UNIT}, {"n1": 8}
    campaign = Campaign.create(
        tmp_path / "s.zarr", inputs=inputs, model=history, outputs=outputs, design=design
    )
    assert campaign.run("serial").failed == 2
    assert campaign.run("serial", outputs={"h": {"failure_values": []}}).failed == 0
    a, b = campaign.runs().inputs.values.T
    np.testing.assert_allclose(campaign.runs().h[:, 0], np.where(b > 0.75, (a - 9999) / 2, a))
    with pytest.warns(gd.GosaWarning, match="Of 8 runs the store has h only after at or reduce"):
        campaign.run("serial", outputs=outputs)


def test_reused_runs_come_back_without_their_source(tmp_path):
    inputs = {"a": UNIT, "b": UNIT}
    first = Campaign.create(tmp_path / "1.zarr", inputs=inputs, model=coded, design={"n1": 16})
    first.run("serial")
    Campaign.create(tmp_path / "2.zarr", inputs=inputs, design={"n1": 0, "reuse": [first.store]})
    second = Campaign.open(tmp_path / "2.zarr")
    before = second.runs("reused").y.values
    shutil.rmtree(first.store)
    for codes, lost in (([-9999], 4), ([], 0)):
        second.run(outputs={"y": {"failure_values": codes}})
        assert np.isnan(second.runs("reused").y).sum() == lost
    np.testing.assert_array_equal(second.runs("reused").y, before)


def test_runs_on_another_grid_do_not_upset_a_revision(project):
    project.solver.write_text(
        SOLVER.replace("t <= 4", "t <= 4 + (n > 1)").replace("-v b", '-v n="$3" -v b')
    )
    project.run(H, n1=2)
    assert project.run(H, n1=8).failed == 6
    status = project.run(H + "[outputs.peak]\nof = 'h'\nreduce = 'max'\n", n1=8)
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.peak[:2], (4 * a + b)[:2])
    assert (status.done, project.calls) == (2, 8)


def test_a_former_run_that_is_tried_again_is_of_the_new_model(project):
    project.run(Y, n1=4)
    project.solver.write_text(SOLVER.replace("2 * a", "3 * a"))
    project.run(Y, n1=4, allow_model_change=True)
    stricter = f"{Y}failure_values = [{float(project.runs()[0].y[0])!r}]\n"
    status = project.run(stricter, n1=4, retry_failed=True)
    assert [each["runs"] for each in status.versions] == [3, 1]


def test_a_reader_that_follows_the_model_leaves_earlier_runs_alone(project, capsys):
    project.run(Y, n1=4)
    project.solver.write_text(SOLVER.replace("y = %.17g\\nz =", "z = %.17g\\ny ="))
    project.run(Y.replace("y = ", "z = "), n1=6, allow_model_change=True)
    runs, a, b = project.runs()
    np.testing.assert_allclose(runs.y, 2 * a + b)
    assert "keep their values of y" in capsys.readouterr().err
