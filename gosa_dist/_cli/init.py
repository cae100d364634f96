"""gosa init: a commented study to start from."""

import os
import shlex
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument

from gosa_dist._cli.output import say
from gosa_dist._errors import InputError

_STUDY = """\
# A study says what is uncertain, which model to run, and what you want to know of its outputs.
# This one runs as it is. `gosa check` tries one run, and `gosa run` prints the indices.

seed = 1                    # the same seed gives the same runs

[inputs]                    # one line for each; put a name with spaces or accents in quotes
load = { dist = "lognormal", mean = 1000, std = 250 }
length = { dist = "uniform", low = 1.9, high = 2.1 }
stiffness = { dist = "normal", mean = 2e5, std = 2e4, truncate = [1e5, inf] }
# gap = { dist = "triangular", low = 0, mode = 1, high = 3 }
# bolts = { dist = "integer", low = 4, high = 8 }
# steel = { dist = "categorical", values = ["S235", "S355"], weights = [3, 1] }
# wind = { dist = "genextreme", c = -0.1, loc = 20, scale = 4 }     # any name in scipy.stats
# width = { dist = "empirical", values = [9.8, 10.1, 10.1, 10.4], unit = "mm" }    # measurements
# height = 20                                   # a constant
# area = { formula = "width * height" }

# [[correlations]]          # without any, the inputs are independent
# between = ["length", "stiffness"]
# spearman = 0.4

[model]
python = "MODEL:simulate"   # a function in a file; paths start from this file's folder
# For a program, put these in place of the line above. Each run gets a fresh folder, where
# beam.in is written from your template, with {{ load }} and so on replaced by their values.
# command = ["solver", "beam.in"]
# templates = { "beam.in" = "beam.in.template" }
# timeout = "10m"           # a run that takes longer is killed, and counts as failed

[outputs.deflection]
# Which inputs drive its mean, its 95% quantile, and the chance that it reaches 20?
goals = ["mean", "quantile:0.95", "exceedance:20"]
# regex = 'deflection\\s*=\\s*(\\S+)'      # for a program: where it prints the number

[design]
n1 = 1024                   # runs in the sample; enough for first-order indices
# n2 = 32                   # runs for each conditioning point and subset; 0 by default
# points = 32               # conditioning points
# placed = 192              # further runs, placed for the goals: for rare failures
# groups = [["load", "length"]]
# total = true              # total order too: the index to use before you fix an input
# shapley = true            # Shapley effects too: shares that add up to 1, also with correlations

[cluster]
kind = "local"              # this machine
# workers = 2
"""

_MODEL = '''\
"""An example model. Replace it with yours."""


def simulate(load, length, stiffness):
    """Take one value for each input, by name, and return the outputs, by name."""
    return {"deflection": 1000 * load * length**3 / (3 * stiffness)}
'''


def init(
    path: Annotated[
        Path,
        Argument(metavar="PATH", help="A folder, or the name of the study file, ending in .toml."),
    ] = Path(),
) -> None:
    """Write a commented study and its model, which run as they are. Nothing is overwritten."""
    path = path.expanduser()
    study = path if path.suffix.lower() == ".toml" else path / "study.toml"
    if os.path.lexists(study):
        raise InputError(
            f"{study} exists, and is left as it is. Give another folder or name: gosa init NAME"
        )
    models = (study.with_name(f"model{n if n > 1 else ''}.py") for n in count(1))
    model = next(free for free in models if not os.path.lexists(free))
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
        for file, text in {model: _MODEL, study: _STUDY.replace("MODEL", model.name)}.items():
            with file.open("x", encoding="utf-8") as stream:
                stream.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {study}: {error.strerror}. Give another folder.") from None
    say(f"Wrote {study} and {model}. Next: gosa run {shlex.quote(str(study))}")
