"""Made-up results, small campaigns, and a reader for the report's HTML."""

import base64
import json
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import xarray as xr

import gosa_dist as gosa

NAN = float("nan")
UNIFORM = {"dist": "uniform", "low": 0, "high": 1}


def made_up(first, total=None, names="abc", margin=0.005, warning=None, method="sample", **attrs):
    """Return a result from {goal: indices}. An index is a number, or (estimate, low, high)."""
    variables = {}
    for kind, goals in (("first_order", first), ("total_order", total)):
        if goals:
            rows = [
                [x if isinstance(x, tuple) else (x, x - margin, x + margin) for x in row]
                for row in goals.values()
            ]
            for end, part in zip(("", "_low", "_high"), np.moveaxis(rows, -1, 0), strict=True):
                variables[kind + end] = (("goal", "input"), part)
    texts = [(warning or {}).get(goal, "") for goal in first]
    variables |= {"warning": ("goal", texts), "note": ("goal", texts)}
    variables["method"] = ("goal", [method] * len(first))
    attrs = {"output": "y", "runs_used": 100, "runs_left_out": 0, **attrs}
    variables["runs_used"] = attrs["runs_used"]
    return xr.Dataset(variables, {"goal": list(first), "input": list(names)}, attrs)


def diagnosed(result, *found):
    """Return the result with these diagnostics for each goal."""
    texts = [
        json.dumps([each._replace(goal=goal) for each in found]) for goal in result.goal.values
    ]
    return result.assign(diagnostics=("goal", texts))


def over_time(aggregate, components):
    """Return a vector output's result from {time: result}."""
    result = aggregate.assign_coords(time=list(components)).assign_attrs(dim="time")
    for name in aggregate:
        if "_order" in name:
            kind, end = name[:11], name[11:]
            result[f"{kind}_aggregate{end}"] = aggregate[name]
            stack = np.stack([each[name] for each in components.values()], axis=-1)
            result[name] = (("goal", "input", "time"), stack)
    return result


def finished(store, inputs, model, outputs=None, title=None, **design):
    """Return a campaign that has been run."""
    campaign = gosa.Campaign.create(
        store, inputs=inputs, model=model, outputs=outputs, design=design, seed=1, title=title
    )
    with warnings.catch_warnings(action="ignore", category=gosa.GosaWarning):
        campaign.run("serial", progress=False)
    return campaign


def svg_texts(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(text.itertext()) for text in texts]


class Page(HTMLParser):
    """The tags, the text by the latest id, and the rows of the tables."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.parts, self.rows = html, [], {}, []
        self._id, self._cell = "", False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._id = dict(attrs).get("id", self._id)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell = self._cell and tag not in ("td", "th")
        if tag == "pre" and self._id == "study":
            self._id = "repeat"

    def handle_data(self, data):
        self.parts[self._id] = self.parts.get(self._id, "") + data
        if self._cell:
            self.rows[-1][-1] += data

    def text(self, part):
        return " ".join(self.parts[part].split())

    @property
    def pictures(self):
        """The SVG of each picture, by its alternative text."""
        images = [attrs for tag, attrs in self.tags if tag == "img"]
        return {each["alt"]: base64.b64decode(each["src"].split(",")[1]) for each in images}
