"""From a formula's text to its steps, by precedence climbing."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, NoReturn

from gosa_dist._errors import InputError, suggest
from gosa_dist._formulas import operations
from gosa_dist._formulas.formula import Formula, Step
from gosa_dist._formulas.operations import COMPARISONS, FUNCTIONS, OPERATORS

MAX_LENGTH = 2000
MAX_DEPTH = 50

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<sign>(?:and|or|not|if|else)\b | \*\* | // | [<>=!]= | [-+*/%^<>(),−×·])
    | (?P<name>[^\W\d]\w* | `[^`]+`)
    | (?P<text>"[^"]*" | '[^']*')
    | (?P<other>\S)""",
    re.VERBOSE,
)
_TYPESET = {"−": "-", "×": "*", "·": "*"}
_NOT, _COMPARE, _NEGATE, _POWER = 4, 5, 8, 9
_BINDING = {
    "if": 1,
    "or": 2,
    "and": 3,
    **dict.fromkeys(COMPARISONS, _COMPARE),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/", "//", "%"), 7),
    **dict.fromkeys(("^", "**"), _POWER),
}
_QUOTING = "A name with spaces or signs goes in `backticks`."
_FIXES = {
    "=": "Write only the right-hand side, and == to compare.",
    ",": "Write a number with a decimal point, and no commas in it.",
    "&": "Write and.",
    "|": "Write or, or abs(x).",
    "!": "Write not, or != to compare.",
    ".": "Write a function's bare name, as in sqrt(x), and a name with a dot in `backticks`.",
    "{": "Write a name without braces.",
    "[": "Use round brackets.",
    ")": "Check the brackets.",
    **dict.fromkeys("–—", "Write a minus as -."),
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse_formula(text: object, known: Mapping[str, Sequence[object]]) -> Formula:
    """Read a formula.

    Parameters
    ----------
    text
        What the user wrote.
    known
        The names that it may use. Each has no labels if it is a number, and else those of its
        categories, and then its value is a position among them.
    """
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'a formula is text in quotes, such as "a / b", not {text!r:.80}.')
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula is over the limit of {MAX_LENGTH:,} characters. Split it into several."
        )
    parser = _Parser(unicodedata.normalize("NFC", text), known)
    parser.expression(0)
    parser.expect("")
    return Formula(tuple(parser.steps))


def words(text: str) -> list[str]:
    """Return what a formula says, without the spaces between its parts."""
    return [token.text for token in _tokens(unicodedata.normalize("NFC", text))]


def _tokens(text: str) -> Iterator[_Token]:
    for found in _TOKEN.finditer(text):
        yield _Token(found.lastgroup or "", _TYPESET.get(found[0], found[0]), found.start())
    yield _Token("end", "", len(text))


