"""A general Mamdani engine: AND and implication are min, aggregation is max, and the output is the centroid."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trundle.errors import suggest
from trundle.geometry.poses import Floats
from trundle.jit import kernel

__all__ = ["Mamdani", "Variable"]

Rule = tuple[Mapping[str, str], Mapping[str, str]]


class Variable(NamedTuple):
    """A range, and its terms by name: each a triangle's three corners or a trapezoid's four."""

    low: float
    high: float
    terms: Mapping[str, Sequence[float]]


class Mamdani:
    """A rule is ({input: term}, {output: term}); a variable that it leaves out plays no part in it.

    Call the engine with one value an input. Each is clipped to its range. An output that no rule fires is NaN.
    """

    def __init__(
        self,
        inputs: Mapping[str, Variable],
        outputs: Mapping[str, Variable],
        rules: Sequence[Rule],
        resolution: int = 200,
    ) -> None:
        variables = [*inputs.values(), *outputs.values()]
        self._inputs, self._outputs = len(inputs), len(outputs)
        # One table: a row a variable, holding its range, then the corners of each term.
        self._table = np.zeros((len(variables), 1 + max(len(one.terms) for one in variables), 4))
        for row, variable in zip(self._table, variables, strict=True):
            row[0] = variable.low, variable.high, len(variable.terms), resolution
            row[1 : 1 + len(variable.terms)] = [_trapezoid(corners) for corners in variable.terms.values()]
        self._rules = np.array([_numbers(when, inputs) + _numbers(then, outputs) for when, then in rules])

    def __call__(self, *values: float) -> Floats:
        if len(values) != self._inputs:
            raise TypeError(f"the engine takes {self._inputs} inputs, not {len(values)}")
        signals = np.array(values + (0.0,) * self._outputs, dtype=float)
        _infer(signals, self._inputs, self._table, self._rules)
        return signals[self._inputs :]


def _trapezoid(corners: Sequence[float]) -> list[float]:
    if len(corners) not in (3, 4) or list(corners) != sorted(corners):
        raise ValueError(f"a term needs 3 or 4 corners in rising order, not {corners}")
    return [corners[0], corners[1], corners[-2], corners[-1]]


def _numbers(clause: Mapping[str, str], variables: Mapping[str, Variable]) -> list[int]:
    """For each variable, its term's row in the table, or 0 where the clause leaves it out."""
    for name, term in clause.items():
        if name not in variables:
            raise ValueError(f"a rule names the unknown variable '{name}'. {suggest(name, variables)}")
        if term not in variables[name].terms:
            raise ValueError(f"'{name}' has no term '{term}'. {suggest(term, variables[name].terms)}")
    return [1 + list(one.terms).index(clause[name]) if name in clause else 0 for name, one in variables.items()]


@kernel
def _membership(x: float, a: float, b: float, c: float, d: float) -> float:
    if x < a or x > d:
        return 0.0
    if x < b:
        return (x - a) / (b - a)
    return (d - x) / (d - c) if x > c else 1.0


@kernel
def _infer(signals: Floats, inputs: int, table: Floats, rules: NDArray[np.int64]) -> None:
    degrees = np.zeros((table.shape[0], table.shape[1]))
    for v in range(inputs):
        if np.isnan(signals[v]):
            signals[inputs:] = np.nan
            return
        x = min(max(signals[v], table[v, 0, 0]), table[v, 0, 1])
        degrees[v, 0] = 1.0
        for t in range(1, int(table[v, 0, 2]) + 1):
            degrees[v, t] = _membership(x, table[v, t, 0], table[v, t, 1], table[v, t, 2], table[v, t, 3])
    for r in range(len(rules)):
        strength = 1.0
        for v in range(inputs):
            strength = min(strength, degrees[v, rules[r, v]])
        for v in range(inputs, len(signals)):
            degrees[v, rules[r, v]] = max(degrees[v, rules[r, v]], strength)
    samples = int(table[0, 0, 3])
    shape = np.empty(samples)
    for v in range(inputs, len(signals)):
        low, step = table[v, 0, 0], (table[v, 0, 1] - table[v, 0, 0]) / samples
        shape[:] = 0.0
        for t in range(1, int(table[v, 0, 2]) + 1):
            if degrees[v, t] > 0.0:
                a, b, c, d = table[v, t, 0], table[v, t, 1], table[v, t, 2], table[v, t, 3]
                for i in range(int(max((a - low) / step, 0.0)), int(min((d - low) / step + 1, samples))):
                    shape[i] = max(shape[i], min(degrees[v, t], _membership(low + (i + 0.5) * step, a, b, c, d)))
        area = moment = 0.0
        for i in range(samples):
            area += shape[i]
            moment += shape[i] * (low + (i + 0.5) * step)
        signals[v] = moment / area if area > 0.0 else np.nan
