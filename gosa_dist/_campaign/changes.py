"""What may change between a store's study and the one that goes on with it."""

import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gosa_dist._campaign.cut_numbers import as_made
from gosa_dist._campaign.growth import cover, grow
from gosa_dist._campaign.records import (
    changed_parts,
    describe_source,
    describe_study,
    stored_design,
    stored_outputs,
)
from gosa_dist._campaign.reuse.makers import difference, reused_makers
from gosa_dist._campaign.revision.differences import Differences
from gosa_dist._campaign.revision.leaving import leaving
from gosa_dist._errors import GosaError, GosaWarning, InputError
from gosa_dist._formulas import words
from gosa_dist._models.outputs.output import FREE_KEYS
from gosa_dist._models.outputs.recipes import joined, measured
from gosa_dist._store.layout import grid_of
from gosa_dist._store.plan import stored_all_inputs
from gosa_dist._store.record import Record
from gosa_dist._store.reused import copies
from gosa_dist._store.snapshot import Snapshot
from gosa_dist._store.store import Store
from gosa_dist._store.versions import with_change
from gosa_dist._study import Correlations, Input, Study
from gosa_dist._study.derived import Derived
from gosa_dist._study.inputs import Inputs

_SHOWN = 5


def check_same_points(store: Store, study: Study) -> None:
    """Refuse a study whose runs would lie elsewhere than the store's."""
    if changes := _moved_points(store, study):
        quoted = json.dumps(store.url, ensure_ascii=False)
        raise InputError(
            f"The study has changed since {store.url} was made: {'; '.join(changes)}. Its runs "
            "cannot be mixed with new ones. Undo the change, or name a new store with --store. "
            f"That can start from these runs, with reuse = [{quoted}] in [design]."
        )


def warn_of_changes(store: Store, study: Study) -> None:
    """Warn whoever reads a store through its study file, if the file describes other runs."""
    changes, design = _moved_points(store, study), stored_design(store.record)
    # The model's files need not be on a machine that only reads the store.
    with suppress(GosaError, OSError):
        changes += filter(None, [Differences(store, with_stored_outputs(store, study)).describe()])
        changes += filter(None, [_changed_model(store, study)])
    if cover(design, study.design) != cover(design, design):
        changes.append("its design asks for more")
    if changes:
        warnings.warn(
            f"The study has changed since {store.url} last saw it: {'; '.join(changes)}. What "
            "follows is of the study as it was. To act on the change, use `gosa run` "
            "(campaign.run()).",
            GosaWarning,
            stacklevel=4,
        )


def warn_of_dims(store: Store, study: Study) -> None:
    """Warn of each `dim` that the store did not take. It may prefix a name, or mend a path."""
    for name, output in study.outputs.items():
        given = [dim if dim.isidentifier() else "" for dim in output.reader.dims]
        own = list(grid_of(store.layout.outputs.get(name, {})))
        if given and own and not (len(given) == len(own) and all(map(str.endswith, own, given))):
            warnings.warn(
                f"outputs.{name}.dim is not used: the store has this output along "
                f"{', '.join(own)}. Give one name for each dimension. The first runs fix the "
                "names, so others need a new store, which can reuse these runs.",
                GosaWarning,
                stacklevel=4,
            )


def _changed_model(store: Store, study: Study) -> str:
    """Say how the model differs, apart from how its outputs are read."""
    record = store.record
    if not study.has_model:
        return ""
    if not record.study["model"]:
        return next(filter(None, (difference(each, study) for each in reused_makers(record))), "")
    stored = measured(stored_outputs(store))
    outputs = {name: stored[name] for name in joined(stored, study.outputs) if name in stored}
    return changed_parts(as_made(store, study), study.model.fingerprint(outputs))


def _moved_points(store: Store, study: Study) -> list[str]:
    old, new = store.record.study, describe_study(study)
    changes = [
        *_changed_inputs(stored_all_inputs(old), study.all_inputs),
        *_changed_correlations(Correlations.from_record(old), study.correlations),
    ]
    for what, was, now in (
        ("seed", old["seed"], new["seed"]),
        ("sampler", old["design"]["sampler"], new["design"]["sampler"]),
    ):
        changes += [f"the {what} was {was}, and is now {now}"] if was != now else []
    return changes


