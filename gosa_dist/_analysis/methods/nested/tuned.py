"""The tuned constants of the method `nested`.

Each was chosen on `benchmarks.tuning_models`, unless it says otherwise.
`python -m benchmarks.constants` halves and doubles each on other models.
"""

BATCHES = 16
"""Batches of points whose spread gives an error. Fewer lose degrees of freedom, and more lose
sight of how evenly Sobol' points lie."""
PER_SPLINE = 4
"""Conditioning points for each spline that their weights integrate. 3 to 8 do about as well."""
REACH = 0.5
"""How far splines go beyond the points, in units of the points' range. At 0, errors double."""
NOISE = 3.0
"""The most by which those weights may multiply the variance of a mean of pure noise."""
POOLING = 12
"""Inner runs in a goal's tail, from which a point does not share a fit with its neighbours."""
PER_BIN = 25
"""Runs in a goal's tail in each bin of the coarsest shared fit."""
STRATUM = 16
"""The fewest runs that may stand for a stratum that the points do not reach."""
EXTREME = 2.0
"""How many times the largest loss one more run is allowed to have. It matters for heavy tails."""
CHANCE = 3.0
"""The standard errors at which half of the risk that a subset's points lack is taken as real."""
EVEN_HALVES = 64
"""The n2 under which an odd last run is dropped: unequal Sobol' halves bias the optimism."""
POINTS = 16
"""The fewest points at which the intervals are measured. Fewer get a warning."""
RUNS_IN_TAIL = 1.5
"""Runs in the goal's tail for each conditional fit, under which a warning says it is biased."""
POINTS_IN_TAIL = 4
"""The same for points, where most leave no loss. At 4, one design in 50 has none there."""
MISSED = 0.1
"""The share of the risk that a subset's points may miss without a warning."""
