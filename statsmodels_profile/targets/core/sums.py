"""Weighted sums of a prediction over rows, with derivatives in closed form.

A single prediction, an average, and the effect of a variable are all such sums.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...likelihoods import Coordinates, Jet, Part, Response
from ...models import row_blocks
from ...solver import Array, Memo

NO_COLUMNS = np.zeros(0, int)
# The step in the indices over which second derivatives are differenced for the third.
NUDGE = 1e-3


class Columns(NamedTuple):
    """Some columns of a design: their positions (k,), and their values (k, rows)."""

    positions: Array
    values: Array


class Edit(NamedTuple):
    """Values to add to some columns of a design: a row for each row, or one for all.

    It may first set some columns to zero.
    """

    columns: Array
    values: Array
    cleared: Array = NO_COLUMNS

    @classmethod
    def of(cls, columns: Array, values: Array, cleared: Array = NO_COLUMNS) -> Edit:
        """The edit without its zero columns and repeated rows."""
        is_used = values.any(axis=0)
        values = values[:, is_used]
        return cls(
            columns[is_used], values[:1] if np.all(values == values[:1]) else values, cleared
        )

    def take(self, rows: Array | slice) -> Edit:
        """That of some rows."""
        return self if len(self.values) == 1 else self._replace(values=self.values[rows])

    def apply(self, design: Array) -> Array:
        """An edited copy of a design."""
        design = design.copy()
        design[:, self.cleared] = 0
        design[:, self.columns] += self.values
        return design

    def nonzero(self, design: Array) -> Columns:
        """The edited design without the columns that stay cleared, as most of a factor's do."""
        is_kept = np.ones(design.shape[1], bool)
        is_kept[self.cleared] = False
        is_used = is_kept.copy()
        is_used[self.columns] = True
        positions = np.flatnonzero(is_used)
        values = design.T[positions] * is_kept[positions, None]
        values[np.searchsorted(positions, self.columns)] += self.values.T
        return Columns(positions, values)


NO_EDIT = Edit(NO_COLUMNS, np.zeros((1, 0)))


class Scenario(NamedTuple):
    """A weight for each row, and edits by the name of their design."""

    weights: Array
    edits: Mapping[str, Edit] = {}

    def take(self, rows: Array | slice) -> Scenario:
        """That of some rows."""
        return Scenario(self.weights[rows], {k: edit.take(rows) for k, edit in self.edits.items()})


class Block:
    """Some rows at some points: the way from the parameters to the indices, and back.

    An index has a row for each point. Derivatives in the indices are keyed as in a `Jet`.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        inputs: Mapping[str, Array],
        scenarios: Sequence[Scenario],
        points: Array,
    ) -> None:
        self.parts, self.scenarios, self.points, self.size = parts, scenarios, points, len(points.T)
        ones = np.ones((len(scenarios[0].weights), 1))
        self.designs = [inputs[part.design] if part.design else ones for part in parts]
        #: The indices without the values of any edit.
        self.shared = list[Array]()
        for part, design, edit in zip(parts, self.designs, self.edits(scenarios[0]), strict=True):
            coefficients = points[:, part.columns].copy()
            coefficients[:, edit.cleared] = 0
            self.shared.append(np.dot(coefficients, design.T) if part.design else coefficients)
            if part.has_offset and "offset" in inputs:
                self.shared[-1] += inputs["offset"]

    def edits(self, scenario: Scenario) -> list[Edit]:
        """A scenario's edit for each part."""
        return [scenario.edits.get(part.design or "", NO_EDIT) for part in self.parts]

    def shifts(self, scenario: Scenario) -> dict[int, Array]:
        """What a scenario's edits add to the indices that they reach."""
        return {
            i: np.dot(self.points[:, self.parts[i].columns][:, edit.columns], edit.values.T)
            for i, edit in enumerate(self.edits(scenario))
            if edit.columns.size
        }

    def indices(self, scenario: Scenario) -> list[Array]:
        """The indices in a scenario."""
        shifts = self.shifts(scenario)
        return [index + shifts[i] if i in shifts else index for i, index in enumerate(self.shared)]

    def along_designs(self, slopes: Mapping[int, Array]) -> Array:
        """Slopes in the shared indices, as a gradient."""
        gradient, edits = np.zeros(self.size), self.edits(self.scenarios[0])
        for i, slope in slopes.items():
            own = gradient[self.parts[i].columns]
            own[:], own[edits[i].cleared] = np.ravel(slope) @ self.designs[i], 0.0
        return gradient

    def along_edits(self, scenario: Scenario, slopes: Mapping[int, Array]) -> Array:
        """The same for what a scenario adds."""
        gradient, edits = np.zeros(self.size), self.edits(scenario)
        for i, slope in slopes.items():
            (columns, values, _), slope = edits[i], np.ravel(slope)
            slope = slope.sum(keepdims=True) if len(values) == 1 else slope
            gradient[self.parts[i].columns][columns] = slope @ values
        return gradient

    def half_gram(
        self,
        left: Sequence[Columns],
        weights: Array,
        bends: Mapping[tuple[int, int], Array],
        right: Sequence[Columns],
    ) -> Array:
        """Second derivatives in the indices, as a matrix to be added to its transpose."""
        half = np.zeros((self.size,) * 2)
        for (i, j), bend in bends.items():
            products = (left[i].values * np.ravel(weights * bend)) @ right[j].values.T
            block = half[self.parts[i].columns, self.parts[j].columns]
            block[np.ix_(left[i].positions, right[j].positions)] = products / (1 + (i == j))
        return half