class _Parser:
    def __init__(self, text: str, known: Mapping[str, Sequence[object]]) -> None:
        self.text, self.known = text, known
        self.tokens = list(_tokens(text))
        self.steps: list[Step] = []
        self.at = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[min(self.at, len(self.tokens) - 1)]

    def take(self) -> _Token:
        token, self.at = self.next, self.at + 1
        return token

    def expect(self, sign: str) -> None:
        token = self.take()
        if token.text == sign:
            return
        if token.kind == "end":
            self.refuse(token, f"Add the missing {sign!r}.")
        if token.kind in ("name", "number") or token.text == "(":
            self.refuse(token, "Put an operator before it, such as *. A number takes no unit.")
        self.refuse(token, _FIXES.get(token.text, "Remove it."))

    def refuse(self, token: _Token, fix: str) -> NoReturn:
        found = f"has an unexpected {token.text!r:.40} at character {token.start + 1}"
        what = "ends too early" if token.kind == "end" else found
        raise InputError(f"the formula {self.text!r:.100} {what}. {fix}")

    def expression(self, above: int) -> None:
        """Read on while the operators bind more tightly than `above`."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(
                f"the formula is nested past the limit of {MAX_DEPTH}. Split it into several."
            )
        self.operand(above)
        while (binding := _BINDING.get(self.next.text, 0)) > above:
            if binding == _COMPARE:
                signs = []
                while self.next.text in COMPARISONS:
                    signs.append(self.take().text)
                    self.expression(_COMPARE)
                self.steps.append(operations.comparison(signs))
            elif (sign := self.take().text) == "if":
                self.expression(binding)
                self.expect("else")
                self.expression(0)
                self.steps.append(operations.IF_ELSE)
            else:
                self.expression(_NEGATE if binding == _POWER else binding)
                self.steps.append(OPERATORS[sign])
        self.depth -= 1

    def operand(self, above: int) -> None:
        token = self.take()
        if token.kind == "number":
            if math.isinf(value := float(token.text)):
                self.refuse(token, "Write a number below 1.8e308.")
            self.steps.append(int(value) if token.text.isdigit() else value)
        elif (token.kind == "name" or token.text == "if") and self.next.text == "(":
            self.call(token)
        elif token.kind == "name":
            self.name(token.text.strip("`"), above)
        elif token.text == "(":
            self.expression(0)
            self.expect(")")
        elif token.text in ("+", "-"):
            self.expression(_NEGATE)
            self.steps += [operations.NEGATIVE] * (token.text == "-")
        elif token.text == "not" and above <= _NOT:
            self.expression(_NOT)
            self.steps.append(operations.NOT)
        elif token.kind == "text":
            self.refuse(token, "Text is only for a category, as in soil == 'clay'. " + _QUOTING)
        else:
            self.refuse(token, _FIXES.get(token.text, "A number or a name belongs there."))

    def call(self, token: _Token) -> None:
        name = token.text.lower().replace("arc", "a", 1)
        if name not in FUNCTIONS:
            hint = "To multiply, write *." if token.text in self.known else suggest(name, FUNCTIONS)
            raise InputError(f"the formula calls {token.text!r:.80}, which is no function. {hint}")
        operation, count = FUNCTIONS[name], 0
        while not count or self.next.text == ",":
            self.take()
            self.expression(0)
            count += 1
        self.expect(")")
        if count != (operation.count or max(count, 2)):
            wanted = f"{operation.count or '2 or more'} argument{'s' * (operation.count != 1)}"
            fix = f' For the {token.text} of a series, use of and reduce = "{token.text}".'
            fix *= count == 1 and token.text in ("min", "max")
            raise InputError(f"in the formula, {token.text} takes {wanted}, not {count}.{fix}")
        self.steps.append(replace(operation, count=count))

    def name(self, name: str, above: int) -> None:
        if self.known.get(name):
            self.category(name, above)
        elif name in self.known or name == "pi":
            self.steps.append(name if name in self.known else math.pi)
        elif self.next.text == ".":
            self.refuse(self.next, _FIXES["."])
        else:
            hint = suggest(name, self.known)
            hint += f" {_QUOTING}" * any(not other.isidentifier() for other in self.known)
            raise InputError(f"the formula uses the unknown name {name!r:.80}. {hint}")

    def category(self, name: str, above: int) -> None:
        """Read a comparison with a label, which is all that a category can take part in."""
        labels = [_spelling(label) for label in self.known[name]]
        sign, token = self.take().text, self.take()
        if sign not in ("==", "!=") or max(above, _BINDING.get(self.next.text, 0)) >= _COMPARE:
            raise InputError(
                f"{name} is a category, so a formula can only compare it with one of its values, "
                f"as in ({name} == {labels[0]})."
            )
        written = token.text.lower()
        if token.kind in ("text", "number"):
            written = _spelling(token.text[1:-1] if token.kind == "text" else float(token.text))
        if written not in labels:
            hint = f"Choose from: {', '.join(labels):.500}."
            raise InputError(f"the formula compares {name} with {token.text!r:.80}. {hint}")
        self.steps += [name, labels.index(written), operations.comparison([sign])]


def _spelling(label: object) -> str:
    if isinstance(label, str):
        return f"'{unicodedata.normalize('NFC', label)}'"
    return str(label).lower().removesuffix(".0")
