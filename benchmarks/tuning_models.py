"""The models that the emulators and their intervals are tuned on.

Figures are reported on those of `benchmarks.models`. Tune on these alone.
"""

import numpy as np
from scipy import stats

from benchmarks.models import Model

_UNIT, _NORMAL = stats.uniform(), stats.norm()


def _overflow(x):
    return np.maximum(
        x[:, 0] + 0.7 * x[:, 1] + 0.3 * x[:, 2] ** 2 + 0.3 * x[:, 0] * x[:, 3] - 1.2, 0
    )


def _peak(x):
    detuning = (0.5 + x[:, 0]) / np.sqrt((0.8 + 0.4 * x[:, 1]) / (0.85 + 0.3 * x[:, 2]))
    return (0.8 + 0.4 * x[:, 4]) / np.hypot(1 - detuning**2, (0.08 + 0.12 * x[:, 3]) * detuning)


def _highest(x):
    first, second = x[:, 0] + 0.5 * x[:, 1], 0.8 * x[:, 2] - 0.6 * x[:, 0] + 0.2 * x[:, 3] ** 2
    return np.maximum(np.maximum(first, second), 1.2 * x[:, 4] + 0.3 * x[:, 1] * x[:, 5] - 0.5)


def _switch(x):
    lever = x[:, 0] + 0.6 * x[:, 1] - 0.9
    return x[:, 2] + np.where(lever > 0, 6 * lever * (1 + x[:, 3]), 0.5 * lever)


def _step(x):
    return 0.5 * x[:, 0] + x[:, 3] + 3 * (x[:, 1] + 0.7 * x[:, 2] - 0.2 * x[:, 0] ** 2 > 0.6)


def _borehole(x):
    well, reach, upper, head, lower, foot, length, conductivity = x.T
    log = np.log(reach / well)
    drag = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - foot) / (log * drag)


def _friedman(x):
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]


def _product(x):
    return np.prod(1 + np.abs(x - 0.3) * [2, 1.5, 1, 0.5, 0.2] * np.sin(5 * x), axis=1)


def _beam(x):
    return x[:, 0] * x[:, 1] ** 3 / (x[:, 2] * x[:, 3]) + 0.2 * x[:, 4]


def _scatter(x):
    return x[:, 0] + 0.7 * np.tanh(2 * x[:, 1]) + 0.6 * np.exp(0.4 * x[:, 2]) * x[:, 5]


def _jitter(x):
    return np.exp(x[:, 0]) + 2 * x[:, 1] * x[:, 2] + 0.15 * x[:, 4]


def _crowd(x):
    return np.sqrt(((x + 0.5) ** 2) @ 0.75 ** np.arange(12)) + 0.3 * np.abs(x[:, 1] - x[:, 4])


_WELL = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
_WELL += [(1120, 1680), (9855, 12045)]
_SPREADS = (0.5, 0.1, 0.25, 0.3)

TUNING = (
    Model("overflow", _overflow, (_NORMAL,) * 5, 0.8),
    Model("peak", _peak, (_UNIT,) * 6, 5.8),
    Model("highest", _highest, (_NORMAL,) * 6, 1.9),
    Model("switch", _switch, (_UNIT,) * 5, 3.8),
    Model("step", _step, (_NORMAL,) * 5, 3.7),
    Model("borehole", _borehole, tuple(stats.uniform(a, b - a) for a, b in _WELL), 143),
    Model("friedman", _friedman, (_UNIT,) * 7, 20.8),
    Model("product", _product, (_UNIT,) * 5, 1.3),
    Model("beam", _beam, (*map(stats.lognorm, _SPREADS), stats.expon()), 2.8),
    Model("scatter", _scatter, (_NORMAL,) * 6, 1.7, hidden=1),
    Model("jitter", _jitter, (*(_UNIT,) * 4, stats.laplace()), 3.2, hidden=1),
    Model("crowd", _crowd, (_NORMAL,) * 12, 3.4),
)
