"""Decides whether a revision may go ahead, and carries it out so that a kill loses nothing.

While the root has the key `revising`, the outputs that it names are void and nothing may be read.
A driver that finds it does the whole revision again, from the other outputs and what is kept.
"""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gosa_dist._campaign.revision.differences import Differences
from gosa_dist._campaign.revision.draft import Draft
from gosa_dist._errors import GosaWarning, InputError
from gosa_dist._store.layout import DONE, MADE, PENDING
from gosa_dist._store.model_files import keep_files
from gosa_dist._store.numbering import Ints
from gosa_dist._store.record import Record
from gosa_dist._store.snapshot import Snapshot
from gosa_dist._store.versions import Former, former_models, with_change
from gosa_dist._store.writer import Writer, write_axis
from gosa_dist._study import Study

_REDO = "--redo (redo=True)"


def revise(
    writer: Writer,
    study: Study,
    record: Record,
    tell: Callable[[str], None],
    *,
    allow_model_change: bool,
    redo: bool,
) -> Record:
    """Make the store's runs those of `record`, as `reconcile` gave it, and return the record."""
    store = writer.store
    differences = Differences(store, study)
    if not (differences or _is_other_model(writer, record) or (redo and former_models(record))):
        return record
    snapshot = Snapshot(store)
    if not (store.layout.settled or len(snapshot.ended_runs()) or "revising" in record.layout):
        return record
    if differences.cut_short is None:
        _mend(writer, snapshot)
    revision = _Revision(writer, study, record, differences, redo)
    with tempfile.TemporaryDirectory(prefix="gosa-revision-") as folder:
        draft = revision.draft(Path(folder), allow_model_change) if differences else None
        keep_files(store.blobs, study.model.files())
        revision.apply(draft, tell)
    return writer.store.record


def _is_other_model(writer: Writer, record: Record) -> bool:
    return len(former_models(record)) > len(former_models(writer.store.record))


def _mend(writer: Writer, snapshot: Snapshot) -> None:
    """Count the runs of a commit that was cut short, before their values are judged."""
    for name in MADE:
        for tile in snapshot.counts[name]:
            writer.mend(snapshot.layout.groups[name], tile)


