"""The tuned constants of placement, and of the fit that a rare goal's answer shares with it."""

RARE = 0.01
"""The probability under which a goal is rare: the ordinary grids then hold few failures a row."""
LEAST = 1e-9
"""The probability at which the search for failures gives up: a hundredth of the least served."""
FITTED = 512
"""Runs that a limit state is fitted to. Set by time: a step of the search costs their cube."""
NEAR = 0.25
"""A run is near the limit within this share of the way from there to the median output."""
PLAUSIBLE = 2.0
"""Standard deviations within which the emulator cannot rule a failure out."""

PARTICLES = 1024
"""Of the subset simulation that finds the failure regions. It misses those under about 1%."""
KEPT = 0.2
"""The share of the particles that go on to the next level."""
MOVES = 3
"""Markov steps of every particle at each level."""
CENTRES = 24
"""Normal components of the importance density, for each of the failing and the plausible set."""

EXPLORING = 0.25
"""The share of a rare goal's runs that look for other failure regions."""
FILLING = 0.125
"""The share of the ordinary goals' runs that go where no run is, whatever the emulators say."""
CANDIDATES = 768
"""Points among which a rare goal's runs are chosen. Set by time: a choice costs their square."""
SHUNNED = 0.02
"""What a point is worth, against others, if the model failed in the run nearest to it."""
