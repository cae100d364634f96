"""From format 1 to format 2: only when needed, and safe at every write."""

import itertools
import json
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gosa_dist as gosa
from gosa_dist._store import record
from gosa_dist._store.blobs import StorageError
from gosa_dist._store.local import LocalBlobs
from gosa_dist._store.rounds import Rounds
from gosa_dist._store.store import open_blobs
from gosa_dist._store.writer import Writer
from gosa_dist._study import Study
from tests.campaign.helpers import CALLS, INPUTS, make, run

FIXTURES = Path(__file__).parent / "fixtures"


class Cut(BaseException):
    pass


@contextmanager
def cut_after(writes):
    """Let so many writes through, and then none, as a kill would. Say if that cut anything."""
    put, count, lock, cut = LocalBlobs.put, itertools.count(), threading.Lock(), []

    def limited(self, key, data):
        with lock:
            if next(count) >= writes:
                raise Cut
        put(self, key, data)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalBlobs, "put", limited)
        try:
            yield cut
        except Cut:
            cut.append(True)


@pytest.fixture(autouse=True)
def _leases_of_the_dead_lapse(monkeypatch):
    monkeypatch.setattr("gosa_dist._store.lease.Holder.is_alive", False)


def root(store):
    return json.loads(Path(store, "zarr.json").read_text())["attributes"]


def chunks(store):
    paths = (path for group in ("sample", "conditional") for path in Path(store, group).rglob("*"))
    return {p.relative_to(store): p.read_bytes() for p in paths if p.is_file() and "c" in p.parts}


def series(a, b, run):
    CALLS.append(run)
    return {"path": [a, b], "t": [0, 0.5]}


SERIES = {"path": {"dim": "time", "axis": "t"}}


def test_a_store_stays_in_format_1_until_it_needs_more(tmp_path):
    run(campaign := make(tmp_path / "s.zarr", n1=8))
    run(campaign.extend(n1=12, n2=2, points=2))
    assert root(campaign.store)["format_version"] == 1 and "requires" not in root(campaign.store)
    assert {path.name for path in Path(campaign.store).iterdir()} == {
        *("zarr.json", "_gosa", "sample", "conditional")
    }
    campaign.extend(placed=4)
    found = root(campaign.store)
    assert (found["format_version"], found["requires"]) == (2, ["placed"])


def test_a_feature_that_this_release_lacks_is_refused_by_name(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(record.FEATURES, "holograms", lambda _: True)
        store = make(tmp_path / "s.zarr", placed=4).store
    with pytest.raises(gosa.InputError, match="uses 'holograms', which .* Upgrade gosa-dist"):
        gosa.Campaign.open(store)
    text = Path(store, "zarr.json").read_text()
    for edited in (', "holograms"', ""), ('"format_version": 2', '"format_version": 1'):
        Path(store, "zarr.json").write_text(text.replace(*edited))
        with pytest.raises(gosa.GosaError, match="damaged or was edited"):
            gosa.Campaign.open(store)


def test_a_format_1_store_is_read_and_reused_where_it_cannot_be_written(tmp_path, monkeypatch):
    old = str(shutil.copytree(FIXTURES / "format-1.zarr", tmp_path / "old.zarr"))

    def guard(write):
        def guarded(self, *arguments):
            if self.url == old:
                raise StorageError("read-only")
            return write(self, *arguments)

        return guarded

    for name in ("put", "create", "delete"):
        monkeypatch.setattr(LocalBlobs, name, guard(getattr(LocalBlobs, name)))
    campaign = gosa.Campaign.open(old)
    assert campaign.status().done == 94 and campaign.runs("placed").sizes["run"] == 0
    campaign.export(tmp_path / "runs.csv")
    inputs = (FIXTURES / "study.toml").read_text().partition("[model]")[0]
    (tmp_path / "new.toml").write_text(f'{inputs}[design]\nn1 = 0\nreuse = ["old.zarr"]')
    assert gosa.Campaign.from_study(tmp_path / "new.toml").runs("reused").status.sum() == 98


@pytest.mark.parametrize("group", ["placed", "reused"])
def test_a_migration_cut_at_any_write_leaves_one_format_whole(tmp_path, group):
    run(other := make(tmp_path / "other.zarr", series, seed=2, outputs=SERIES, n1=4))
    run(first := make(tmp_path / "first.zarr", series, outputs=SERIES, n1=4))
    before = chunks(first.store)
    CALLS.clear()

    def migrate(store):
        campaign = gosa.Campaign.open(store)
        if group == "placed":
            return campaign.extend(placed=4)
        design = gosa.Design(n1=4, reuse=[other.store])
        campaign._study = Study.build(
            inputs=INPUTS, model=series, outputs=SERIES, design=design, seed=1
        )
        return run(campaign)

    for writes in itertools.count():
        store = shutil.copytree(first.store, tmp_path / f"{writes}.zarr")
        with cut_after(writes) as cut:
            migrate(store)
        status, moved = gosa.Campaign.open(store).status(), root(store)["format_version"] == 2
        assert (status.done, status.pending + status.reused, status.damaged) == (4, 4 * moved, [])
        migrate(store)
        assert chunks(store) == before and not CALLS
        found = xr.open_zarr(store, group=group, chunks=None)
        assert found.time.values.tolist() == [0, 0.5] and list(found.input) == ["a", "b"]
        if group == "reused":
            assert np.array_equal(found.path, found.inputs)
        if not cut:
            break
    assert writes > 20


def test_a_new_store_cut_while_it_copies_gives_no_indices_until_it_is_resumed(tmp_path):
    run(old := make(tmp_path / "old.zarr", seed=2, n1=8))
    with cut_after(3):
        make(tmp_path / "s.zarr", n1=4, reuse=[old.store])
    campaign = gosa.Campaign.open(tmp_path / "s.zarr")
    with pytest.raises(gosa.GosaError, match="the copy was cut short"):
        campaign.indices()
    assert run(campaign).reused == 8


@pytest.mark.parametrize("writes", range(3))
def test_a_round_cut_at_any_write_is_whole_or_absent(tmp_path, writes):
    blobs = open_blobs(make(tmp_path / "s.zarr", placed=8).store)
    x = np.random.default_rng(0).random((6, 2))
    rounds = Rounds(Writer(blobs, print))
    rounds.add(x[:3], [])
    with cut_after(writes):
        rounds.add(x[3:], [])
    rounds = Rounds(Writer(blobs, print))
    assert (rounds.count, rounds.chosen) == ((2, 6) if writes else (1, 3))
    stored = gosa.Campaign.open(blobs.url).runs("placed").inputs.values
    assert np.array_equal(stored[: rounds.chosen], x[: rounds.chosen])
    assert np.isnan(stored[rounds.chosen :]).all()