class _Revision:
    def __init__(
        self, writer: Writer, study: Study, record: Record, differences: Differences, redo: bool
    ) -> None:
        self._writer, self._study, self._record = writer, study, record
        self._differences, self._redo = differences, redo
        self._snapshot = snapshot = Snapshot(writer.store, revising=True)
        self._ended = snapshot.ended_runs()
        self._former = Former.read(snapshot)
        self._again: Ints = np.empty(0, np.int64)
        """The runs to make again."""
        if _is_other_model(writer, record):
            self._supersede()
        if redo:
            self._again = np.union1d(self._again, self._former.runs[self._former.runs >= 0])

    def draft(self, folder: Path, allow_model_change: bool) -> Draft:
        """Return the runs under the new outputs, or refuse with what those would cost."""
        store, differences = self._writer.store, self._differences
        if _is_other_model(self._writer, self._record) and not self._redo:
            # A reader that follows the new model could take other numbers from the old one's files.
            differences = self._differences = Differences(store, self._study, differences.moved)
        draft = Draft(self._snapshot, self._study, differences, self._again, folder)
        lacking = draft.missing or (draft.spoilt and not draft.good)
        stored = differences.unread and set(differences.unread) <= set(differences.altered)
        if lacking and stored and allow_model_change and not (self._redo or differences.cut_short):
            draft = Draft(self._snapshot, self._study, self._accepted(), self._again, folder)
        self._check(draft, store.url)
        self._again = np.union1d(self._again, np.array(draft.missing, np.int64))
        return draft

    def apply(self, draft: Draft | None, tell: Callable[[str], None]) -> None:
        writer, former, record = self._writer, self._former, self._record
        if draft:
            former = replace(former, done=former.done | np.isin(former.runs, draft.revived))
            if said := self._differences.describe():
                record = record.noting(f"outputs revised: {said}")
        if former_models(record):
            writer.lease.check()
            former.write(writer.store)
        if not (draft or len(self._again)):
            writer.publish(record)
            return
        before, layout = set(writer.store.layout.outputs), dict(record.layout)
        void = sorted(draft.differences.stale if draft and draft.forms else before if draft else ())
        layout |= {"outputs": draft.forms} if draft else {}
        writer.publish(replace(record, layout=layout | {"revising": void}))
        writer.erase({*void, *(before - set(writer.store.layout.outputs))})
        if draft:
            for name in draft.axes.keys() & void:
                write_axis(writer.store.layout, name, draft.axes[name])
            for outcome in draft.outcomes():
                writer.commit(outcome.blocks, outcome.failures, outcome.kept, revised=True)
            self._tell_of(draft, tell)
        if len(self._again):
            writer.reset(self._again)
            record = record.noting(f"{len(self._again):,} runs set to be made again")
        writer.sweep()
        if former_models(record):
            status = Snapshot(writer.store).status_of(former.runs)
            replace(former, done=status == DONE)[status != PENDING].write(writer.store)
        layout.pop("revising", None)
        writer.publish(replace(record, layout=layout))
        if draft and draft.unchecked:
            names = ", ".join(draft.differences.condensed)
            warnings.warn(
                f"Of {draft.unchecked:,} runs the store has {names} only after at or reduce, and "
                "no file, so a failure value may still be hidden in them. If the model gave one "
                "there, start again in a new store, with --store.",
                GosaWarning,
                stacklevel=2,
            )

    def _supersede(self) -> None:
        """Count the runs that have ended as those of a former model."""
        models = former_models(self._record)
        former = self._former.adding(self._snapshot, len(models))
        now = self._record.source["fingerprint"]
        undone = [k for k, model in enumerate(models[:-1], 1) if model["fingerprint"] == now]
        self._former = former[~np.isin(former.versions, undone)]
        if not self._snapshot.totals()[DONE]:  # the model is still being mended
            self._again = self._ended[self._ended >= 0]
            if not (self._ended < 0).any():
                layout = self._record.layout | {"versions": models[:-1]}
                self._record = replace(self._record, layout=layout)

    def _accepted(self) -> Differences:
        """Count the stored values of outputs that are read differently as a former model's."""
        store, unread = self._writer.store, self._differences.unread
        if not _is_other_model(self._writer, self._record):
            changed = ", ".join(f"the reading of {name} differs" for name in unread)
            noted = self._record.noting(
                f"model changed after {self._snapshot.totals()[DONE]:,} runs: {changed}"
            )
            former = with_change(store.record, changed).layout["versions"]
            self._record = replace(noted, layout=noted.layout | {"versions": former})
            self._supersede()
        return Differences(store, self._study, [*unread, *self._differences.accepted])

    def _check(self, draft: Draft, url: str) -> None:
        differences, example = draft.differences, draft.example
        said = differences.describe() or "the last change of outputs was cut short"
        start = f"The study has changed since the runs in {url} were made: {said}."
        missing = np.array(draft.missing, np.int64)
        if (missing < 0).any():
            raise InputError(
                f"{start} Reused runs have no kept files to read that from. Make the change in "
                "the stores that they come from, and name a new store with --store."
            )
        if len(missing) and not self._redo:
            raise InputError(f"{start} {self._cost(draft, missing)}")
        harmful = differences.stale and draft.spoilt > draft.good
        if example and (harmful or not (draft.good or len(missing) or self._redo)):
            raise InputError(
                f"{start} With that, {'most' if draft.good else 'all'} of the runs would fail, "
                f"so the store is left as it was.\nRun {example.runs[0]}: {example.reason}\n"
                + f"{example.detail.rstrip()}\n"
                * bool(example.detail)
                + f"Correct the output: `gosa files STORE {example.runs[0]}` gives what is kept of "
                f"that run. If the model has changed to write it, pass "
                f"--allow-model-change {_REDO}."
            )

    def _cost(self, draft: Draft, missing: Ints) -> str:
        differences, made = draft.differences, self._ended[self._ended >= 0]
        again = np.union1d(missing, np.intersect1d(made, self._former.runs))
        done = np.union1d(made[self._snapshot.status_of(made) == DONE], draft.revived)
        if len(np.setdiff1d(done, again)) <= draft.spoilt:
            again = made  # while no run is done, the failed ones are tried again
        others = ", with those that failed or are of a former model" * (len(again) > len(missing))
        new = [name for name in differences.unread if name not in differences.altered]
        known = ", ".join(self._writer.store.layout.outputs)
        text = f"The runs do not have this output, only {known}. " * bool(differences.added and new)
        text += (
            f"Of {len(missing):,} finished runs, the store kept no file to read that from, so it "
            f"would cost {len(again):,} runs{others}. To make them again, pass {_REDO}; or undo "
            "the change. An output that is derived from stored ones, with of or formula, "
            "costs none."
        )
        return text + " If the stored values still hold, pass --allow-model-change." * (not new)

    def _tell_of(self, draft: Draft, tell: Callable[[str], None]) -> None:
        said = self._differences.describe() or "a change that was cut short"
        lines = [f"Brought {draft.good:,} runs up to date with no new run: {said}."]
        if names := ", ".join(draft.differences.accepted):
            lines.append(f"They keep their values of {names}, as runs of a former model.")
        if draft.revived:
            lines.append(f"{len(draft.revived):,} runs that had failed are now done.")
        if draft.spoilt:
            lines.append(
                f"{draft.spoilt:,} runs now count as failed. Undoing the change undoes that."
            )
        if draft.good:
            tell(" ".join(lines))
