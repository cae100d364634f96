"""What the benchmarks of accuracy share: seeds, kept results, tables and the command line."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

GOALS = ("mean", "median", "quantile 0.95", "exceedance")


class Trials:
    """How many seeds to try, and the folder that keeps the results."""

    def __init__(self, seeds, folder):
        self.seeds, self.folder = seeds, Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    def kept(self, name, function, *arguments):
        """Return the function's array, which is computed once for each name."""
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


def main(doc, sections, seeds, kind=Trials, **flags):
    """Run the sections asked for. Each takes a `kind`, and returns whether it met its targets.

    `flags` gives the help of further switches, which `kind` takes as keywords.
    """
    by_name = {each.__name__: each for each in sections}
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--only", action="append", choices=list(by_name))
    parser.add_argument("--cache", help="a folder that keeps results; empty it if the code changes")
    for flag, text in flags.items():
        parser.add_argument(f"--{flag}", action="store_true", help=text)
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    missed = []
    with tempfile.TemporaryDirectory() as scratch:
        trials = kind(
            options.seeds, options.cache or scratch, **{f: vars(options)[f] for f in flags}
        )
        for name in options.only or by_name:
            print(f"\n## {by_name[name].__doc__.splitlines()[0]}", flush=True)
            if not by_name[name](trials):
                missed.append(name)
    print(f"\nMissed a target: {', '.join(missed)}." if missed else "\nNo target was missed.")
    raise SystemExit(bool(missed))
