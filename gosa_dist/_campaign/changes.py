"""What may change between a store's study and the one that goes on with it."""

from dataclasses import replace
from typing import Any

from gosa_dist._campaign.growth import cover, grow
from gosa_dist._campaign.records import describe_source, describe_study, stored_design
from gosa_dist._errors import InputError
from gosa_dist._models import Output
from gosa_dist._store.plan import stored_inputs
from gosa_dist._store.record import Record
from gosa_dist._store.snapshot import Snapshot
from gosa_dist._store.store import Store
from gosa_dist._study import Study


def check_same_points(store: Store, study: Study) -> None:
    """Refuse a study whose runs would lie elsewhere than the store's."""
    old, new = store.record.study, describe_study(study)
    before = stored_inputs(old)
    changes = []
    if list(before) != list(study.inputs):
        changes.append(f"the inputs were {list(before)}, and are now {list(study.inputs)}")
    changes += [
        f"the distribution of {name} was {before[name].describe()}, and is now {item.describe()}"
        for name, item in study.inputs.items()
        if name in before and before[name].record() != item.record()
    ]
    for what, was, now in (
        ("seed", old["seed"], new["seed"]),
        ("sampler", old["design"]["sampler"], new["design"]["sampler"]),
    ):
        changes += [f"the {what} was {was}, and is now {now}"] if was != now else []
    if changes:
        raise InputError(
            f"The study has changed since {store.url} was made: {'; '.join(changes)}. Its runs "
            "cannot be mixed with new ones. Undo the change, or name a new store with --store."
        )


def with_stored_outputs(store: Store, study: Study) -> Study:
    """Return the study with every output that the store has. It cannot gain another."""
    if not (store.layout.settled and (study.outputs or store.record.study["outputs"])):
        return study
    for name in study.outputs.keys() - store.layout.outputs.keys():
        raise InputError(
            f"outputs.{name}: the runs in {store.url} do not have this output, only "
            f"{', '.join(store.layout.outputs)}. Remove it, or name a new store with --store."
        )
    stored = store.record.study["outputs"]
    kept = {name: Output.read(stored.get(name, {})) for name in store.layout.outputs}
    return replace(study, outputs=kept | study.outputs)


def reconcile(store: Store, study: Study, allow_model_change: bool, *, copied: bool) -> Record:
    """Return the record to go on with. `copied`: the model's files are the store's own copies."""
    check_same_points(store, study)
    record, source = store.record, describe_source(study, store.blobs)
    if changed := _changed(record.source["fingerprint"], source["fingerprint"]):
        # With no run done there is nothing to mix up: the user is still mending the model.
        done = Snapshot(store).totals()[1]
        if done and not allow_model_change:
            raise InputError(
                f"The model has changed since the runs in {store.url} were made: {changed}. Undo "
                "the change, or name a new store with --store. If the earlier runs still hold, "
                "pass --allow-model-change (allow_model_change=True), which the store records."
            )
        record = record.noting(f"model changed after {done:,} runs: {changed}")
    described: dict[str, Any] = {**describe_study(study), "design": record.study["design"]}
    if study.path is None:
        described["cluster"] = record.study["cluster"]
        source["study_file"] = record.source["study_file"]
    record = replace(record, study=described, source=record.source if copied else source)
    return grow(record, cover(stored_design(record), study.design))


def _changed(old: dict[str, str], new: dict[str, str]) -> str:
    return ", ".join(
        f"{what} {'is new' if what not in old else 'is gone' if what not in new else 'differs'}"
        for what in {**old, **new}
        if old.get(what) != new.get(what)
    )
