"""A Pyomo model as sparse arrays, which can grow as limits are added."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import Constraint, Var
from scipy import sparse

from gridhubs.arrays import Array, Component, Expression, Terms
from gridhubs.errors import InputError
from gridhubs.solve.terms import TermCollector

SQUARE_RANGE = 1024.0  # a square's column runs from 0 to about this, once scaled
POWER_RANGE = 32.0  # and a typical power comes to about this
FAR_OFF = 1e4  # times a typical power. A solver takes 1e-6 for a whole 0, and that share of such a limit matters


class Layer(enum.IntEnum):
    """Which solver sees a row."""

    COMMON = 0
    EXACT = 1  # non-convex: Ipopt
    RELAXED = 2  # its convex stand-in: the LP and the MILP
    INTEGER = 3  # the MILP alone, so that it takes no part in prices


@dataclass(frozen=True, eq=False)
class Form:
    """An affine function of the columns."""

    weights: Array
    constant: float = 0.0

    @staticmethod
    def of_column(column: int) -> Form:
        return Form(1.0 * (np.arange(column + 1) == column))

    def padded(self, size: int) -> Array:
        return np.concatenate([self.weights, np.zeros(size - len(self.weights))])

    def __call__(self, x: Array) -> float:
        size = min(len(x), len(self.weights))
        return float(self.weights[:size] @ x[:size] + self.constant)

    def is_parallel(self, other: Form) -> bool:
        """Whether the two differ by a constant."""
        return self.weights is other.weights or np.array_equal(self.weights, other.weights)

    def __add__(self, other: Form | float) -> Form:
        if not isinstance(other, Form):
            return Form(self.weights, self.constant + other)
        size = max(len(self.weights), len(other.weights))
        return Form(self.padded(size) + other.padded(size), self.constant + other.constant)

    def __mul__(self, factor: float) -> Form:
        return Form(self.weights * factor, self.constant * factor)

    def __sub__(self, other: Form | float) -> Form:
        return self + other * -1.0


NOTHING = Form(np.zeros(0))


class Columns:
    """Parallel arrays that grow together."""

    def __init__(self, **types: type) -> None:
        self._names = list(types)
        for name, kind in types.items():
            setattr(self, name, np.zeros(0, dtype=kind))

    def __len__(self) -> int:
        return len(getattr(self, self._names[0]))

    def __getattr__(self, name: str) -> Array:
        raise AttributeError(name)

    def at(self, which: Array) -> dict[str, Array]:
        return {name: getattr(self, name)[which] for name in self._names}

    def append(self, count: int, **values: Terms) -> Array:
        first = len(self)
        for name in self._names:
            old = getattr(self, name)
            new = np.broadcast_to(np.asarray(values.get(name, 0), dtype=old.dtype), count)
            setattr(self, name, np.concatenate([old, new]))
        return np.arange(first, first + count)


class Program:
    """Rows are linear in the columns, but for the `products` of the exact layer.

    Every convex square has a column of its own, `squares.column >= squares.root^2 / squares.divisor`: HiGHS
    approximates that by tangents, and Ipopt puts the square back. A divisor of -1 stands for 1.
    A `signed` column's only product is with itself, and stands for `x * |x|`.
    The states of units of about one size in one period share a `size_class`; other columns have 0.
    A `period` counts from 1, and is 0 where it is not known. Both only guide the search.
    """

    def __init__(self, allow_nonconvex: bool = False) -> None:
        self.allow_nonconvex = allow_nonconvex
        self.cols = Columns(
            lower=float,
            upper=float,
            integer=bool,
            magnitude=float,
            start=float,
            penalty=float,
            signed=bool,
            size_class=int,
            period=int,
        )
        self.implied_integers = np.zeros(0, dtype=int)  # columns that are whole wherever the integers are
        self.rows = Columns(lower=float, upper=float, layer=int, magnitude=float)
        self.products = Columns(row=int, first=int, second=int, value=float)
        self.squares = Columns(column=int, root=int, divisor=int, reach=float, in_cone=bool)
        self.matrix = sparse.csr_array((0, 0))
        self._column_of: dict[int, int] = {}
        self._row_of: dict[int, int] = {}
        self._square_of: dict[tuple[int, int], int] = {}
        self._switch_of: dict[int, int] = {}

    @property
    def size(self) -> int:
        return len(self.cols)

    def add_variables(self, variables: Sequence[Expression], magnitude: Terms = 0.0, penalty: Terms = 0.0) -> None:
        """`magnitude` is a typical value (0: near 1). A `penalty` is added to every objective."""
        table = np.array(
            [(v.value, v.value, v.value, 0) if v.fixed else (*v.bounds, v.value, v.is_integer()) for v in variables],
            dtype=float,
        ).reshape(-1, 4)
        columns = self.add_columns(
            len(variables),
            lower=np.where(np.isnan(table[:, 0]), -np.inf, table[:, 0]),
            upper=np.where(np.isnan(table[:, 1]), np.inf, table[:, 1]),
            start=table[:, 2],
            integer=table[:, 3],
            magnitude=np.where(table[:, 3], 0.0, magnitude),
            penalty=penalty,
        )
        self._column_of.update(zip(map(id, variables), columns.tolist(), strict=True))

    def add_block(
        self, block: Component, magnitude_of: Callable[[Component], float], switches: Sequence[tuple[Array, Array]] = ()
    ) -> None:
        """The variables and active constraints of a Pyomo block."""
        components = list(block.component_objects(Var))
        magnitudes = np.repeat([magnitude_of(own) for own in components], [len(own) for own in components])
        self.add_variables([variable for component in components for variable in component.values()], magnitudes)
        for variable, switch in switches:
            self.add_switches(variable, switch)
        components = block.component_objects(Constraint, active=True)
        self.add_constraints([row for component in components for row in component.values() if row.active])

    def add_columns(self, count: int, **values: Terms) -> Array:
        columns = self.cols.append(count, **{"start": np.nan} | values)
        self.matrix.resize((len(self.rows), self.size))
        return columns

    def add_switches(self, variables: Array, switches: Array) -> None:
        """Declare that each variable is 0 where its switch is, which allows tighter rows and tangents."""
        pairs = zip(self.columns(variables).ravel().tolist(), self.columns(switches).ravel().tolist(), strict=True)
        self._switch_of.update(pairs)

    def switches_of(self, columns: Array) -> Array:
        """-1 for a column without a switch."""
        return np.array([self._switch_of.get(column, -1) for column in columns.tolist()], dtype=int)

    def columns(self, variables: Array) -> Array:
        found = map(self._column_of.__getitem__, map(id, variables.ravel().tolist()))
        return np.fromiter(found, dtype=int, count=variables.size).reshape(variables.shape)

    def columns_or_none(self, terms: Array) -> Array:
        """-1 for what is not a variable."""
        return np.array([self._column_of.get(id(term), -1) for term in terms.tolist()], dtype=int)

    def duals(self, constraints: Array, row_duals: Array) -> Array:
        """NaN where there is no constraint, or one without variables."""
        rows = np.array([self._row_of.get(id(row), -1) for row in constraints.ravel().tolist()], dtype=int)
        live = np.diff(self.matrix.indptr) > 0
        live[self.products.row] = True
        known = np.full(len(self.rows) + 1, np.nan)
        known[:-1] = np.where(live, np.pad(row_duals, (0, len(self.rows) - len(row_duals))), np.nan)
        return known[rows].reshape(constraints.shape)

    def rows_in(self, layers: Sequence[Layer], first: int = 0) -> Array:
        """From number `first` on. A cut is withdrawn by taking its bound away."""
        layer, lower, upper = self.rows.layer[first:], self.rows.lower[first:], self.rows.upper[first:]
        is_withdrawn = (layer == Layer.INTEGER) & np.isinf(lower) & np.isinf(upper)
        return first + np.flatnonzero(np.isin(layer, layers) & ~is_withdrawn)

    def row_numbers(self, constraints: Iterable[Expression]) -> Array:
        return np.array([self._row_of[id(row)] for row in constraints], dtype=int)

    def add_constraints(
        self, constraints: Sequence[Expression], layer: Layer = Layer.COMMON, magnitude: Terms = 0.0
    ) -> None:
        """`magnitude` scales rows with products for Ipopt; other rows are scaled by their coefficients."""
        if not len(constraints):
            return
        bounded = [constraint.to_bounded_expression(True) for constraint in constraints]
        matrix, constants, products = self._collect([body for _, body, _ in bounded])
        lower = np.array([-math.inf if low is None else low for low, _, _ in bounded]) - constants
        upper = np.array([math.inf if high is None else high for _, _, high in bounded]) - constants
        layers = np.full(len(constraints), int(layer))
        if layer != Layer.EXACT and len(products[0]):
            matrix, products = self._replace_squares(matrix, products, lower, upper)
            if len(products[0]) and not self.allow_nonconvex:
                raise InputError(
                    f"the constraint {constraints[products[0][0]].name} is not linear, nor a bound on a sum of squares "
                    "of single variables; rewrite it in one of those forms"
                )
            layers[products[0]] = Layer.EXACT
        rows = self.add_rows(matrix, lower, upper, layers, magnitude)
        row, first, second, value = products
        self.products.append(len(row), row=rows[row], first=first, second=second, value=value)
        self._row_of.update(zip(map(id, constraints), rows.tolist(), strict=True))

    def add_rows(
        self, matrix: sparse.csr_array, lower: Terms, upper: Terms, layer: Terms, magnitude: Terms = 0.0
    ) -> Array:
        self.matrix = sparse.csr_array(sparse.vstack([self.matrix, matrix], format="csr"))
        return self.rows.append(matrix.shape[0], lower=lower, upper=upper, layer=layer, magnitude=magnitude)

    def add_entries(self, rows: Array, columns: Array, block: sparse.csr_array) -> None:
        """Put new columns into existing rows, before any solve has seen those columns."""
        entries = block.tocoo()
        places = (rows[entries.row], columns[entries.col])
        self.matrix = self.matrix + sparse.csr_array((entries.data, places), shape=self.matrix.shape)

    def form(self, expression: Expression) -> Form:
        matrix, constants, products = self._collect([expression])
        matrix, products = self._replace_squares(matrix, products, np.array([-np.inf]), np.zeros(1))
        if len(products[0]):
            raise InputError("a cost must be linear, or a sum of squares of single variables with positive weights")
        return Form(matrix.toarray()[0], float(constants[0]))

    def linear_rows(self, expressions: list[Expression]) -> tuple[sparse.csr_array, Array]:
        """The coefficients and constants of linear expressions."""
        return self._collect(expressions)[:2]

    def gradients(self, expressions: list[Expression], x: Array) -> sparse.csr_array:
        """A row for each expression, at `x`."""
        matrix, _, (row, first, second, value) = self._collect(expressions)
        return with_gradients(matrix, row, first, second, value, x)

    def product_weights(self, x: Array) -> Array:
        return signed_weights(self.products.value, self.cols.signed, self.products.first, x)

    def activity(self, x: Array) -> Array:
        """The value of each row."""
        products = self.products
        curved = np.bincount(
            products.row, self.product_weights(x) * x[products.first] * x[products.second], len(self.rows)
        )
        return self.matrix @ x + curved

    def part(self, columns: Array, rows: Array) -> Program:
        """Linear rows that hold only these columns, which are sorted, as a Program of their own."""
        part, squares = Program(), self.squares
        part.add_columns(len(columns), **self.cols.at(columns))
        part.add_rows(self.matrix[rows][:, columns], **self.rows.at(rows))
        part.copy_squares(self, np.flatnonzero(np.isin(squares.column, columns)), columns.searchsorted)
        return part

    def copy_squares(self, other: Program, which: Array, places_of: Callable[[Array], Array]) -> None:
        """`places_of` turns the other's columns into ours."""
        own = other.squares.at(which)
        for name in ("column", "root", "divisor"):
            own[name] = np.where(own[name] < 0, -1, places_of(own[name]))
        self.squares.append(len(which), **own)

    def _collect(self, expressions: list[Expression]) -> tuple[sparse.csr_array, Array, tuple[Array, ...]]:
        terms = TermCollector(self._column_of)
        constants, ends, product_ends = [], [0], [0]
        for expression in expressions:
            constants.append(terms.collect(expression))
            ends.append(len(terms.columns))
            product_ends.append(len(terms.products))
        entries = (np.array(terms.values, dtype=float), np.array(terms.columns, dtype=int), np.array(ends))
        matrix = sparse.csr_array(entries, shape=(len(expressions), self.size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        rows = np.repeat(np.arange(len(expressions)), np.diff(product_ends))
        products = (rows, np.array(terms.first, dtype=int), np.array(terms.second, dtype=int), np.array(terms.products))
        return matrix, np.array(constants, dtype=float), tuple(part[products[3] != 0] for part in products)

    def _replace_squares(
        self, matrix: sparse.csr_array, products: tuple[Array, ...], lower: Array, upper: Array
    ) -> tuple[sparse.csr_array, tuple[Array, ...]]:
        """Make convex rows linear in square columns, and return the products of the other rows.

        `sum(squares) - w * l <= 0`, with `w` written first, is a rotated cone: `sum(squares / w) <= l`.
        """
        row, first, second, value = products
        count = matrix.shape[0]
        mixed = first != second
        cone = (np.bincount(row[mixed], minlength=count) == 1) & (np.diff(matrix.indptr) == 0) & (upper == 0)
        fits = np.where(
            mixed,
            cone[row] & (value < 0) & (self.cols.lower[first] >= 0) & (self.cols.lower[second] >= 0),
            np.where(value > 0, lower[row] == -np.inf, (upper[row] == np.inf)),
        )
        convex = (np.bincount(row[~fits], minlength=count) == 0)[row]
        divisor = np.full(count, -1)
        divisor[row[mixed & convex]] = first[mixed & convex]
        columns = second.copy()
        squared = convex & ~mixed
        columns[squared] = self._square_columns(first[squared], divisor[row[squared]])
        matrix.resize((count, self.size))
        matrix = matrix + sparse.csr_array((value[convex], (row[convex], columns[convex])), shape=matrix.shape)
        return matrix, tuple(part[~convex] for part in products)

    def _square_columns(self, roots: Array, divisors: Array) -> Array:
        keys = list(zip(roots.tolist(), divisors.tolist(), strict=True))
        if new := [pair for pair in dict.fromkeys(keys) if pair not in self._square_of]:
            root, divisor = np.array(new).T
            in_cone = divisor >= 0
            switch = self.switches_of(root)
            bound = np.maximum(np.abs(self.cols.lower[root]), np.abs(self.cols.upper[root]))
            typical = np.where(self.cols.magnitude[root] > 0, self.cols.magnitude[root], 1.0)
            reach = np.where(np.isfinite(bound) & (bound > 0), np.minimum(bound, 8 * typical), typical)
            magnitude = reach**2 * POWER_RANGE / SQUARE_RANGE
            columns = self.add_columns(len(new), upper=np.inf, magnitude=magnitude)
            divisor = np.where(in_cone, divisor, switch)
            self.squares.append(len(new), column=columns, root=root, divisor=divisor, reach=reach, in_cone=in_cone)
            self._square_of.update(zip(new, columns.tolist(), strict=True))
        return np.array([self._square_of[pair] for pair in keys], dtype=int)

    def padded(self, x: Array) -> Array:
        """A copy with room for the columns added since."""
        return np.concatenate([x, np.zeros(self.size - len(x))])

    def square_points(self, x: Array) -> tuple[Array, Array]:
        """For each square, its root over its divisor, and the divisor."""
        divisor = np.where(self.squares.divisor >= 0, x[self.squares.divisor], 1.0)
        return np.divide(x[self.squares.root], divisor, out=np.zeros(len(divisor)), where=divisor > 1e-6), divisor

    def with_true_squares(self, x: Array) -> Array:
        x = self.padded(x)
        points, divisor = self.square_points(x)
        x[self.squares.column] = points**2 * divisor
        return x

    def jacobian(self, x: Array) -> sparse.csr_array:
        products = self.products
        return with_gradients(self.matrix, products.row, products.first, products.second, self.product_weights(x), x)


def signed_weights(value: Array, signed: Array, first: Array, x: Array) -> Array:
    """With these, the products of signed columns have the value and derivatives of any other."""
    return value * np.where(signed[first], np.sign(x[first]), 1.0)


def with_gradients(
    matrix: sparse.csr_array, row: Array, first: Array, second: Array, value: Array, x: Array
) -> sparse.csr_array:
    """`matrix` plus, in each `row`, the gradient of `value * x[first] * x[second]`."""
    entries = np.tile(value, 2) * x[np.concatenate([second, first])], (np.tile(row, 2), np.concatenate([first, second]))
    return matrix + sparse.csr_array(entries, shape=matrix.shape)
