"""The report, as one HTML page."""

import platform
import shlex
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import xarray as xr

from gosa_dist import __version__
from gosa_dist._analysis.diagnostics import diagnostics
from gosa_dist._report import claims
from gosa_dist._report.advice import Step
from gosa_dist._report.answer import answers
from gosa_dist._report.captions import bracketed, output_caption, output_of
from gosa_dist._report.content import Content, Output
from gosa_dist._report.doubts import notes
from gosa_dist._report.indices import aggregated, goals_of
from gosa_dist._report.leading import explanation, leading_kind
from gosa_dist._report.markup import render, tables
from gosa_dist._report.pictures import beside, galleries
from gosa_dist._report.recipe import study_file
from gosa_dist._report.redaction import Redactor

_LIBRARIES = ("numpy", "scipy", "dask", "xarray", "zarr")
_MIXED = ("model_versions", "versions_disagree")
_NAMED = 3  # outputs in a title
_FEWEST = 64  # runs worth asking for
_LINES, _COLUMNS = 10, 300  # of a failed run's messages


def page(content: Content) -> str:
    """Return the HTML, which loads nothing and needs no script."""
    record, redactor = content.record, Redactor(content.record.study["model"])
    pictures, cut = galleries(content.outputs)
    versions = {"gosa-dist": __version__, "Python": platform.python_version()}
    return render(
        "report.html",
        name=content.name,
        title=content.title or _title(content.outputs),
        now=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        status=content.status,
        record=record,
        outputs=[
            _section(output, content) | {"galleries": pictures[output.name]}
            for output in content.outputs
        ],
        cut=cut,
        matters=f"{claims.MATTERS:.0%}",
        failures=[_failure(group, redactor) for group in content.status.failures],
        blind=redactor.blind,
        study=study_file(record.study),
        command=shlex.join(["gosa", "report", "study.toml", *content.options]),
        versions=versions | {name: version(name) for name in _LIBRARIES},
    )


def _title(outputs: list[Output]) -> str:
    names = [each.name if each.result is None else output_of(each.result) for each in outputs]
    listed = " and ".join(", ".join(names).rsplit(", ", 1))
    return f"What drives {listed if len(names) <= _NAMED else f'the {len(names):,} outputs'}"


def _answers(output: Output, result: xr.Dataset, content: Content) -> list[dict[str, Any]]:
    return [
        {
            **vars(each),
            "command": _command(each.finding.step, content),
            "shown": beside(output, result, each.finding.goal),
        }
        for each in answers(output)
    ]


def _command(step: Step, content: Content) -> str:
    design = content.record.study["design"]
    key = "placed" if design.get("placed") else "n1"
    return {
        "resume": "gosa resume STORE",
        "status": "gosa status STORE",
        "runs": f"gosa extend STORE --{key} {max(2 * design.get(key, 0), _FEWEST)}",
        "total": "gosa report STORE --total",
    }.get(step.action, "")


def _section(output: Output, content: Content) -> dict[str, Any]:
    if (result := output.result) is None:
        names = dict.fromkeys(("name", "heading"), output.name)
        return {**names, "refusal": output.refusal, "notes": {}, "answers": []}
    return {
        "name": str(output_caption(result)),
        "heading": bracketed(output_of(result), output_caption(result).unit),
        "dependence": explanation(result),
        "leading": [leading_kind(result, goal) for goal in goals_of(result)],
        "refusal": "",
        "runs": int(result["runs_used"]),
        "aggregated": aggregated(result),
        "versions": list(dict.fromkeys(d.message for d in diagnostics(result) if d.code in _MIXED)),
        "total": "total_order" in result,
        "answers": _answers(output, result, content),
        "tables": tables(result),
        "notes": notes(result),
    }


def _failure(group: dict[str, Any], redactor: Redactor) -> dict[str, Any]:
    lines = [] if redactor.blind else redactor.text(group["detail"]).strip().splitlines()
    if len(lines) > _LINES + 2:
        lines = [lines[0], "...", *lines[-_LINES:]]
    detail = "\n".join(line[:_COLUMNS] for line in lines)
    return {**group, "reason": redactor.reason(group["reason"]), "detail": detail}
