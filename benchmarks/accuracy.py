"""The error of each method for its runs, the honesty of its intervals, and its speed.

    python -m benchmarks.accuracy [--seeds N] [--only SECTION]... [--cache DIR] [--plot FILE]

Everything takes about 45 minutes on one core. The exit status is 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import gosa_dist as gosa
from benchmarks import analysis_speed
from benchmarks.estimators import ESTIMATORS
from benchmarks.models import (
    AWKWARD,
    NOISY_LAPLACE,
    STANDARD,
    loss,
    true_indices,
    true_total_order,
)

GOALS = ("mean", "median", "quantile 0.95", "exceedance")
TARGETS = {
    ("nested", 65_536): (0.004, 0.003, 0.006, 0.005),
    ("sample", 4096): (0.003, 0.004, 0.010, 0.006),
    ("auto", 4096): (0.002, 0.003, 0.006, 0.005),
    ("auto", 256): (0.010, 0.010, 0.012, 0.015),
}
PEERS = ("paper", "SciPy sobol_indices", "SALib sobol", "SALib rbd_fast", "OpenTURNS chaos")
SLOW = {("OpenTURNS chaos", 65_536)}
CURVES = {
    "paper": (1024, 4096, 16_384, 65_536, 262_144),
    "nested": (16_384, 65_536, 262_144),
    "sample": (256, 1024, 4096, 16_384, 65_536),
    "auto": (64, 256, 1024, 4096),
    "SciPy sobol_indices": (256, 1024, 4096, 16_384, 65_536),
    "OpenTURNS chaos": (256, 1024, 4096),
}
PLOT_SEEDS = 5
FLOOR_LEVELS = (0.1, 0.5, 0.99)


class Trials:
    """Each method's results on each model and seed, kept in a folder."""

    def __init__(self, seeds, folder):
        self.seeds, self.folder = seeds, Path(folder)

    def of(self, method, runs, model):
        """Return the errors of the estimates, low ends and high ends: (3, seed, goal, input)."""
        true = true_total_order if method.endswith("total") else true_indices
        truth = self._kept(f"{true.__name__} {model.name}", true, model)
        found = [
            self._kept(f"{method} {runs} {model.name} {s}", ESTIMATORS[method], model, runs, s)
            for s in range(self.seeds)
        ]
        return np.stack(found, 1) - truth

    def error(self, method, runs, models=STANDARD):
        """Return each goal's root mean square error. Every model counts the same."""
        squares = [(self.of(method, runs, model)[0] ** 2).mean((0, 2)) for model in models]
        return np.sqrt(np.mean(squares, 0))

    def _kept(self, name, function, *arguments):
        path = self.folder / f"{name}.npy"
        if not path.exists():
            np.save(path, function(*arguments))
        return np.load(path)