def _changed_inputs(old: Inputs, new: Inputs) -> Iterator[str]:
    if list(old.every) != list(new.every):
        yield f"the inputs were {list(old.every)}, and are now {list(new.every)}"
    for name, item in new.every.items():
        if name in old.every and _meaning(old.every[name]) != _meaning(item):
            was, now = old.every[name].describe(), item.describe()
            what = "distribution" if name in old.uncertain else next(iter(old.every[name].table))
            yield f"the {what} of {name} " + (
                "has other values" if was == now else f"was {was}, and is now {now}"
            )


def _meaning(item: Input | Derived) -> object:
    """A model may treat 5 and 5.0 differently, but not a formula with other spaces."""
    if isinstance(item, Input):
        return item.record()
    return words(item.table["formula"]) if "formula" in item.table else repr(item.table["value"])


def _changed_correlations(old: Correlations, new: Correlations) -> list[str]:
    was, now = (
        {tuple(sorted(p[:2])): f"{p.kind} = {p.value!r}" for p in each.pairs if p.value}
        for each in (old, new)
    )
    return [
        f"the correlation of {' and '.join(pair)} was {was.get(pair, 0)}, "
        f"and is now {now.get(pair, 0)}"
        for pair in was | now
        if was.get(pair) != now.get(pair)
    ][:_SHOWN]


def with_stored_outputs(store: Store, study: Study, anew: bool = False) -> Study:
    """Return the study with the measured outputs that stay in the store, named or not.

    `anew`: the runs of a changed model are made again.
    """
    if not (store.layout.settled and (study.outputs or store.record.study["outputs"])):
        return study
    kept, given = measured(stored_outputs(store)), dict(study.outputs)
    gone = leaving(store, given, anew) if study.has_model else set()
    kept = {
        k: v.model_copy(update={"failure_values": ()}) for k, v in kept.items() if k not in gone
    }
    for name in given.keys() - kept.keys():
        for other in (other for other in kept if other.casefold() == name.casefold()):
            raise InputError(
                f"outputs.{name}: the store has the output {other}, and some file systems ignore "
                "letter case. Go back to that name, or choose another."
            )
    if not study.has_model:  # the store remembers how its runs were read
        for name in kept.keys() & measured(given).keys():
            own = {key: getattr(given[name], key) for key in (*FREE_KEYS, "failure_values")}
            given[name] = kept[name].model_copy(update=own)
    return replace(study, outputs=joined(kept, given))


def reconcile(store: Store, study: Study, allow_model_change: bool, *, copied: bool) -> Record:
    """Return the record to go on with, once `revise` has made the runs fit it.

    `copied`: the model's files are the store's own copies.
    """
    check_same_points(store, study)
    record, source = store.record, describe_source(study, store.blobs)
    if changed := _changed_model(store, study):
        # With no run done there is nothing to mix up: the user is still mending the model.
        done = Snapshot(store).totals()[1]
        done += sum(entry["runs"] for entry in copies(record) if entry["makers"])
        if done and not allow_model_change:
            raise InputError(
                f"The model has changed since the runs in {store.url} were made: {changed}. Undo "
                "the change, or name a new store with --store. If the earlier runs still hold, "
                "pass --allow-model-change (allow_model_change=True), which the store records. "
                "With --redo as well, they are made again."
            )
        record = record.noting(f"model changed after {done:,} runs: {changed}")
        record = with_change(record, changed) if done or Snapshot(store).totals()[2] else record
    described: dict[str, Any] = {**describe_study(study), "design": record.study["design"]}
    if "copula" in record.study:  # solved again, it might differ in its last digits
        described |= Correlations.from_record(record.study).record()
    if study.path is None:
        described["cluster"] = record.study["cluster"]
        source["study_file"] = record.source["study_file"]
    if not study.has_model and record.study["model"]:  # the store remembers what made its runs
        described["model"], copied = record.study["model"], True
        source["fingerprint"] = record.source["fingerprint"]
    if copied:
        source = record.source | {"fingerprint": source["fingerprint"]}
    record = replace(record, study=described, source=source)
    return grow(record, cover(stored_design(record), study.design))
