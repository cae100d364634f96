"""What the task of each subset is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gosa_dist._analysis.reducer import Pool
from gosa_dist._analysis.runs import Floats
from gosa_dist._contrasts import Average, Pinball, Scorer


@dataclass(frozen=True)
class Target:
    """A contrast, its component of the output, and its unconditional parameter on the pool."""

    scorer: Scorer
    component: int
    theta: Floats

    def losses(self, z: Floats) -> Floats:
        """Return each run's loss at theta, and its score. Both are 0 for a missing run.

        The score is the estimating function: its mean is 0 at the true mean or quantile.
        """
        scorer, score = self.scorer, np.zeros(z.shape)
        if scorer.knots is None and isinstance(scorer, Pinball):
            score = scorer.levels[0] - (z <= self.theta)
        elif scorer.knots is None and isinstance(scorer, Average):
            score = scorer.embed(z)[..., 0] - self.theta
        return np.where(np.isnan(z), 0, [scorer.loss(z, self.theta), score])


@dataclass(frozen=True)
class Plan:
    """What the subsets have in common."""

    targets: Sequence[Target]
    pool: Pool
    shared: bool
    """Whether every point has the same inner runs."""
    ordered: Sequence[bool]
    """For each input, False if it is a category."""
    nodes: Sequence[Floats]
    """Each input's values at `quadrature.LEVELS`. Empty if they are not known."""
    correlation: Floats


@dataclass(frozen=True)
class Means:
    """Means over the runs of one subset, or of the sample."""

    values: Floats
    """Of the loss and the score without the subset, the loss with it, and that loss's bias."""
    errors: Floats
    """(value, batch): independent terms of their errors. Subsets share their points' batches."""
    points: int
    n2: int
    freedom: int
    """Degrees of freedom in the errors."""
    in_tail: float = np.inf
    """Runs in the goal's tail that each conditional feature rests on."""
    flat: float = 0.0
    """The share of a group's points whose outputs differ, and yet leave no loss."""