def row(*cells):
    print(f"| {cells[0]:<20} |", " | ".join(f"{cell:>16}" for cell in cells[1:]), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def errors(trials):
    """Root mean square error of first order, with the target in brackets."""
    met = True
    header("Method", "Runs", *GOALS)
    for runs in (256, 4096, 65_536):
        for method in [*(m for m, count in TARGETS if count == runs), *PEERS]:
            if (method, runs) not in SLOW:
                found = trials.error(method, runs)
                cells = ["" if np.isnan(each) else f"{each:.4f}" for each in found]
                if target := TARGETS.get((method, runs)):
                    cells = [f"{cell} ({aim:.3f})" for cell, aim in zip(cells, target, strict=True)]
                    met &= bool((found <= target).all())
                row(method, f"{runs:,}", *cells)
    return met


def intervals(trials):
    """How often intervals hold the true value, and their mean half-width over the error."""
    met = True
    print("Each cell has those two figures, and then the root mean square error.")
    for method, runs in (*TARGETS, ("emulator", 256), ("emulator total", 256)):
        total = method.endswith("total")
        models = [m for m in STANDARD + AWKWARD if not (total and (m.hidden or m.d in (2, 20)))]
        slack = 0.002 if total else 0.0002  # the true values' own error
        header(f"{method}, {runs:,} runs", *GOALS)
        found = []
        for model in models:
            error, low, high = trials.of(method, runs, model)
            parts = ((low <= slack) & (high >= -slack), (high - low) / 2, error**2)
            found.append([part.mean((0, 2)) for part in parts])
            row(model.name, *map(_interval, *found[-1]))
        held, width, squares = np.mean(found, 0)
        row("all", *map(_interval, held, width, squares))
        met &= bool(np.array(found)[:, 0].min() >= 0.8 and held.mean() >= 0.9)
        met &= bool((width <= 5 * np.sqrt(squares)).all())
    return met


def _interval(held, width, squares):
    return f"{held:.0%} {width / np.sqrt(squares):4.1f}x {np.sqrt(squares):.4f}"


def floor(trials):
    """`sample` on 10,000 independent points, beside the true conditional quantiles."""
    model, rest = NOISY_LAPLACE, stats.exponnorm(2, scale=0.5)
    goals = tuple(f"quantile:{level}" for level in FLOOR_LEVELS)
    found = np.zeros((2, 5 * trials.seeds, len(goals), 2))
    for seed in range(found.shape[1]):
        rng = np.random.default_rng(seed)
        x = rng.exponential(size=(10_000, 2))
        y = model.run(x, rng)
        found[0, seed] = gosa.analyze(x, y, goals, method="sample").first_order
        for g, (goal, level) in enumerate(zip(goals, FLOOR_LEVELS, strict=True)):
            known = x[:, 0] - rest.ppf(1 - level), rest.ppf(level) - x[:, 1]
            risk = loss(goal, y, np.quantile(y, level)).mean()
            found[1, seed, g] = [1 - loss(goal, y, theta).mean() / risk for theta in known]
    own, least = np.sqrt(((found - true_indices(model, goals)) ** 2).mean((1, 3)))
    header(f"{found.shape[1]} seeds", *goals)
    row("sample", *(f"{each:.4f}" for each in own))
    row("true quantiles", *(f"{each:.4f}" for each in least))
    row("ratio (limit 1.3)", *(f"{each:.2f}" for each in own / least))
    return bool((own <= 1.3 * least).all())


def speed(_):
    """CPU time of the analysis."""
    return analysis_speed.report()


def memory(_):
    """Peak memory of the reducer."""
    return not subprocess.run([sys.executable, "-m", "benchmarks.reducer_memory"]).returncode


def plot(trials, path):
    """Draw the error against the runs."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.6), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    colours = ("#59636e", "#009e73", "#0072b2", "#d55e00", "#cc79a7", "#e69f00")
    for (method, counts), colour, marker in zip(CURVES.items(), colours, "xs^oDv", strict=True):
        found = np.array([trials.error(method, runs) for runs in counts])
        style = {"color": colour, "marker": marker, "ls": "--" if method in PEERS else "-"}
        for ax, values in zip(axes, found.T, strict=True):
            ax.loglog(counts, values, label=method, markersize=5, **style)
    for ax, goal in zip(axes, GOALS, strict=True):
        ax.set_title(goal, loc="left")
        ax.grid(color="#e4e7eb")
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Runs of the model")
    figure.supylabel("Root mean square error of the first-order indices")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(path, dpi=110)
    print(f"\nDrew {path}")


SECTIONS = {each.__name__: each for each in (errors, intervals, floor, speed, memory)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", action="append", choices=[*SECTIONS, "plot"])
    parser.add_argument("--cache", help="a folder that keeps results; empty it if the code changes")
    parser.add_argument("--plot", default="error-against-runs.png", help="where the plot goes")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    missed = []
    with tempfile.TemporaryDirectory() as scratch:
        trials = Trials(options.seeds, options.cache or scratch)
        trials.folder.mkdir(parents=True, exist_ok=True)
        for name in options.only or [*SECTIONS, "plot"]:
            if name == "plot":
                plot(Trials(min(trials.seeds, PLOT_SEEDS), trials.folder), options.plot)
                continue
            print(f"\n## {SECTIONS[name].__doc__.splitlines()[0]}", flush=True)
            if not SECTIONS[name](trials):
                missed.append(name)
    print(f"\nMissed a target: {', '.join(missed)}." if missed else "\nNo target was missed.")
    raise SystemExit(bool(missed))


if __name__ == "__main__":
    main()
