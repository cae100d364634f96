"""A campaign, as a notebook shows it."""

from collections.abc import Sequence

from gosa_dist._report.markup import render
from gosa_dist._report.redaction import Redactor
from gosa_dist._status import Status, describe_counts
from gosa_dist._store.record import Record

_NAMES, _REASONS = 12, 3


def card(url: str, record: Record, outputs: Sequence[str], status: Status) -> str:
    """Return HTML with the counts, the study in brief, and the most frequent failures."""
    study, redactor = record.study, Redactor(record.study["model"])
    design = study["design"]
    sizes = ["n1", "n2", "points"] if design.get("n2") else ["n1"]
    parts = [f"{key} = {design[key]:,}" for key in sizes if design.get(key)]
    parts += [f"group {'+'.join(group)}" for group in design.get("groups") or ()]
    parts += ["total order"] * bool(design.get("total"))
    parts += ["Shapley effects"] * bool(design.get("shapley"))
    correlated = {name for entry in study.get("correlations", ()) for name in entry["between"]}
    names = [item["name"] for item in study["inputs"]]
    derived = [item["name"] for item in study.get("derived", ())]
    rows = [
        *[("Title", study.get("title", ""))] * ("title" in study),
        ("Inputs", _some(names)),
        *[("Correlated", _some([name for name in names if name in correlated]))] * bool(correlated),
        *[("Constants and formulas", _some(derived))] * bool(derived),
        ("Outputs", _some(outputs) or "known after the first run"),
        ("Design", f"{_some(parts)}, seed {study['seed']}"),
        *[("Note", redactor.text(status.note))] * bool(status.note),
        *(
            (f"{g['count']:,} failed", redactor.reason(g["reason"]))
            for g in status.failures[:_REASONS]
        ),
    ]
    counts = describe_counts(status.total, status.done, status.failed, status.seconds_left)
    return render("card.html", url=url, status=status, counts=counts, rows=rows)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES
    return ", ".join(names[:_NAMES]) + f" and {more:,} more" * (more > 0)
