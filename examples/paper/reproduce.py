"""Run the studies of Fort, Klein and Rachdi, and plot the estimates over their closed forms.

    python examples/paper/reproduce.py [--to paper.png] [--n 1000]

Each study runs twice: by the paper's design and estimator, and by `nested` on far fewer runs.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import studies
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import gosa_dist as gosa

LEVELS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95])
THRESHOLDS = np.array([0.5, 1, 2, 3, 4])
COLOURS = ("#0072b2", "#d55e00", "#009e73")
MARKS = {"paper": {"marker": "x", "markersize": 7}, "nested": {"marker": "o", "markersize": 4}}


@dataclass
class Panel:
    """One study's indices against a parameter, whose values are `at`."""

    title: str
    parameter: str
    at: np.ndarray
    model: Callable
    goals: list[str]
    sobol: Callable
    exact: Callable | None = None
    output: str = "y"


QUANTILES = [f"quantile:{level}" for level in LEVELS]
PANELS = [
    *(
        Panel(
            f"Example 2: P(Exp(1) + Exp({a}) ≥ t)",
            "threshold t",
            THRESHOLDS,
            studies.sums,
            [f"exceedance:{t}" for t in THRESHOLDS],
            sobol=lambda t, a=a: [a**2 / (1 + a**2), 1 / (1 + a**2)],
            exact=partial(studies.sum_indices, a=a),
            output=f"sum{k}",
        )
        for k, a in enumerate(studies.RATES)
    ),
    Panel(
        "Example 1: quantiles of Exp(1) − Exp(1)",
        "level",
        LEVELS,
        studies.difference,
        QUANTILES,
        sobol=lambda level: [0.5, 0.5],
        exact=studies.difference_indices,
    ),
    Panel(
        "Likelihood: variance of θ X1 + X2",
        "θ",
        studies.SLOPES,
        studies.gaussian,
        ["likelihood:normal-scale"],
        sobol=lambda theta: [theta**2 / (1 + theta**2), 1 / (1 + theta**2)],
        exact=studies.gaussian_indices,
    ),
    Panel(
        "Ishigami: quantiles (no closed form)",
        "level",
        LEVELS,
        studies.ishigami,
        QUANTILES,
        sobol=lambda level: studies.ISHIGAMI_SOBOL,
    ),
]


def run(store, model, design):
    """Return a finished campaign. These models are so quick that a cluster would not pay."""
    campaign = gosa.Campaign.create(
        store,
        inputs=studies.INPUTS[model],
        model=gosa.PythonModel(model, vectorized=True),
        design=design,
        seed=1,
    )
    campaign.run("serial", progress=False)
    return campaign


def estimate(method, design):
    """Return each panel's (parameter, input) indices, and print how far off they are."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        campaigns = {m: run(Path(folder, f"{m.__name__}.zarr"), m, design) for m in studies.INPUTS}
        for panel in PANELS:
            result = campaigns[panel.model].indices(panel.goals, panel.output, method)
            found.append(result.first_order.squeeze().transpose(..., "input").values)
            if panel.exact:
                error = np.abs(found[-1] - [panel.exact(value) for value in panel.at]).max()
                print(f"{method:<7}{result.runs_used.item():>10,}{error:>15.3f}  {panel.title}")
    return found


def draw(ax, panel, estimates):
    ax.set(title=panel.title, xlabel=panel.parameter, ylim=(-0.05, 1.02))
    ax.spines[["top", "right"]].set_visible(False)
    fine = np.linspace(panel.at[0], panel.at[-1], 91)
    for form, style in ((panel.sobol, ":"), (panel.exact, "-")):
        curves = np.transpose([form(value) for value in fine]) if form else []
        for curve, colour in zip(curves, COLOURS, strict=False):
            ax.plot(fine, curve, style, color=colour, linewidth=1.2)
    for method, indices in estimates.items():
        for values, colour in zip(indices.T, COLOURS, strict=False):
            ax.plot(panel.at, values, linestyle="none", color=colour, **MARKS[method])
            if method == "nested" and not panel.exact:
                ax.plot(panel.at, values, color=colour, linewidth=3, alpha=0.2)


def plot(estimates, designs):
    figure = Figure(figsize=(12, 7), layout="constrained")
    axes = figure.subplots(2, 3, sharey=True)
    for k, (ax, panel) in enumerate(zip(axes.flat, PANELS, strict=True)):
        draw(ax, panel, {method: found[k] for method, found in estimates.items()})
    figure.supylabel("first-order index", fontsize="medium")
    key = partial(Line2D, [], [], color="#333333")
    keys = [key(color=colour, linewidth=6, label=f"X{k + 1}") for k, colour in enumerate(COLOURS)]
    keys += [key(label="closed form"), key(linestyle=":", label="Sobol index")]
    for method, design in designs.items():
        label = f"{method}: {design.points * design.n2:,} runs an input"
        keys.append(key(linestyle="none", label=label, **MARKS[method]))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--to", default="paper.png", help="the picture to write")
    parser.add_argument("--n", type=int, default=1000, help="n1 and n2 of the paper's design")
    options = parser.parse_args()
    designs = {
        "paper": gosa.Design(n1=options.n, points=options.n, n2=options.n, sampler="random"),
        "nested": gosa.Design(n1=1024, points=128, n2=128),
    }
    print(f"{'method':<7}{'runs':>10}{'largest error':>15}  study")
    estimates = {method: estimate(method, design) for method, design in designs.items()}
    plot(estimates, designs).savefig(options.to, dpi=110)
    print(f"Wrote {options.to}")


if __name__ == "__main__":
    main()
