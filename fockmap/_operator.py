"""Lazy operators and their algebra."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from . import _inputs, _memory, _restricting, _sparse, _vectors
from ._action import Action
from ._checks import brief, integer, window
from ._inputs import Array
from ._ordering import indices, pieces
from ._polynomial import Polynomial

if TYPE_CHECKING:
    from ._spaces import Sector, Space

Chain = tuple[complex, tuple["Operator", ...]]  # a number times a product, applied one by one


class Operator(LinearOperator):  # type: ignore[misc]
    """A permutation-symmetric operator, which stores no matrix.

    A space's `collective`, `pairwise` and `two_body` make one; `+`, `-`, `*`, `/`, `@`, `**` and
    `.H` make more. A number added to it means that multiple of the identity.
    """

    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to this class

    def __init__(self, space: Space, terms: Polynomial, chains: tuple[Chain, ...] = ()) -> None:
        if not isinstance(terms, Polynomial):
            raise TypeError("make an Operator with a space's collective, pairwise or two_body")
        self._space, self._terms = space, terms
        self._chains = tuple(chain for chain in chains if chain[0])
        self._action = Action(terms, space._ordering)
        kinds = [terms.values.dtype]
        for number, links in self._chains:
            kinds += [np.dtype(type(number)), *(link.dtype for link in links)]
        super().__init__(np.result_type(float, *set(kinds)), (space.dim, space.dim))

    @property
    def space(self) -> Space:
        """The space, product or sector in which it acts."""
        return self._space

    def __repr__(self) -> str:
        return f"<{self.dtype} Operator on {self._space!r}>"

    # Algebra

    def _common_space(self, other: Operator) -> Space:
        """Of two equal spaces, the one that a model watches."""
        if other._space != self._space:
            raise ValueError(
                f"the operators act in different spaces: {self._space!r} and {other._space!r}"
            )
        return other._space if other._space._watch else self._space

    def __add__(self, other: Any) -> Any:
        if _inputs.is_scalar(other):
            other = Operator(self._space, Polynomial.constant(_inputs.scalar("a term", other)))
        if isinstance(other, np.ndarray):
            raise TypeError("an Operator and an array do not add; use collective(A), or toarray()")
        if not isinstance(other, Operator):
            return super().__add__(other) if isinstance(other, LinearOperator) else NotImplemented
        space = self._common_space(other)
        terms = Polynomial.total([self._terms, other._terms])
        return Operator(space, terms, self._chains + other._chains)

    def __radd__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, LinearOperator) else self.__add__(other)

    def __neg__(self) -> Operator:
        return self._scaled(-1.0)

    def __sub__(self, other: Any) -> Any:
        if _inputs.is_scalar(other):
            return self + -_inputs.scalar("a term", other)
        return self + -other if isinstance(other, LinearOperator) else self.__add__(other)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__radd__(other)

    def _scaled(self, factor: complex) -> Operator:
        chains = tuple((_inputs.scalar("a factor", factor * c), links) for c, links in self._chains)
        return Operator(self._space, self._terms.scaled(factor), chains)

    def __truediv__(self, other: Any) -> Any:
        if not _inputs.is_scalar(other):
            return NotImplemented
        return self._scaled(1 / _inputs.scalar("a divisor", other))

    def __mul__(self, other: Any) -> Any:
        return self.dot(other)

    def __rmul__(self, other: Any) -> Any:
        return self.dot(other) if _inputs.is_scalar(other) else self.__rmatmul__(other)

    def __matmul__(self, other: Any) -> Any:
        if _inputs.is_scalar(other):
            raise TypeError("use * to multiply an operator by a number, not @")
        return self.dot(other)

    def __rmatmul__(self, other: Any) -> Any:
        return self.T._product("the vector", _inputs.array("the vector", other).T).T

    def __pow__(self, power: int) -> Operator:
        power = integer("the power", power, 0, 1000)
        result = Operator(self._space, Polynomial.constant(1.0))
        for _ in range(power):
            result = result._times(self)
        return result

    def dot(self, x: Any) -> Any:
        """The product with a number, an operator, a vector, or a block of vectors in columns."""
        if _inputs.is_scalar(x):
            return self._scaled(_inputs.scalar("a factor", x))
        if isinstance(x, Operator):
            return self._times(x)
        if isinstance(x, LinearOperator):
            return super().dot(x)
        return self._product("the vector", _inputs.array("the vector", x))

    def _times(self, other: Operator) -> Operator:
        space = self._common_space(other)
        for number, rest in ((self, other), (other, self)):
            if not number._chains and number._terms.degree == 0:
                return rest._scaled(_inputs.scalar("a factor", number._terms.values.sum()))
        if not (self._chains or other._chains):
            terms = _restricting.expansion_if_better(
                self._terms, other._terms, self._space._ordering
            )
            if terms is not None:
                return Operator(space, terms)
        (a, left), (b, right) = self._as_chain(), other._as_chain()
        chain = _inputs.scalar("a factor", a * b), left + right
        return Operator(space, Polynomial.constant(0.0), (chain,))

    def _as_chain(self) -> Chain:
        return self._chains[0] if len(self._chains) == 1 and not self._terms else (1.0, (self,))

    @cached_property
    def _adjoint_operator(self) -> Operator:
        chains = tuple(
            (c.conjugate(), tuple(a.H for a in links[::-1])) for c, links in self._chains
        )
        return Operator(self._space, self._terms.adjoint(), chains)

    def _adjoint(self) -> Operator:
        return self._adjoint_operator

    def _transpose(self) -> Operator:
        chains = tuple((c, tuple(a.T for a in links[::-1])) for c, links in self._chains)
        return Operator(self._space, self._terms.transposed(), chains)

    def restrict(self, sector: Sector) -> Operator:
        """P A P in a sector of this space. Products within A may pass through other sectors."""
        if sector == self._space:
            return self
        if getattr(sector, "parent", None) != self._space:
            raise ValueError(f"sector must be a sector of {self._space!r}, not {brief(sector)}")
        return _restricting.restricted(self, sector)

    # Products with vectors

    def _apply(self, x: Array, y: Array) -> None:
        """y = A x, for distinct C-ordered vectors or blocks; y is complex if A or x is."""
        if self._terms or not self._chains:
            self._action.multiply(x.reshape(len(x), -1), y.reshape(len(y), -1))
        else:
            y.fill(0)
        for number, links in self._chains:
            part = x
            for link in links[::-1]:
                link._apply(part, part := np.empty_like(y))
            _vectors.add(y.reshape(-1), number, part.reshape(-1))

    @cached_property
    def _spare_vectors(self) -> int:
        """How many vectors `_apply` needs for intermediate results."""
        return max((2 + a._spare_vectors for _, links in self._chains for a in links), default=0)

    def _product(self, name: str, x: Array) -> Array:
        dim = self._space.dim
        if x.ndim not in (1, 2) or len(x) != dim:
            raise ValueError(f"{name} must have shape ({dim},) or ({dim}, k), not {x.shape}")
        kind = np.dtype(complex if "c" in (x.dtype.kind, self.dtype.kind) else float)
        _memory.require(x.size * kind.itemsize * (1 + self._spare_vectors), "the product")
        if x.ndim == 2 and x.flags.f_contiguous:
            y = np.empty(x.shape, kind, order="F")
            for source, target in zip(x.T, y.T, strict=True):
                self._apply(_inputs.floating(source), target)
        else:
            y = np.empty(x.shape, kind)
            self._apply(_inputs.floating(x), y)
        return y

    def _matvec(self, x: Any) -> Array:
        return self._product("x", _inputs.array("x", x))

    _matmat = _matvec

    def _rmatvec(self, x: Any) -> Array:
        return self._adjoint_operator._matvec(x)

    _rmatmat = _rmatvec

    @cached_property
    def _hermitian(self) -> bool:
        if not self._chains and self._action.terms.is_self_adjoint():
            return True
        one, other, scale = self._probe()
        excess = abs(one - other)  # where products cancel, their own size sets the rounding
        return excess <= 1e-12 * scale or excess <= 1e-15 * self._chain_norm() * len(self._chains)

    def _probe(self) -> tuple[complex, complex, float]:
        """<u|A v>, <A u|v> and the size of their rounding over eps, for fixed random u and v."""
        _memory.require(48 * self._space.dim, "the check that an operator is Hermitian")
        u, v = (_vectors.random(self._space.dim, self.dtype, seed) for seed in (1, 2))
        image = np.empty_like(u)
        self._apply(v, image)
        one, scale = _vectors.dot(u, image), _vectors.norm(image)
        self._apply(u, image)
        return one, _vectors.dot(image, v), scale

    def expect(self, psi: Any) -> complex:
        """<psi|A|psi>: a float if A is Hermitian or everything is real. psi is not normalised."""
        psi = _inputs.vector("psi", psi, self._space.dim)
        image = self._product("psi", psi)
        value = _vectors.dot(psi.astype(image.dtype, copy=False), image)
        del image
        return value.real if isinstance(value, float) or self._hermitian else value

    @cached_property
    def _norm(self) -> float:
        """An upper bound on the spectral norm."""
        rows = self._action.gershgorin[2]
        columns = rows if self._terms.is_self_adjoint() else self.H._action.gershgorin[2]
        return math.sqrt(rows) * math.sqrt(columns) + self._chain_norm()

    @property
    def _scale(self) -> float:
        """Its largest coefficient."""
        sizes = [abs(c) * math.prod(a._scale for a in links) for c, links in self._chains]
        return max([float(np.abs(self._terms.values).max(initial=0)), *sizes])

    def _chain_norm(self) -> float:
        return sum(abs(c) * math.prod(a._norm for a in links) for c, links in self._chains)

    def _bounds(self) -> tuple[float, float]:
        """An interval that holds the spectrum of a Hermitian operator."""
        if not self._chains:
            return self._action.gershgorin[:2]
        part = Polynomial.total([self._terms, self._terms.adjoint()]).scaled(0.5)
        low, high, _ = Action(part, self._space._ordering).gershgorin
        return low - self._chain_norm(), high + self._chain_norm()

    # Matrices

    def _rows(self, rows: range | Array) -> Any:
        matrix = self._action.csr(rows)
        for number, links in self._chains:
            part = number * links[0]._rows(rows)
            for link in links[1:]:
                part = _sparse.times_rows(part, link._rows)
            matrix = matrix + part
        return matrix.astype(self.dtype, copy=False)

    def _row_chunk(self, rows: range) -> tuple[int, float]:
        """How many rows of an operator with products to make at a time, and their mean length."""
        sample = self._space._ordering.sample(rows)[::8].copy()
        length = self._rows(sample).nnz / max(len(sample), 1)
        return int((1 << 21) / (length + 1)) + 1, length

    def tocsr(self, rows: slice | None = None) -> Any:
        """The matrix, or the slice `rows` of it, as a sorted `scipy.sparse.csr_array`."""
        start, count = window(rows, self._space._ordering.layout.dim)
        wanted = range(start, start + count)
        if not (self._chains and count):
            return self._action.csr(wanted).astype(self.dtype, copy=False)
        chunk, length = self._row_chunk(wanted)
        size = 2 * count * (8 + length * (4 + self.dtype.itemsize))
        _memory.require(size, f"a sparse matrix of {count} rows", "take a part with rows=")
        return _sparse.stack([self._rows(part) for part in pieces(wanted, chunk)])

    def toarray(self) -> Array:
        """The dense matrix."""
        dim = self._space.dim
        _memory.require(dim**2 * self.dtype.itemsize, f"a dense matrix of {brief(dim)} rows")
        dense = np.empty(self.shape, self.dtype)
        for start in range(0, dim, chunk := (1 << 22) // dim + 1):
            rows = slice(start, start + chunk)
            self.tocsr(rows).toarray(out=dense[rows])
        return dense

    def diagonal(self) -> Array:
        """The diagonal of the matrix."""
        everything = range(self._space._ordering.layout.dim)
        _memory.require(len(everything) * self.dtype.itemsize, "the diagonal")
        values = np.empty(len(everything), self.dtype)
        if not self._chains:
            self._action.diagonal(values)
            return values
        for part in pieces(everything, self._row_chunk(everything)[0]):
            rows = indices(part)
            values[rows] = self._rows(part).diagonal(int(rows[0]))
        return values

    def to_qutip(self) -> Any:
        """The matrix as a `qutip.Qobj`, with one entry of `dims` for each factor of a product."""
        try:
            import qutip
        except ImportError as error:
            raise ImportError("to_qutip needs QuTiP 5: pip install qutip") from error
        dims = self._space._dims()
        return qutip.Qobj(scipy.sparse.csr_matrix(self.tocsr()), dims=[dims, dims])
