"""Goals as text. One that holds a user's function has no such form, and stays with the client."""

from collections.abc import Iterable
from typing import Any

from gosa_dist._errors import InputError


def listed(goals: Any) -> list[Any] | None:
    if goals is None:
        return None
    several = isinstance(goals, Iterable) and not isinstance(goals, str)
    if found := list(goals) if several else [goals]:
        return found
    raise InputError('There is no goal. Give at least one, such as "mean".')


def can_travel(goals: list[Any] | None) -> bool:
    """Say whether each goal's text would give the service the very same goal."""
    return all(isinstance(goal, str) or _reads_back(goal) for goal in goals or ())


def as_text(goals: list[Any] | None) -> list[str] | None:
    return goals and [goal if isinstance(goal, str) else goal.label for goal in goals]


def _reads_back(goal: Any) -> bool:
    from gosa_dist._contrasts import parse_goal

    goal = parse_goal(goal)
    try:
        read = parse_goal(goal.label)
    except InputError:
        return False
    return type(read) is type(goal) and vars(read) == vars(goal)
