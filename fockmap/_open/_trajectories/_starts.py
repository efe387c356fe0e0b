"""A density matrix as a mixture of kets, from which each trajectory draws its first."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import Stack, narrowed
from ..._support import _memory
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from .._density import Basis, DensityMatrix, Ket, Product, Tiled
from .._density._basis import ends_of
from ._kernel import Runner, State
from ._keys import Keys
from ._products import ProductStart, pick

# Of some kets: their weights, first states and sizes, and then their amplitudes one after another.
_Kets = tuple[Array, Array, Array, Array]
_MOST_EXAMPLES = 8


def shape_rows(rho: DensityMatrix) -> Array:
    """The most rows that its shapes have, in each factor."""
    found = []
    for _, form in rho._parts:
        if isinstance(form, Product):
            found.append(Stack.of(form.ordering).widths)
            sized = zip(form.ordering.factors, form.singles, strict=True)
            found.append(tuple(min(n, len(x.weights)) if n > 1 else 1 for (n, _), x in sized))
        else:
            found.append((form.stack if isinstance(form, Ket) else form.basis.stack).widths)
    rows: Array = np.max(found, axis=0)
    return rows


def _eigenvectors(form: Tiled) -> tuple[Array, Iterator[_Kets]]:
    """An order of the basis in which the matrix is block-diagonal, and its eigenvectors."""
    basis, tiling = form.basis, form.tiling
    joins = scipy.sparse.coo_array(
        (np.ones(len(tiling.kets)), (tiling.kets, tiling.bras)), (len(basis.sizes),) * 2
    )
    labels = scipy.sparse.csgraph.connected_components(narrowed(joins), directed=False)[1]
    order = np.argsort(labels[basis.group], kind="stable")
    sizes = np.bincount(labels[basis.group])
    _memory.require(100 * (sizes.astype(float) ** 2).sum(), "the eigenvectors of rho")

    def by_size() -> Iterator[_Kets]:
        for size in np.unique(sizes).tolist():
            firsts = ends_of(sizes)[:-1][sizes == size]
            own = order[firsts[:, None] + np.arange(size)]
            rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None, :])
            blocks = form.pick(rows.ravel(), columns.ravel()).reshape(rows.shape)
            weights, vectors = interruptible(np.linalg.eigh, blocks)
            block, k = np.nonzero(weights > 1e-15 * np.abs(weights[:, -1:]))
            yield weights[block, k], firsts[block], np.full(len(k), size), vectors[block, :, k]

    return order, by_size()


class _Listed:
    """For a form whose states can all be listed."""

    def __init__(self, form: Ket | Tiled, keys: Keys) -> None:
        basis: Basis = form.basis
        if isinstance(form, Ket):
            states = basis.states
            parts = [(form.weights(), basis.starts[:-1], basis.sizes, form.amplitudes)]
        else:
            order, found = _eigenvectors(form)
            states, parts = basis.states[order], list(found)
        weights, self._firsts, sizes, amplitudes = (
            np.concatenate([x.ravel() for x in column]) for column in zip(*parts, strict=True)
        )
        self._keys, self._amplitudes = keys.of_states(basis.stack, states), amplitudes
        self._ends, self._offsets = weights.cumsum(), ends_of(sizes)

    def draw(self, random: np.random.Generator, runner: Runner) -> State:
        i = pick(self._ends, random)
        amplitudes = self._amplitudes[self._offsets[i] : self._offsets[i + 1]].astype(complex)
        return self._keys[self._firsts[i] : self._firsts[i] + len(amplitudes)], amplitudes


class Start:
    """The mean of |ket><ket| over its draws, each normalised, is `rho` to within `tol`."""

    def __init__(self, rho: DensityMatrix, keys: Keys, tol: float) -> None:
        self._ends = np.cumsum([weight for weight, _ in rho._parts])
        self._parts: list[ProductStart | _Listed] = []
        for _, form in rho._parts:
            if isinstance(form, Product) and not form.ordering.conditions:
                self._parts.append(ProductStart(form, keys, tol))
            else:
                self._parts.append(_Listed(form.built if isinstance(form, Product) else form, keys))

    def examples(self, runner: Runner) -> Iterator[State]:
        """Some kets of each part, which are the same for every seed."""
        random = np.random.default_rng(0)
        for part in self._parts[:_MOST_EXAMPLES]:
            for _ in range(max(_MOST_EXAMPLES // len(self._parts), 1)):
                yield (ket := part.draw(random, runner))
                if len(ket[0]) > 1000:
                    break

    def draw(self, random: np.random.Generator, runner: Runner) -> State:
        part = pick(self._ends, random) if len(self._parts) > 1 else 0
        return self._parts[part].draw(random, runner)
