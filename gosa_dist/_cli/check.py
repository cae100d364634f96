"""gosa check: try a study before it costs anything."""

import math
from typing import Annotated

from typer import Option

from gosa_dist._cli.options import ClusterOption, StudyFile, Workers
from gosa_dist._cli.output import safe
from gosa_dist._errors import GosaError
from gosa_dist._status import duration


def check(
    study: StudyFile,
    cluster: ClusterOption = None,
    workers: Workers = None,
    no_run: Annotated[bool, Option("--no-run", help="Do not try a run on this machine.")] = False,
) -> None:
    """Validate a study, try one run, and print the run count and the time that it implies."""
    from gosa_dist._campaign.reuse.gathering import Gathered
    from gosa_dist._campaign.trial import try_first_run
    from gosa_dist._engine.clusters import choose_cluster
    from gosa_dist._study import Study
    from gosa_dist._study.overview import overview
    from gosa_dist._study.reach import reach

    loaded = Study.load(study)
    where = choose_cluster(cluster, loaded.cluster, study.absolute().parent, workers)
    design, names = loaded.design, list(loaded.inputs)
    runs, subsets = design.runs(names), len(design.subsets(names))
    more = f" + {design.n_points:,} points × {design.n2:,} (n2) × {subsets:,} subsets" * bool(
        subsets
    )
    more += f" + {design.placed:,} placed, in rounds of {design.round:,}" * bool(design.placed)
    lines = [
        *[f"Title: {loaded.title}"] * bool(loaded.title),
        f"Model: {loaded.model.describe()}",
        *overview(loaded),
        f"Runs: {runs:,} = {design.n1:,} (n1){more}" if more else f"Runs: {runs:,}",
        *Gathered(loaded).describe(),
        *reach(loaded),
        f"Cluster: {where.describe()}",
    ]
    print(safe("\n".join(lines)), flush=True)
    if no_run or not runs:
        return
    trial = try_first_run(loaded)
    print(safe(f"\n{trial.text}"), flush=True)
    if trial.outcome.failures:
        raise GosaError(f"The trial run failed: {trial.outcome.failures[0].reason}")
    seconds, slots = trial.outcome.seconds, where.slots()
    turns = math.ceil((runs - design.placed) / (slots or 1))
    turns += math.ceil(design.placed / min(slots or 1, design.round))
    wall = f", or {duration(seconds * turns)} with {slots:,} at once" if slots else ""
    print(
        f"\nThe run took {duration(seconds)}, so {runs:,} runs take about "
        f"{duration(seconds * runs)}{wall}."
        + " Less, as the model is vectorized."
        * loaded.model.vectorized
    )
