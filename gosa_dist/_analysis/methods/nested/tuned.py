"""The tuned constants of the method `nested`.

Those said to be tuned were chosen on `benchmarks.tuning_models`, with 16 to 64 points.
`python -m benchmarks.constants` halves and doubles each on other models.
"""

BATCHES = 16
"""Batches of points whose spread gives an error. Tuned: at 4 or 8, intervals are wider."""
PER_SPLINE = 4
"""Conditioning points for each spline that their weights integrate. Tuned: 3 to 8 are alike."""
REACH = 0.5
"""How far splines go beyond the points, in units of their range. Tuned: 0 is worse, 2 alike."""
NOISE = 3.0
"""The most by which the weights may multiply the variance of a mean of noise. A safeguard."""
POOLING = 12
"""Inner runs in a goal's tail from which a point shares no fit: the next term of the optimism's
expansion is then under a tenth of the first."""
PER_BIN = 25
"""Runs in a goal's tail in each bin of the coarsest shared fit. Finer ones are tried from there."""
STRATUM = 16
"""The fewest runs that may stand for a stratum: 8 pairs, enough to show their spread."""
EXTREME = 2.0
"""The loss of one more run, over the largest seen. Set on a sum with a lognormal term."""
CHANCE = 3.0
"""Standard errors at which half of the risk that a subset's points lack is taken as real. Tuned:
2 widens total order, and 4 covers less often."""
EVEN_HALVES = 64
"""The n2 under which an odd last run, over 1.5% of all, is dropped: it unbalances Sobol' halves."""
POINTS = 16
"""The fewest points at which coverage is measured. It and those below only decide warnings."""
RUNS_IN_TAIL = 1.5
"""Runs in the goal's tail for each conditional fit, under which a half of them often has none."""
POINTS_IN_TAIL = 4
"""The same for points, where most leave no loss. At 4, one design in 50 has none there."""
MISSED = 0.1
"""The share of the risk that a subset's points may miss: a gap that can change a ranking."""