class WeightedSum:
    """One outcome of a response, summed over rows and scenarios, as a function of the parameters.

    The scenarios clear the same columns, so that they can share the rest of each index.
    """

    def __init__(
        self,
        response: Response,
        outcome: int,
        inputs: Mapping[str, Array],
        scenarios: Sequence[Scenario],
    ) -> None:
        self.parts, self.function = response.parts, response.outcomes[outcome]
        self.inputs, self.scenarios = inputs, scenarios

    def _blocks(self, points: Array) -> Iterator[Block]:
        for rows in row_blocks(len(self.scenarios[0].weights), len(points) * len(self.parts)):
            inputs = {name: values[rows] for name, values in self.inputs.items()}
            yield Block(self.parts, inputs, [each.take(rows) for each in self.scenarios], points)

    def _at(self, indices: Sequence[Array], order: int) -> Jet:
        return self.function(*Jet.variables(indices, order))

    def values(self, points: Array) -> Array:
        """The sum at each row of a matrix of parameters."""
        return np.sum([self._value(block) for block in self._blocks(points)], axis=0)

    def value(self, params: Array) -> float:
        return float(self.values(params[None])[0])

    def gradient(self, params: Array) -> Array:
        return np.sum([self._gradient(block) for block in self._blocks(params[None])], axis=0)

    def hessian(self, params: Array) -> Array:
        half = sum(self._half_hessian(block) for block in self._blocks(params[None]))
        return half + np.transpose(half)

    def _value(self, block: Block) -> Array:
        terms = [self._at(block.indices(s), 0).value @ s.weights for s in block.scenarios]
        return np.sum(terms, axis=0)

    def _gradient(self, block: Block) -> Array:
        # Apart, so that what the scenarios share cancels exactly where it should.
        shared, edited = dict[int, Array](), np.zeros(block.size)
        for scenario in block.scenarios:
            slopes = self._at(block.indices(scenario), 1).first
            slopes = {i: scenario.weights * slope for i, slope in slopes.items()}
            shared = {i: shared.get(i, 0.0) + slope for i, slope in slopes.items()}
            edited += block.along_edits(scenario, slopes)
        return block.along_designs(shared) + edited

    def _half_hessian(self, block: Block) -> Array:
        half = np.zeros((block.size,) * 2)
        for scenario in block.scenarios:
            designs = [
                e.nonzero(d) for e, d in zip(block.edits(scenario), block.designs, strict=True)
            ]
            bends = self._at(block.indices(scenario), 2).second
            half += block.half_gram(designs, scenario.weights, bends, designs)
        return half


class WeightedSlope(WeightedSum):
    """The rate at which the sum changes as the rows move along the edits of its one scenario."""

    def _value(self, block: Block) -> Array:
        (scenario,), slopes = block.scenarios, self._at(block.shared, 1).first
        rates = block.shifts(scenario)
        terms = (slopes[k] * rate for k, rate in rates.items() if k in slopes)
        return sum(terms, np.zeros_like(block.shared[0])) @ scenario.weights

    def _gradient(self, block: Block) -> Array:
        (scenario,), jet = block.scenarios, self._at(block.shared, 2)
        rates, changes = block.shifts(scenario), dict[int, Array]()
        for pair, bend in jet.second.items():
            for i, k in {pair, pair[::-1]}:
                if k in rates:
                    changes[i] = changes.get(i, 0.0) + bend * rates[k] * scenario.weights
        slopes = {i: scenario.weights * slope for i, slope in jet.first.items()}
        return block.along_designs(changes) + block.along_edits(scenario, slopes)

    def _half_hessian(self, block: Block) -> Array:
        (scenario,), designs = block.scenarios, list(map(NO_EDIT.nonzero, block.designs))
        rates, weights = block.shifts(scenario), scenario.weights
        speed = np.sqrt(sum(rate**2 for rate in rates.values())) + np.finfo(float).tiny
        steps = [rates.get(k, 0.0) / speed * NUDGE for k in range(len(designs))]
        behind, bends, ahead = (
            self._at([a + side * b for a, b in zip(block.shared, steps, strict=True)], 2).second
            for side in (-1, 0, 1)
        )
        thirds = {pair: (ahead[pair] - behind[pair]) * speed / (2 * NUDGE) for pair in bends}
        moves = [
            Columns(edit.columns, edit.values.T * np.ones(len(weights)))
            for edit in block.edits(scenario)
        ]
        return (
            block.half_gram(designs, weights, thirds, designs)
            + block.half_gram(designs, weights, bends, moves)
            + block.half_gram(moves, weights, bends, designs)
        )


class InCoordinates:
    """A weighted sum as a function of coordinates in which the parameters are linear."""

    def __init__(self, total: WeightedSum, coordinates: Coordinates) -> None:
        self.total, self.coordinates = total, coordinates
        # Each stage of the search begins by asking for the gradient at the maximum.
        self.gradient = Memo(self._gradient, 2)

    def _params(self, x: Array) -> Array:
        return self.coordinates.origin + x @ self.coordinates.basis.T

    def values(self, points: Array) -> Array:
        return self.total.values(self._params(points))

    def value(self, x: Array) -> float:
        return self.total.value(self._params(x))

    def _gradient(self, x: Array) -> Array:
        return self.coordinates.weights(self.total.gradient(self._params(x)))

    def hessian(self, x: Array) -> Array:
        basis = self.coordinates.basis
        return basis.T @ self.total.hessian(self._params(x)) @ basis
