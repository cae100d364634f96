"""How a study's outputs differ from those that its store holds."""

from collections.abc import Collection

from gosa_dist._campaign.records import stored_outputs
from gosa_dist._errors import InputError
from gosa_dist._formulas import words
from gosa_dist._models import Output
from gosa_dist._models.outputs.recipes import finishing, measured, uses_of
from gosa_dist._store.layout import grid_of
from gosa_dist._store.store import Store
from gosa_dist._study import Study


class Differences:
    """`accepted` outputs keep their stored values, however they are read from now on."""

    def __init__(self, store: Store, study: Study, accepted: Collection[str] = ()) -> None:
        old, new, layout = stored_outputs(store), study.outputs, store.layout
        self.cut_short: list[str] | None = store.record.layout.get("revising")
        there = set(layout.outputs if layout.settled else ()) - set(self.cut_short or ())
        self.added = [name for name in new if name not in old]
        self.gone = [name for name in old if name not in new and _can_go(old[name])]
        # A wrong `dim` may be why no run has given an output yet.
        renamed = {k for k in new.keys() & old.keys() - there if _is_renamed(old[k], new[k])}
        self.altered = [
            k for k in new if k in old and (k in renamed or _meaning(old[k]) != _meaning(new[k]))
        ]
        self.accepted = [name for name in self.altered if name in accepted]
        self.moved = [k for k in self.altered if k in there and _is_moved(old[k], new[k])]
        """Those that may be the same quantity, in another place of a run's files."""
        self.recoded = [
            k for k in new if k in old and old[k].failure_values != new[k].failure_values
        ]
        self.finishing = finishing(study.columns, new)
        self.stale = (set(new) - there) | (set(self.altered) - set(accepted))
        """The outputs whose stored values, if there are any, are void."""
        for recipe in self.finishing.recipes:
            self.stale |= {recipe.name} if self.stale & set(uses_of(recipe)) else set()
        self.measured = [*measured(new), *(k for k in there if k not in new and k not in self.gone)]
        self.unread = [name for name in self.measured if name in self.stale]
        stricter = (k for k in self.recoded if {*new[k].failure_values} - {*old[k].failure_values})
        self.condensed = [k for k in stricter if k in measured(new) and _is_condensed(new[k])]
        """Those whose stored values may hide a new failure value, so kept files are better."""
        dims = {dim for name in there - self.stale for dim in grid_of(layout.outputs[name])}
        for name in (name for name in self.added if name in dims):
            raise InputError(f"outputs.{name}: the store has a dimension of this name. Rename it.")
        for name in (k for k in there & {*new} if new[k].is_derived and not old[k].is_derived):
            raise InputError(
                f"outputs.{name}: the store holds this output as the model gave it, and would "
                "lose that. Give the derived output another name."
            )

    def __bool__(self) -> bool:
        return bool(self.describe()) or self.cut_short is not None

    def describe(self) -> str:
        phrases = {
            "the output {} is new": self.added,
            "the output {} is gone": self.gone,
            "the reading of {} differs": self.altered,
            "the failure values of {} differ": self.recoded,
        }
        return ", ".join(text.format(name) for text, names in phrases.items() for name in names)


def _meaning(output: Output) -> object:
    return output.reader.given(), output.reduce, output.of, words(output.formula or "")


def _is_renamed(old: Output, new: Output) -> bool:
    return new.reader.reads_array and old.dim != new.dim


def _is_moved(old: Output, new: Output) -> bool:
    return old.reader.reads and new.reader.reads and (old.at, old.reduce) == (new.at, new.reduce)


def _can_go(output: Output) -> bool:
    """A function's outputs need not be named to be there."""
    return output.is_derived or output.reader.reads


def _is_condensed(output: Output) -> bool:
    return bool(output.reduce or output.at)
