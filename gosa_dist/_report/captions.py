"""The study's own words for its inputs and outputs: labels and units."""

from collections import Counter
from typing import Any, NamedTuple

import xarray as xr

from gosa_dist._tables.components import declared_dims


class Caption(NamedTuple):
    """An input or an output. Its label and its unit may be empty."""

    name: str
    label: str = ""
    unit: str = ""

    @property
    def about(self) -> str:
        """What stands beside the name, such as "peak flow, m³/s"."""
        return ", ".join(filter(None, (self.label, self.unit)))

    def __str__(self) -> str:
        return bracketed(self.name, self.about)


def bracketed(text: str, more: str) -> str:
    return f"{text} ({more})" if more else text


def input_captions(data: xr.Dataset) -> dict[str, Caption]:
    """Return each input's, by its name."""
    names = list(map(str, data["input"].values.flat))
    labels, units = (
        map(str, data[key].values.flat) if key in data.coords else [""] * len(names)
        for key in ("input_label", "input_unit")
    )
    return {each.name: each for each in map(Caption, names, labels, units)}


def input_words(data: xr.Dataset) -> list[str]:
    """Return what sentences and plots call each input: its label, if that tells it apart."""
    captions = input_captions(data).values()
    counts = Counter(each.label or each.name for each in captions)
    return [
        bracketed(label, name * (counts[label] > 1)) if label else name
        for name, label, _ in captions
    ]


def output_caption(data: xr.Dataset) -> Caption:
    """Return the output's, which names the component if one has been selected."""
    name, place = str(data.attrs.get("output", "y")), place_of(data)
    name += f" at {place}" * bool(place)
    return Caption(name, *(str(data.attrs.get(key, "")) for key in ("label", "unit")))


def place_of(data: xr.Dataset) -> str:
    """Return text such as "time = 60", if a component has been selected."""
    fixed = [dim for dim in declared_dims(data) if dim in data.coords and dim not in data.dims]
    return ", ".join(f"{dim} = {_place(data[dim].values)}" for dim in fixed)


def _place(value: Any) -> str:
    return (f"{value:.12g}" if value.dtype.kind == "f" else str(value)).removesuffix(".0")


def output_of(data: xr.Dataset) -> str:
    """Return what sentences and plots call the output."""
    name, label, _ = output_caption(data)
    return label + name.removeprefix(str(data.attrs.get("output", "y"))) if label else name
