"""Commits that are cut, chunks that are damaged, and any order of arrival."""

import itertools
import threading

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gosa_dist as gosa
from gosa_dist._models.batch import Block, Failure
from gosa_dist._store import layout
from gosa_dist._store.numbering import number, places, seeds
from gosa_dist._store.store import open_blobs
from gosa_dist._store.writer import Writer
from tests.campaign.helpers import CALLS, assert_same_runs, make, run

DESIGN = {"n1": 8, "n2": 2, "points": 2}


def two_outputs(a, b, run):
    CALLS.append(run)
    return {"y": float(run % 1000), "path": [run % 1000, 1.0, 2.0]}


def block(runs):
    runs = np.array(runs)
    y = (runs % 1000).astype(float)
    return Block(runs, {"y": y, "path": np.column_stack([y, 1 + 0 * y, 2 + 0 * y])})


class Cut(BaseException):
    pass


def cut_after(blobs, writes):
    """Let so many writes through, and then none, as a kill would."""
    put, count, lock = blobs.put, itertools.count(), threading.Lock()

    def limited(key, data):
        with lock:
            if next(count) >= writes:
                raise Cut
        put(key, data)

    blobs.put = limited
    return lambda: vars(blobs).pop("put")


@pytest.mark.parametrize("earlier", [[], [0, 1]], ids=["first commit", "later commit"])
def test_a_commit_cut_at_any_step_loses_no_committed_run(any_store, earlier):
    calm = make(any_store + "-calm", two_outputs, **DESIGN)
    run(calm)
    sent = [2, 3, 10**14 + 1]
    # Each write costs a round trip on S3, where the first commit has over twenty.
    for writes in itertools.count(0, 5 if "://" in any_store and not earlier else 1):
        campaign = make(f"{any_store}-{writes}", two_outputs, **DESIGN)
        blobs = open_blobs(campaign.store)
        writer = Writer(blobs, print)
        writer.commit([block(earlier)] if earlier else [], [])
        restore = cut_after(blobs, writes)
        try:
            writer.commit([block(sent)], [Failure(np.array([4]), "It broke")])
            whole = True
        except Cut:
            whole = False
        restore()
        writer.lease.release()

        status, sample = campaign.status(), campaign.runs().load()
        done = np.flatnonzero(sample.status == 1)
        assert not status.damaged and set(earlier) <= set(done)
        assert [group["reason"] for group in status.failures] == ["It broke"] * status.failed
        assert np.array_equal(sample.y[done], done) and sample.y.count() == len(done)
        run(campaign, retry_failed=True)
        assert not set(CALLS) & set(done) and len(CALLS) == len(set(CALLS))
        assert_same_runs(campaign, calm)
        if whole:
            assert not set(CALLS) & set(sent) and writes > 5
            break


@pytest.fixture
def small_chunks(monkeypatch):
    for name, size in {"_FEWEST": 32, "_MOST": 32, "_OUTPUT_VALUES": 32}.items():
        monkeypatch.setattr(layout, name, size)


def flip(data):
    return data[:9] + bytes([data[9] ^ 1]) + data[10:]


@pytest.mark.parametrize(
    ("key", "harm", "redone"),
    [
        ("sample/y/c/1", flip, range(32, 64)),
        ("sample/y/c/0", lambda data: data[:-7], range(32)),
        ("sample/y/c/0", lambda data: b"", range(32)),
        ("sample/path/c/2/0", lambda data: None, range(16, 24)),
        ("conditional/y/c/1/0/0", flip, [2 * 10**14, 2 * 10**14 + 1]),
        ("sample/status/c/1", flip, []),
        ("sample/inputs/c/0/0", flip, []),
    ],
)
def test_a_damaged_chunk_is_named_never_read_and_redone(any_store, small_chunks, key, harm, redone):
    campaign = make(any_store, two_outputs, n2=2, points=2)
    run(campaign)
    before = [campaign.runs(group).load() for group in ("sample", "conditional")]
    blobs = open_blobs(any_store)
    harmed = harm(blobs.get(key))
    blobs.delete(key) if harmed is None else blobs.put(key, harmed)

    assert campaign.status().damaged == [key]
    assert campaign.status().pending == (32 if "status" in key else len(redone))
    with pytest.raises(gosa.GosaError, match=f"{key} is damaged"):
        campaign.indices(output="path" if "path" in key else "y", method="paper")
    CALLS.clear()
    with pytest.warns(gosa.GosaWarning, match=key):
        run(campaign)
    assert sorted(CALLS) == list(redone) and not campaign.status().damaged
    for group, expected in zip(("sample", "conditional"), before, strict=True):
        xr.testing.assert_identical(campaign.runs(group), expected)


def test_zarr_itself_refuses_a_damaged_chunk(tmp_path):
    run(make(tmp_path / "s.zarr"))
    path = tmp_path / "s.zarr/sample/y/c/0"
    path.write_bytes(flip(path.read_bytes()))
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(tmp_path / "s.zarr", group="sample").y.load()


@settings(max_examples=10)
@given(order=st.permutations(range(46)), cuts=st.sets(st.integers(1, 45), max_size=5))
def test_order_batches_and_duplicates_change_nothing(tmp_path_factory, small_chunks, order, cuts):
    campaign = make(tmp_path_factory.mktemp("s") / "s.zarr", n1=34, n2=3, points=2)
    inner = number("conditional", tuple(np.mgrid[:2, :2, :3].reshape(3, -1)))
    runs = np.concatenate([np.arange(34), inner])[order]
    writer = Writer(open_blobs(campaign.store), print)
    parts = np.split(runs, sorted(cuts))
    assert sum(writer.commit([block(part)], []).done for part in [*parts, parts[0]]) == 46
    writer.lease.release()
    assert np.array_equal(xr.open_zarr(campaign.store, group="sample").path[:, 0], np.arange(34))
    assert np.array_equal(
        xr.open_zarr(campaign.store, group="conditional").y.values.ravel(), inner % 1000
    )


@given(st.integers(0, 2999), st.integers(0, 10**8 - 1), st.integers(0, 10**6 - 1))
def test_a_run_number_gives_back_its_place(subset, point, inner):
    place = tuple(np.array([k]) for k in (subset, point, inner))
    undone = places(number("conditional", place))
    assert [(group, found) for group, _, found in undone] == [("conditional", place)]


def test_seeds_are_distinct_positive_and_follow_the_study_seed():
    runs = np.arange(200_000)
    found = seeds(1, runs)
    assert len(set(found.tolist())) == len(runs) and found.min() > 0 and found.max() < 2**31
    assert abs(np.corrcoef(found[:-1], found[1:])[0, 1]) < 0.01
    assert (found != seeds(2, runs)).all()
