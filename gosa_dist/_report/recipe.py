"""A recorded study, written again as a study file."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from gosa_dist._report.redaction import Redactor

_LONGEST = 200  # entries of a list


def study_file(study: Mapping[str, Any]) -> str:
    """Return TOML that gives the same runs. The cluster and the variables' values are left out."""
    inputs = {
        item["name"]: {k: v for k, v in item["distribution"].items() if k != "held_as"}
        for item in study["inputs"]
    }
    design = {key: value for key, value in study["design"].items() if value not in (None, [])}
    blocks = [
        [f"seed = {study['seed']}"],
        ["[inputs]", *_lines(inputs)],
        ["[model]", *_model(study["model"])],
        *([f"[outputs.{_key(name)}]", *_lines(table)] for name, table in study["outputs"].items()),
        ["[design]", *_lines(design)],
    ]
    return "\n\n".join(map("\n".join, blocks))


def _model(recorded: Mapping[str, Any]) -> Iterator[str]:
    table, redactor = dict(recorded), Redactor(recorded)
    variables = [*table.pop("env", ()), *table.pop("secret_env", ())]
    if "function" in table:
        function = table.pop("function")
        file = os.path.basename(function.get("file") or "model.py")
        yield "# The model was a function handed to Campaign.create. Name its file here."
        yield f"python = {_value(f'{file}:' + function['name'])}"
    for key, value in table.items():
        if key == "command":
            table[key] = redactor.command(value)
        elif key == "stdin":
            table[key] = redactor.text(value)
    yield from _lines(table)
    if variables:
        yield f"# env sets {', '.join(map(_key, variables))}. The values are withheld."


def _lines(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if "truncate" in value:
            low, high = value["truncate"]
            ends = [-float("inf") if low is None else low, float("inf") if high is None else high]
            value = {**value, "truncate": ends}
        return f"{{ {', '.join(_lines(value))} }}"
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST:
            return f"[... {len(value):,} entries, in the store's zarr.json ...]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False)
