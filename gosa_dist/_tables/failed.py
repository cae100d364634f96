"""Rows whose run failed: by a column that says so, or by a code in place of an output."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gosa_dist._errors import GosaWarning, InputError, suggest
from gosa_dist._tables.cells import Floats, folded

Mask = NDArray[np.bool_]

_NAME = r"((is|has|did|was|run|sim|simulation|job|eval|model|solver) ?)?({})( ?(flag|runs?))?"
_BAD, _GOOD, _MAYBE_BAD, _MAYBE_GOOD = (
    re.compile(_NAME.format(words))
    for words in (
        r"failed|fail(ure)? ?flag|err(or)? ?(flag|code)|crashed|aborted|diverged|timed ?out"
        r"|(not|non|un) ?converged|(exit|return) ?(code|status)|retcode|ierr",
        r"converged|succeeded|convergence ?flag|(run|sim|solver) ?(ok|success)",
        r"fail(ure)?|err(or)?|crash|time ?out|invalid|bad|status|state|flag|rc|info",
        r"success(ful)?|ok|valid|completed?|finished|done|status|state|exit ?flag",
    )
)
_FAILED = re.compile(r"fail|err|crash|time[d _]*out|abort|kill|diverge|(not|non|un)[ _-]?converge")
_FINE = re.compile(r"ok|done|succe|complete|finish|converged|pass|normal|good|valid|pending")
_ANSWERS = {"yes": 1, "y": 1, "true": 1, "t": 1, "no": 0, "n": 0, "false": 0, "f": 0}
_MOST_CODES = 8  # different values in a column that flags failure


def says_failed(word: str) -> bool:
    return bool(_FAILED.match(folded(word)))


def failure_codes(given: Any) -> tuple[float, ...]:
    """Read one failure value or several, as numbers or as text."""
    codes = []
    for each in given if np.iterable(given) and not isinstance(given, str) else [given]:
        try:
            codes.append(float(str(each).replace("\u2212", "-")))
        except ValueError:
            raise InputError(
                f"A failure value must be one number, such as -9999, not {each!r:.60}."
            ) from None
    return tuple(codes)


def holds_code(y: Floats, code: float) -> Mask:
    """(run[, component]) -> (run,): which have the code, in double or in single precision."""
    with np.errstate(over="ignore"):
        held = np.isin(y, [code, float(np.float32(code))])
    return np.asarray(held.reshape(len(y), -1).any(axis=1))


def recognised(name: str, column: pd.Series, y: Floats) -> Mask | None:
    """Return the rows that a column flags, or None if it is no flag.

    A name such as "failure" or "valid" may be an input's, or a result of the run. It counts only
    if the rows that it flags have no outputs of their own: none, or all the same.
    """
    name = _plain(name)
    sure = _BAD.fullmatch(name) or _GOOD.fullmatch(name)
    bad = _BAD.fullmatch(name) or _MAYBE_BAD.fullmatch(name)
    good = _GOOD.fullmatch(name) or _MAYBE_GOOD.fullmatch(name)
    if not (bad or good) or column.nunique() > _MOST_CODES:
        return None
    numbers = _numbers(column)
    if numbers is None:
        words = _in_words(column)
        return words if sure or _all_known(column) else None
    if (np.nan_to_num(numbers) % 1).any():
        return None
    readings = [np.nan_to_num(numbers) != 0] * bool(bad) + [numbers == 0] * bool(good)
    return next((rows for rows in readings if sure or _void(y, rows)), None)


def flagged(name: str, column: pd.Series, value: str | None) -> Mask:
    """Return the rows that a column flags, which the user has named, perhaps with its `value`."""
    numbers = _numbers(column)
    if value is not None:
        rows = np.asarray(_words(column) == folded(value))
        with suppress(ValueError):
            if numbers is not None:
                rows = numbers == float(_ANSWERS.get(folded(value), value))
        if not rows.any() and column.nunique(dropna=False) > 1:
            warnings.warn(
                f"No row has {name}={value}, so that marks no run as failed. "
                + suggest(value, map(str, column.dropna().unique()[:100])),
                GosaWarning,
                stacklevel=2,
            )
        return rows
    if numbers is None:
        words = _words(column)
        rows = np.asarray((words != "") & ~words.str.match(_FINE.pattern))
    elif _GOOD.fullmatch(_plain(name)) or (
        _MAYBE_GOOD.fullmatch(_plain(name)) and not _MAYBE_BAD.fullmatch(_plain(name))
    ):
        rows = numbers == 0
    else:
        rows = np.nan_to_num(numbers) != 0
    if rows.all():
        raise InputError(
            f"By the column {name!r}, every run failed. Add the value that means failure, "
            f"as in '{name}={column.iloc[0]}'."
        )
    return rows


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(name)))


def _words(column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    return pd.Series(np.array([*(folded(str(each)) for each in distinct), ""], object)[codes])


def _numbers(column: pd.Series) -> Floats | None:
    """Return a column of numbers, truths or yes and no as floats, and None for other words."""
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    words = _words(column)
    numbers = pd.to_numeric(words.map(lambda word: _ANSWERS.get(word, word)), errors="coerce")
    return None if (numbers.isna() & (words != "")).any() else numbers.to_numpy(float)


def _in_words(column: pd.Series) -> Mask:
    return np.asarray(_words(column).str.match(_FAILED.pattern))


def _all_known(column: pd.Series) -> bool:
    """Whether the words are those for how a run ends: some for success, or for failure."""
    words: Sequence[str] = _words(column).unique()
    return any(map(_FINE.match, words)) and any(map(_FAILED.match, words))


def _void(y: Floats, rows: Mask) -> bool:
    """Whether these rows have no output, or share one that hardly any other row has."""
    if not rows.any() or rows.all():
        return False
    own = y[rows][np.isfinite(y[rows]).all(axis=1)]
    if not len(own):
        return True
    others = y[~rows]
    shared = rows.sum() > 1 and (own == own[0]).all() and not (others == own[0]).all(1).any()
    return bool(shared and len(np.unique(others[:, 0])) > _MOST_CODES)
