"""The range of values that a C expression over sizes can take."""

import ast
import math
import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple


class Range(NamedTuple):
    """Both ends belong to it. Sizes are never negative."""

    low: float
    high: float


ANY = Range(0, math.inf)
Lookup = Callable[[str], Range]
_CHOICE = re.compile(r"(.+?)\?(.+?):(.+)")


def union(ranges: list[Range]) -> Range:
    return Range(min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else ANY


def evaluate(text: str, lookup: Lookup, linear_lookup: Lookup | None = None) -> Range:
    """ANY for what is not understood. Terms that cancel do so exactly: `(first + NU) - first` is NU.

    `linear_lookup` answers for the names that are only added or subtracted, so the result is linear in its answers.
    """
    return _sum(_parse(text), lookup, linear_lookup or lookup)


@cache
def _parse(text: str) -> ast.expr:
    python = re.sub(r"\b(\d+)[uU]\b", r"\1", " ".join(text.split())).replace("(size_t)", "").replace("->", ".")
    if choice := _CHOICE.fullmatch(python):
        python = "({1}) if ({0}) else ({2})".format(*choice.groups())
    try:
        return ast.parse(python.strip(), mode="eval").body
    except SyntaxError:
        return ast.Constant(None)


@cache
def _terms(node: ast.expr) -> list[tuple[ast.expr, int]]:
    """The parts of a sum, each with its weight."""
    weights: Counter[str] = Counter()
    parts: dict[str, ast.expr] = {}
    waiting = [(node, 1)]
    while waiting:
        part, sign = waiting.pop()
        if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
            waiting += [(part.left, sign), (part.right, sign if isinstance(part.op, ast.Add) else -sign)]
        else:
            parts[ast.dump(part)] = part
            weights[ast.dump(part)] += sign
    return [(parts[key], weight) for key, weight in weights.items() if weight]


def _sum(node: ast.expr, lookup: Lookup, linear_lookup: Lookup) -> Range:
    low = high = 0.0
    for part, weight in _terms(node):
        value = linear_lookup(part.id) if isinstance(part, ast.Name) else _term(part, lookup)
        ends = weight * value.low, weight * value.high
        low, high = low + min(ends), high + max(ends)
    return Range(max(low, 0), max(high, 0))


def _term(node: ast.expr, lookup: Lookup) -> Range:
    def inner(part: ast.expr, names: Lookup = lookup) -> Range:
        return _sum(part, names, names)

    match node:
        case ast.Constant(int(value)):
            return Range(value, value)
        case ast.Attribute(ast.Name(owner), field):
            return lookup(f"{owner}->{field}")
        case ast.BinOp(left, ast.Mult(), right):
            a, b = inner(left), inner(right)
            return Range(a.low * b.low, a.high * b.high if a.high and b.high else 0)
        case ast.BinOp(left, ast.Div(), right) if (b := inner(right)).low > 0:
            a = inner(left)
            return Range(a.low // b.high, a.high // b.low if a.high < math.inf else math.inf)
        case ast.BinOp(left, ast.Mod(), right) if (b := inner(right)).low > 0:
            a = inner(left)
            return Range(a.low % b.low, a.low % b.low) if a.low == a.high and b.low == b.high else Range(0, b.high - 1)
        case ast.IfExp(ast.Compare(ast.Name(name), [ast.Lt()], [limit]), chosen, other):
            below = Range(0, min(lookup(name).high, inner(limit).high - 1))
            return union([inner(chosen, lambda word: below if word == name else lookup(word)), inner(other)])
        case ast.IfExp(_, chosen, other):
            return union([inner(chosen), inner(other)])
    return ANY
