"""The error of each method for its runs, beside other libraries', and its speed.

    python -m benchmarks.accuracy [--seeds N] [--only SECTION]... [--cache DIR]

Everything takes about an hour on one core. The exit status is 1 if a target is missed.
"""

import subprocess
import sys

import numpy as np
from scipy import stats

import gosa_dist as gosa
from benchmarks import analysis_speed
from benchmarks.estimators import ESTIMATORS
from benchmarks.models import AWKWARD, NOISY_LAPLACE, ROUGH, STANDARD, loss, true_indices
from benchmarks.trials import GOALS, Trials, header, main, row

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
PLOT, PLOT_SEEDS = "error-against-runs.png", 5
FLOOR_LEVELS = (0.1, 0.5, 0.99)


def _errors(trials, method, runs, model):
    """Return the errors of the estimates, low ends and high ends: (3, seed, goal, input)."""
    found = [
        trials.kept(f"{method} {runs} {model.name} {seed}", ESTIMATORS[method], model, runs, seed)
        for seed in range(trials.seeds)
    ]
    return np.stack(found, 1) - trials.kept(f"true_indices {model.name}", true_indices, model)


def _error(trials, method, runs):
    """Return each goal's root mean square error. Every model counts the same."""
    squares = [(_errors(trials, method, runs, model)[0] ** 2).mean((0, 2)) for model in STANDARD]
    return np.sqrt(np.mean(squares, 0))


def errors(trials):
    """Root mean square error of first order, with the target in brackets."""
    met = True
    header("Method", "Runs", *GOALS)
    for runs in (256, 4096, 65_536):
        for method in [*(m for m, count in TARGETS if count == runs), *PEERS]:
            if (method, runs) not in SLOW:
                found = _error(trials, method, runs)
                cells = ["" if np.isnan(each) else f"{each:.4f}" for each in found]
                if target := TARGETS.get((method, runs)):
                    cells = [f"{cell} ({aim:.3f})" for cell, aim in zip(cells, target, strict=True)]
                    met &= bool((found <= target).all())
                row(method, f"{runs:,}", *cells)
    return met


def many_runs(trials):
    """`auto` at 4,096 runs: its error, its coverage, and its mean half-width over the error."""
    header("Model", *GOALS)
    met = True
    for model in STANDARD + AWKWARD + ROUGH:
        error, low, high = _errors(trials, "auto", 4096, model)
        size, width = np.sqrt((error**2).mean((0, 2))), ((high - low) / 2).mean((0, 2))
        covered = ((low <= 2e-4) & (high >= -2e-4)).mean((0, 2))  # the true values' own error
        row(model.name, *map("{:.4f} {:.0%} {:.1f}".format, size, covered, width / size))
        met &= bool(covered.mean() >= 0.9)
    return met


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


def plot(trials):
    """Draw the error against the runs."""
    from matplotlib.figure import Figure

    trials = Trials(min(trials.seeds, PLOT_SEEDS), trials.folder)
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    colours = ("#59636e", "#009e73", "#0072b2", "#d55e00", "#cc79a7", "#e69f00")
    for (method, counts), colour, marker in zip(CURVES.items(), colours, "xs^oDv", strict=True):
        found = np.array([_error(trials, method, runs) for runs in counts])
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
    figure.savefig(PLOT, dpi=110)
    print(f"\nDrew {PLOT}")
    return True


if __name__ == "__main__":
    main(__doc__, [errors, many_runs, floor, speed, memory, plot], seeds=20)
