"""Everything that writes to a store: making it, growing it, running it."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gosa_dist._campaign.changes import reconcile, warn_of_dims, with_stored_outputs
from gosa_dist._campaign.growth import extended, grow
from gosa_dist._campaign.placing import make_runs
from gosa_dist._campaign.precision import Precision, check_design
from gosa_dist._campaign.records import new_record, stored_design
from gosa_dist._campaign.restoring import remember, restore_study, stored_cluster
from gosa_dist._campaign.reuse.gathering import Gathered
from gosa_dist._campaign.revision.revising import revise
from gosa_dist._engine.checkpoints import clear_checkpoints
from gosa_dist._engine.clusters import Cluster, choose_cluster
from gosa_dist._engine.interrupts import Interrupts
from gosa_dist._engine.outstanding import Outstanding
from gosa_dist._engine.progress import Display
from gosa_dist._engine.session import Session
from gosa_dist._engine.stop_request import heeding
from gosa_dist._errors import GosaError, InputError
from gosa_dist._store.blobs import Blobs
from gosa_dist._store.model_files import keep_files
from gosa_dist._store.numbering import REUSED
from gosa_dist._store.plan import Plan
from gosa_dist._store.store import Store
from gosa_dist._store.writer import Writer
from gosa_dist._study import Study
from gosa_dist._study.no_model import refuse_runs


def create(blobs: Blobs, study: Study) -> None:
    """Make a store with its first points, and the runs that it reuses."""
    record, reused = new_record(study, blobs), Gathered(study)
    remember(Store.create(blobs, record), study.model)
    with _writing(blobs, Display()) as writer:
        keep_files(blobs, study.model.files())
        reused.publish(writer, writer.store.record)
        Plan(writer.store, writer).chunk((0,))


def extend(blobs: Blobs, **changes: Any) -> None:
    with _writing(blobs, Display()) as writer:
        record = writer.store.record
        writer.publish(grow(record, extended(stored_design(record), **changes)))


def cluster_for(blobs: Blobs, study: Study | None, given: Any, workers: int | None) -> Cluster:
    """Return the cluster that is given, or else the study's."""
    if study is not None:
        return choose_cluster(given, study.cluster, study.path and study.path.parent, workers)
    return choose_cluster(given, *stored_cluster(Store.open(blobs), given is None), workers)


def resume_flags(
    cluster: Any, workers: int | None, aim: Precision | None, goals: Any, method: str, allow: bool
) -> list[str]:
    """Return the flags of those arguments of `Campaign.run` that a command line can repeat."""
    named = isinstance(cluster, str | os.PathLike)
    pairs = [("--cluster", cluster if named else None), ("--workers", workers)]
    pairs += [("--precision", aim.half_width), ("--max-runs", aim.max_runs)] if aim else []
    pairs += [("--method", None if method == "auto" else method)]
    texts = goals if isinstance(goals, list | tuple) else [goals]
    pairs += [("--goal", goal) for goal in texts if isinstance(goal, str)]
    words = [str(word) for pair in pairs if pair[1] is not None for word in pair]
    return words + ["--allow-failed"] * bool(allow)


def run(
    blobs: Blobs,
    source: Any,
    cluster: Cluster,
    display: Display,
    *,
    retry_failed: bool,
    allow_model_change: bool,
    precision: Precision | None,
    method: str,
    outputs: Any = None,
    redo: bool = False,
    adopt: Callable[[Study], None] = lambda study: None,
) -> None:
    """Make the missing runs. `source` is the study, a model for the stored study, or None.

    With `outputs` to add or change, `adopt` gets the study once the store has them.
    """
    with (
        Interrupts() as interrupts,
        _writing(blobs, display) as writer,
        heeding(blobs, interrupts.ask),
        tempfile.TemporaryDirectory(prefix="gosa-model-") as spare,
    ):
        store, given = writer.store, isinstance(source, Study)
        if (jobs := Outstanding.find(store)) and (count := jobs.collect(writer)):
            display.tell(f"Collected from jobs that ended meanwhile: {count:,} of the runs.")
        if not given:
            source = restore_study(store, source, Path(spare), display.tell)
        anew = redo and allow_model_change
        study = with_stored_outputs(store, source, anew)
        unnamed = [
            k for k, v in study.outputs.items() if v.reader.reads and k not in source.outputs
        ]
        if unnamed and study.has_model:
            display.tell(
                f"The study no longer names {', '.join(unnamed)}, which the store keeps and reads "
                "from each new run. To drop that, pass --allow-model-change --redo."
            )
        if outputs is not None:
            study = with_stored_outputs(store, study.with_outputs(outputs), anew)
        record = reconcile(
            store, study, allow_model_change, copied=study.model.folder == Path(spare)
        )
        if jobs:
            jobs.admit(record, cluster)
        check_design(stored_design(record), method)
        if precision and not study.has_model:
            refuse_runs()
        if precision:
            precision.check_budget(stored_design(record).runs(store.layout.names))
        flags = {"allow_model_change": allow_model_change, "redo": redo}
        record = revise(writer, study, record, display.tell, **flags)
        if outputs is not None:
            adopt(study)
        reused = Gathered(study, store, again=given)
        keep_files(blobs, study.model.files())
        reused.publish(writer, record)
        if count := store.layout.size(REUSED):
            display.tell(f"{count:,} earlier runs are reused.")
        with Session(writer, study, cluster, display, interrupts) as session:
            goals = precision.goals if precision else None
            make_runs(session, writer, display.tell, goals, retry_failed)
            while precision and (design := precision.next_design(store, display.tell)):
                writer.publish(grow(store.record, design))
                make_runs(session, writer, display.tell, goals)
        clear_checkpoints(store)
        warn_of_dims(store, study)


@contextmanager
def _writing(blobs: Blobs, display: Display) -> Iterator[Writer]:
    """Hold the lease, and leave with it the reason for any stop, for `gosa status`."""
    writer, note = Writer(blobs, display.tell), ""
    try:
        yield writer
        writer.lease.settle()
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            note = "interrupted"
        elif isinstance(error, GosaError) and not isinstance(error, InputError):
            note = str(error).partition("\n")[0]
        raise
    finally:
        writer.lease.release(note)
