"""The tuned constants of the method `emulator`.

Each was chosen on `benchmarks.tuning_models`, unless it says otherwise.
`python -m benchmarks.constants` halves and doubles each on other models.
"""

CELLS = 2**23
"""Predictions for all subsets of one size, or for all chains. Set by time."""
SUBSET_CELLS = 2**20
"""The most predictions for one subset. Its integration error is then about 0.0003."""
IN_TAIL = 12
"""Inner points in a goal's tail, from which the bias of a conditional quantile is corrected."""
TRUSTED = 0.05
"""The unexplained share of a loss, under which a tail with few runs is left to the emulator."""
POOR = 0.25
"""The unexplained share from which the emulator is said not to fit. It changes no number."""
USELESS = 0.5
"""The same, from which nothing is concluded from the emulator alone. It changes no number."""
