"""The public object. It delegates, and loads a layer only when a method needs it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from gosa_dist._campaign.status import read_status
from gosa_dist._errors import InputError
from gosa_dist._status import Status, describe_counts
from gosa_dist._store.record import ROOT
from gosa_dist._store.store import Location, Store, open_blobs

if TYPE_CHECKING:
    import xarray as xr

    from gosa_dist._analysis.prediction import Emulator
    from gosa_dist._contrasts import Contrast
    from gosa_dist._study import Design

    Goals = str | Contrast | Iterable[str | Contrast]


class Campaign:
    """A study with its runs, kept in one Zarr store.

    Get one from `create`, `from_study` or `open`. The store is its only state, so every
    method sees what a driver in another process has committed.
    """

    def __init__(self, store: Location) -> None:
        self._blobs = open_blobs(store)
        self._study: Any = None
        self._model: Any = None
        self._wording: Any = None
        self._unapplied = False
        """Whether the study file may hold changes that no `run` has brought to the store."""

    @classmethod
    def create(
        cls,
        store: Location,
        *,
        inputs: Any,
        model: Any = None,
        design: "Design | Mapping[str, Any]",
        outputs: Any = None,
        seed: int = 0,
        correlations: Sequence[Mapping[str, Any]] | None = None,
        title: str | None = None,
    ) -> Self:
        """Make a new campaign, with no runs yet. An existing store is refused.

        Parameters
        ----------
        store
            A path or an s3:// URL.
        inputs
            By name: scipy.stats distributions, numbers for constants, or dicts as in a study
            file. Or a SALib problem.
        model
            A `PythonModel`, a `CommandModel`, or a function that takes the inputs by name.
            A design that only reuses runs needs none.
        design
            A `Design`, or a dict of its arguments.
        outputs
            By name: dicts as a study file's [outputs.NAME]. By default, what the model returns.
        seed
            The same seed gives the same runs.
        correlations
            Dicts as a study file's [[correlations]]: ``{"between": ["a", "b"], "spearman": 0.6}``.
        title
            Heads the report.
        """
        from gosa_dist._campaign import running
        from gosa_dist._study import Study

        campaign = cls(store)
        campaign._study = Study.build(
            inputs=inputs,
            model=model,
            outputs=outputs,
            design=design,
            seed=seed,
            correlations=correlations,
            title=title,
        )
        running.create(campaign._blobs, campaign._study)
        return campaign

    @classmethod
    def from_study(cls, study: str | os.PathLike[str], store: Location | None = None) -> Self:
        """Make the campaign of a study file or, if its store exists, open it to go on.

        The store is by default the study's key `store`, or else its own path ending in .zarr.
        New goals, labels, units and a title take effect at once, and timeouts, outputs, a larger
        design and more runs to reuse with the next `run`. Until then, results come with a warning.
        """
        from gosa_dist._campaign import changes, running
        from gosa_dist._engine.clusters import read_cluster
        from gosa_dist._study import Study

        loaded = Study.load(study)
        assert loaded.path
        read_cluster(loaded.cluster, loaded.path.parent)
        campaign = cls(store or loaded.store or loaded.path.with_suffix(".zarr"))
        campaign._study = campaign._wording = loaded
        if campaign._blobs.get(ROOT) is None:
            running.create(campaign._blobs, loaded)
        else:
            changes.check_same_points(campaign._read(), loaded)
            campaign._unapplied = True
        return campaign

    @classmethod
    def open(cls, store: Location, model: Any = None) -> Self:
        """Open a campaign. This runs no code from the store.

        To resume one whose model cannot be found by name, such as a notebook's function,
        hand that in as `model`.
        """
        campaign = cls(store)
        campaign._model = model
        campaign._read()
        return campaign

    @property
    def store(self) -> str:
        """The store's absolute path or URL."""
        return self._blobs.url

    @property
    def design(self) -> "Design":
        """The design as it stands, with every extension."""
        from gosa_dist._campaign.records import stored_design

        return stored_design(self._read().record)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return tuple(self._read().layout.outputs)

    def run(
        self,
        cluster: Any = None,
        *,
        workers: int | None = None,
        retry_failed: bool = False,
        allow_model_change: bool = False,
        precision: float | None = None,
        max_runs: int | None = None,
        goals: "Goals | None" = None,
        method: str = "auto",
        allow_failed: bool = False,
        progress: bool = True,
        outputs: Mapping[str, Any] | None = None,
        redo: bool = False,
    ) -> Status:
        """Make the runs that the store lacks, and return its status.

        Parameters
        ----------
        cluster
            A Dask client, cluster, address or scheduler file; "serial" or another kind; or a
            dict of the [cluster] keys. By default the study's, or else a local one.
        workers
            In place of the cluster's key `workers`.
        retry_failed
            Try the failed runs again.
        allow_model_change
            Go on although the model differs from that of the earlier runs. This is recorded.
        precision, max_runs
            Grow the design until every interval's half-width is under `precision`, or warn
            that `max_runs`, for the whole campaign, came first. A design with placed runs grows
            by those, and a probability's half-width then counts too, as a share of it.
        goals, method, allow_failed
            As for `indices`: what `precision` applies to.
        progress
            Show progress on standard error.
        outputs
            By name: outputs to add or to change first, as a study file's [outputs.NAME], or None
            to remove a derived one. They are worked out from what the store holds, with no run.
        redo
            Make again the runs of a former model, and those that lack a file which a changed
            output needs.
        """
        from gosa_dist._campaign import running
        from gosa_dist._campaign.precision import Precision
        from gosa_dist._engine.progress import Display

        aim = Precision.asked(precision, max_runs, goals, method, allow_failed)
        flags = running.resume_flags(cluster, workers, aim, goals, method, allow_failed)
        running.run(
            self._blobs,
            self._study or self._model,
            running.cluster_for(self._blobs, self._study, cluster, workers),
            Display(progress, flags),
            retry_failed=retry_failed,
            allow_model_change=allow_model_change,
            precision=aim,
            method=method,
            outputs=outputs,
            redo=redo,
            adopt=self._adopt,
        )
        self._unapplied = False
        return self.status(verify=False)

    def extend(
        self,
        *,
        n1: int | None = None,
        n2: int | None = None,
        points: int | None = None,
        groups: Sequence[Sequence[str]] | None = None,
        total: bool | None = None,
        shapley: bool | None = None,
        placed: int | None = None,
    ) -> Self:
        """Raise the design's sizes or add subsets. The next `run` makes only what is new."""
        from gosa_dist._campaign import running

        sizes = {"n1": n1, "n2": n2, "points": points, "placed": placed}
        running.extend(self._blobs, **sizes, groups=groups, total=total, shapley=shapley)
        return self

    def cancel(self) -> Status:
        """Stop the store's driver, wherever it runs, and its batch jobs. Ended runs are kept."""
        from gosa_dist._campaign import cancelling

        cancelling.cancel(self._blobs)
        return self.status(verify=False)

    def status(self, *, verify: bool | None = None) -> Status:
        """Return the counts, and the failures by reason.

        `verify` checks every chunk's checksum. By default that is done when no driver is
        running and the store holds at most 2e7 numbers.
        """
        return read_status(self._read(), verify)

    def indices(
        self,
        goals: "Goals | None" = None,
        output: str | None = None,
        method: str = "auto",
        *,
        total: bool = False,
        shapley: bool = False,
        allow_failed: bool = False,
        first: int | None = None,
        seed: int | None = None,
        scheduler: Any = None,
    ) -> "xr.Dataset":
        """Return one output's indices with their 95% intervals. No model is run.

        Parameters
        ----------
        goals
            Text such as "quantile:0.95", or goal objects. By default the study's, or the mean.
        output
            Needed when there are several.
        method
            "auto", "sample", "emulator", "nested" or "paper".
        total, shapley
            Add total order, or Shapley effects, although the design does not ask for them. The
            campaign stays as it is, and the emulator gives what no conditional runs do.
        allow_failed
            Give indices although more than 5% of the runs failed.
        first
            Use only the first so many runs of the sample, and no conditional runs.
        seed
            For the estimators' own random choices. By default the study's.
        scheduler
            Where the reducer's graph runs, such as a Dask client that can read the store.
            By default on threads of this process.
        """
        from gosa_dist._campaign.reading import read_indices

        options = {"allow_failed": allow_failed, "seed": seed, "scheduler": scheduler}
        options |= {"total": total, "shapley": shapley}
        return read_indices(self._results(), goals, output, first, method=method, **options)

    def features(
        self, goal: "str | Contrast", output: str | None = None, method: str = "auto"
    ) -> "xr.Dataset":
        """Return a goal's feature given each input: `conditional(input, at)` at `x(input, at)`.

        It is fitted at each conditioning point or, without them, to the sample. A feature that is
        a curve adds the dimension `knot`.
        """
        from gosa_dist._analysis import features
        from gosa_dist._campaign.reading import read_runs

        return features(read_runs(self._results(), output), goal, method=method)

    def emulator(self, output: str | None = None) -> "Emulator":
        """Return the emulator of an output, fitted to the runs that are done.

        Its `predict(x)` gives what a run would give at new points, with a 95% interval.
        """
        from gosa_dist._campaign.reading import read_emulator

        return read_emulator(self._results(), output)

    def runs(self, group: str = "sample") -> "xr.Dataset":
        """Return the inputs, status and outputs of a group, lazily.

        The groups are "sample", "conditional", "placed" and "reused". A placed run's inputs are
        NaN until its round is chosen.

        A study with constants or formulas has those too, as `derived_inputs`.
        """
        from gosa_dist._campaign.derived_runs import with_derived
        from gosa_dist._campaign.reading import read_group

        store = self._results()
        return with_derived(read_group(store, group), store.record)

    def files(self, run: int, folder: str | os.PathLike[str] | None = None) -> dict[str, bytes]:
        """Return the kept files of a run by name and, given a folder, write them there too."""
        from gosa_dist._campaign.kept_files import kept_files, write_files

        files = kept_files(self._read(), run)
        if folder is not None:
            write_files(files, folder)
        return files

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write every run to a file, in the format of its suffix, such as .csv, .json or .nc."""
        from gosa_dist._tables import write_runs

        layout = self._read().layout
        names = [name for name in layout.groups if name == "sample" or layout.size(name)]
        write_runs({name: self.runs(name) for name in names}, Path(path))

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        goals: "Goals | None" = None,
        output: str | Sequence[str] | None = None,
        method: str = "auto",
        *,
        total: bool = False,
        shapley: bool = False,
        allow_failed: bool = False,
    ) -> str | None:
        """Write the report to a file ending in .html or, without `path`, return its text.

        It covers every output unless some are named, and has Shapley effects unasked if the
        inputs are correlated. The rest is as for `indices`.
        """
        from gosa_dist._campaign.reporting import gather
        from gosa_dist._report.page import page
        from gosa_dist._report.saving import deliver

        flags = {"total": total, "shapley": shapley, "allow_failed": allow_failed}
        return deliver(path, lambda: page(gather(self._results(), goals, output, method, **flags)))

    def __repr__(self) -> str:
        try:
            status = self.status(verify=False)
        except InputError:
            return f"<Campaign {self.store}: no store>"
        counts = describe_counts(status.total, status.done, status.failed, status.seconds_left)
        return f"<Campaign {self.store}: {status.state}, {counts}>"

    def _repr_html_(self) -> str | None:
        from gosa_dist._report.card import card

        try:
            store = self._read()
        except InputError:
            return None
        return card(self.store, store.record, self.outputs, read_status(store, verify=False))

    @classmethod
    def _open_study(cls, path: str) -> Self:
        """Open a study file's store, with the file's goals, labels, units and title."""
        from gosa_dist._campaign.changes import warn_of_changes
        from gosa_dist._study import Study

        study = Study.load(path)
        campaign = cls(study.store or Path(path).with_suffix(".zarr"))
        warn_of_changes(campaign._read(), study)
        campaign._wording = study
        return campaign

    def _adopt(self, study: Any) -> None:
        """Go on with the outputs that the store now has, in place of the study's."""
        self._study, self._wording = self._study and study, self._wording and study

    def _results(self) -> Store:
        """Read the store for numbers, which are not those of an edited study file yet."""
        store = self._read()
        if self._unapplied:
            from gosa_dist._campaign.changes import warn_of_changes

            warn_of_changes(store, self._study)
        return store

    def _read(self) -> Store:
        store = Store.open(self._blobs)
        if self._wording:
            from gosa_dist._campaign.records import reword

            reword(store.record, self._wording, store.layout.outputs)
        return store
