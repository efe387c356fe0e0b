"""The parts from which an operator's products and rows are put together.

A method of a node that has children is a `Task`, so that nodes may be nested to any depth.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._threads import run_chunks
from . import _sparse
from ._action import Action
from ._expression import Expression, Magnitude
from ._linear import Multiply
from ._nesting import Task
from ._ordering import Ordering, indices, pieces

Rows = range | Array  # ascending
ProductOf = Callable[[Action], Multiply]
_CHUNK = 1 << 14  # states


class TooLong(Exception):
    """The rows have more entries than the caller has use for."""


class Node(Protocol):
    spare: float  # how many vectors a product allocates

    def multiply(self, x: Array, y: Array, product_of: ProductOf) -> Task[None] | None:
        """y = A x, where `product_of` says how to multiply by a polynomial."""

    def rows(self, rows: Rows, most: float) -> Any:
        """Those rows of the matrix; `TooLong` if a product on the way has over `most` entries."""

    def norm(self) -> Task[float] | float:
        """An upper bound on the spectral norm."""

    def cost(self) -> Task[float] | float:
        """About how many nanoseconds a product takes."""


class Leaf:
    """One polynomial."""

    spare = 0.0

    def __init__(self, action: Action) -> None:
        self.action = action

    def multiply(self, x: Array, y: Array, product_of: ProductOf) -> None:
        product_of(self.action)(x, y)

    def rows(self, rows: Rows, most: float) -> Any:
        return self.action.csr(rows)

    def norm(self) -> float:
        return self.action.norm

    def cost(self) -> float:
        return _pass(self.action.ordering.dim * self.action.density)


class Diagonal:
    """An expression whose value in a state follows from the counts, however its terms cancel."""

    spare = 0.0

    def __init__(
        self, expression: Expression, ordering: Ordering, action_of: Callable[[Expression], Action]
    ) -> None:
        self._expression, self._ordering, self._action_of = expression, ordering, action_of
        self.kept = False  # whether to keep all its values, in place of making them each time

    def values(self, rows: Rows) -> Array:
        """The entries of the diagonal in those rows."""
        values = np.empty(len(rows), self._expression.dtype)

        def fill(a: int, b: int) -> None:
            values[a:b] = self._piece(indices(rows[a:b]))

        run_chunks(fill, len(rows), _CHUNK)
        return values

    def _piece(self, index: Array) -> Array:
        def visit(part: Expression, known: dict[Expression, Array]) -> Array:
            if part.within:
                levels, counts = self._ordering.occupied(index)
                met = [
                    c.accept((c.level_charges[levels] * counts).sum(axis=1)) for c in part.within
                ]
                return np.array(np.all(met, axis=0), float)
            total = self._action_of(part).diagonal(index) if part.terms else np.zeros(len(index))
            for number, links in part.chains:
                product = known[links[-1]]
                for link in links[-2::-1]:
                    product = product * known[link]
                total = total + number * product
            return np.abs(total) if isinstance(part, Magnitude) else total

        with np.errstate(over="ignore", invalid="ignore"):
            return self._expression.fold(visit)

    @lazy
    def _everything(self) -> tuple[Array, bool]:
        dim = self._ordering.dim
        _memory.require(dim * self._expression.dtype.itemsize, "the diagonal of an operator")
        values = self.values(range(dim))
        return values, bool(np.isfinite(values).all())

    def multiply(self, x: Array, y: Array, product_of: ProductOf) -> None:
        kept, finite = self._everything if self.kept else (None, False)

        def work(a: int, b: int) -> None:
            values = self._piece(indices(range(a, b))) if kept is None else kept[a:b]
            with np.errstate(over="ignore", invalid="ignore"):
                np.multiply(x[a:b], values if x.ndim == 1 else values[:, None], out=y[a:b])
            if not finite:  # a value beyond float64 does no harm where the state has no weight
                y[a:b][x[a:b] == 0] = 0

        run_chunks(work, len(x), _CHUNK if kept is None else 16 * _CHUNK)

    def rows(self, rows: Rows, most: float) -> Any:
        values = self.values(rows)
        used = values != 0
        ends = np.concatenate([[0], np.cumsum(used)])
        return _sparse.csr(values[used], indices(rows)[used], ends, self._ordering.dim)

    @lazy
    def _largest(self) -> float:
        parts = pieces(range(self._ordering.dim), 64 * _CHUNK)
        return float(np.max([np.abs(self.values(part)).max() for part in parts]))

    def norm(self) -> float:
        return self._largest

    def cost(self) -> float:
        return _pass(self._ordering.dim * (1 if self.kept else 40))


class Sum:
    """`first`, if there is one, plus each number times the product of its links."""

    def __init__(self, first: Node | None, chains: list[tuple[complex, list[Node]]]) -> None:
        self.first, self.chains = first, chains
        links = {link for _, links in chains for link in links}
        self.spare: float = max([first.spare if first else 0, *(2 + x.spare for x in links)])
        self._known: dict[str, float] = {}

    def multiply(self, x: Array, y: Array, product_of: ProductOf) -> Task[None]:
        if self.first:
            yield self.first.multiply(x, y, product_of)
        else:
            y.fill(0)
        for number, links in self.chains:
            part = x
            for link in reversed(links):
                yield link.multiply(part, part := np.empty_like(y), product_of)
            _vectors.add(y.reshape(-1), number, part.reshape(-1))

    def rows(self, rows: Rows, most: float) -> Task[Any]:
        total = (yield self.first.rows(rows, most)) if self.first else None
        for number, links in self.chains:
            part = yield self._rows_of_product(links, rows, most)
            with np.errstate(over="ignore", invalid="ignore"):
                part = part if number == 1 else number * part
            total = part if total is None else total + part
        return total

    def _rows_of_product(self, links: list[Node], rows: Rows, most: float) -> Task[Any]:
        outer = links[0] if len(links) > 1 and isinstance(links[0], Diagonal) else None
        first, *others = links[1:] if outer else links
        part = yield first.rows(rows, most)
        for link in others:
            if part.nnz > most:
                raise TooLong
            narrow, needed = _sparse.squeezed(part)
            if isinstance(link, Diagonal):
                part = _sparse.weighted(part, link.values(needed)[narrow.indices])
            elif len(needed):
                part = _sparse.times(narrow, (yield link.rows(needed, most)))
        if outer:
            part = _sparse.weighted(part, outer.values(rows).repeat(np.diff(part.indptr)))
        return part

    def norm_of_chains(self) -> Task[float]:
        if "norm" not in self._known:
            total = 0.0
            for number, links in self.chains:
                product = abs(number)
                for link in links:
                    product *= yield link.norm()
                total += product
            self._known["norm"] = total
        return self._known["norm"]

    def norm(self) -> Task[float]:
        first = (yield self.first.norm()) if self.first else 0.0
        return float(first + (yield self.norm_of_chains()))

    def cost(self) -> Task[float]:
        if "cost" not in self._known:
            total = (yield self.first.cost()) if self.first else 0.0
            for _, links in self.chains:
                for link in links:
                    total += yield link.cost()
                total += _pass(0)
            self._known["cost"] = total
        return self._known["cost"]


class Widened:
    """P A P, for a node A of a wider ordering, and the projector P on the narrow one."""

    def __init__(self, inner: Node, embedding: "Embedding") -> None:
        self._inner, self._embedding = inner, embedding
        self.spare: float = (2 + inner.spare) * embedding.wide.dim / embedding.narrow.dim

    def multiply(self, x: Array, y: Array, product_of: ProductOf) -> Task[None]:
        shape, places = (self._embedding.wide.dim, *x.shape[1:]), self._embedding.places
        source, target = np.zeros(shape, x.dtype), np.empty(shape, y.dtype)
        source[places] = x
        yield self._inner.multiply(source, target, product_of)
        np.take(target, places, axis=0, out=y, mode="clip")

    def rows(self, rows: Rows, most: float) -> Task[Any]:
        narrow, wide = self._embedding.narrow, self._embedding.wide
        matrix = yield self._inner.rows(narrow.positions(wide, indices(rows)), most)
        matrix, used = _sparse.squeezed(matrix)
        columns = wide.positions(narrow, used)[matrix.indices]
        inside = columns >= 0
        ends = np.concatenate([[0], np.cumsum(inside)])[matrix.indptr]
        return _sparse.csr(matrix.data[inside], columns[inside], ends, narrow.dim)

    def norm(self) -> Task[float] | float:
        return self._inner.norm()

    def cost(self) -> Task[float]:
        return float(_pass(4 * self._embedding.wide.dim) + (yield self._inner.cost()))


class Embedding:
    """Where the states of a sector stand in a wider one."""

    def __init__(self, narrow: Ordering, wide: Ordering) -> None:
        self.narrow, self.wide = narrow, wide

    @lazy
    def places(self) -> Array:
        _memory.require(16 * self.narrow.dim, "a product that leaves its sector")
        return self.narrow.positions(self.wide, indices(range(self.narrow.dim)))


def _pass(entries: float) -> float:
    """Nanoseconds for one call from Python that goes over so many entries."""
    return 8000 + 1.5 * entries
