"""Lazy operators and their algebra."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .. import _engine
from .._engine import Evaluation, Expression, Polynomial
from .._support import _inputs, _memory, _vectors
from .._support._checks import brief, integer, window
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from ._space import Space, common_space


@public()
class Operator(LinearOperator):  # type: ignore[misc]
    """A permutation-symmetric operator, which stores no matrix.

    A space's `collective`, `pairwise` and `two_body` make one; `+`, `-`, `*`, `/`, `@`, `**` and
    `.H` make more. A number added to it means that multiple of the identity.
    """

    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to this class

    def __init__(self, space: Space, expression: Expression | dict[str, Any]) -> None:
        if isinstance(expression, dict):
            expression = Expression.from_stored(expression)
        if not isinstance(expression, Expression):
            raise TypeError("make an Operator with a space's collective, pairwise or two_body")
        self._space, self._expression = space, expression
        super().__init__(expression.dtype, (space.dim, space.dim))

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self._space, self._expression.stored())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only version 1 has a state. Its space may refer to it, and so not be restored yet."""
        terms = Polynomial(state["_terms"].to, state["_terms"].source, state["_terms"].values)
        chains = tuple((c, tuple(a._expression for a in links)) for c, links in state["_chains"])
        self._space, self._expression = state["_space"], Expression(terms, chains)
        super().__init__(state["dtype"], state["shape"])

    @lazy
    def _map(self) -> Evaluation:
        return Evaluation(self._expression, self._space._ordering)

    @property
    def space(self) -> Space:
        """The space, product or sector in which it acts."""
        return self._space

    def __repr__(self) -> str:
        return f"<{self.dtype} Operator on {self._space!r}>"

    # Algebra

    def __add__(self, other: Any) -> Any:
        if _inputs.is_scalar(other):
            other = Operator(self._space, Expression.constant(_inputs.scalar("a term", other)))
        if isinstance(other, np.ndarray):
            raise TypeError("an Operator and an array do not add; use collective(A), or toarray()")
        if not isinstance(other, Operator):
            return super().__add__(other) if isinstance(other, LinearOperator) else NotImplemented
        space = common_space(self._space, other._space)
        return Operator(space, self._expression + other._expression)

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
        return Operator(self._space, self._expression.scaled(factor))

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
        result = Operator(self._space, Expression.constant(1.0))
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
        space = common_space(self._space, other._space)
        return Operator(space, _engine.times(self._expression, other._expression, space._ordering))

    @lazy
    def _adjoint_operator(self) -> Operator:
        return Operator(self._space, self._expression.adjoint)

    def _adjoint(self) -> Operator:
        return self._adjoint_operator

    def _transpose(self) -> Operator:
        return Operator(self._space, self._expression.transposed())

    def restrict(self, sector: Space) -> Operator:
        """P A P in a sector of this space. Products within A may pass through other sectors."""
        if sector == self._space:
            return self
        if getattr(sector, "parent", None) != self._space:
            raise ValueError(f"sector must be a sector of {self._space!r}, not {brief(sector)}")
        return Operator(sector, _engine.restricted(self._expression, sector._ordering))

    # Products with vectors

    def _product(self, name: str, x: Array) -> Array:
        dim = self._space.dim
        if x.ndim not in (1, 2) or len(x) != dim:
            raise ValueError(f"{name} must have shape ({dim},) or ({dim}, k), not {x.shape}")
        kind = np.dtype(complex if "c" in (x.dtype.kind, self.dtype.kind) else float)
        _memory.require(x.size * kind.itemsize * (1 + self._map.spare_vectors), "the product")
        if x.ndim == 2 and x.flags.f_contiguous:
            y = np.empty(x.shape, kind, order="F")
            for source, target in zip(x.T, y.T, strict=True):
                self._map.multiply(_inputs.floating(source), target)
        else:
            y = np.empty(x.shape, kind)
            self._map.multiply(_inputs.floating(x), y)
        return y

    def _matvec(self, x: Any) -> Array:
        return self._product("x", _inputs.array("x", x))

    _matmat = _matvec

    def _rmatvec(self, x: Any) -> Array:
        return self._adjoint_operator._matvec(x)

    _rmatmat = _rmatvec

    def expect(self, psi: Any) -> complex:
        """<psi|A|psi>: a float if A is Hermitian or everything is real. psi is not normalised."""
        psi = _inputs.vector("psi", psi, self._space.dim)
        image = self._product("psi", psi)
        value = _vectors.dot(psi.astype(image.dtype, copy=False), image)
        del image
        return value.real if isinstance(value, float) or self._map.hermitian else value

    # Matrices

    def tocsr(self, rows: slice | None = None) -> Any:
        """The matrix, or the slice `rows` of it, as a sorted `scipy.sparse.csr_array`."""
        start, count = window(rows, self._space._ordering.layout.dim)
        return self._map.matrix(range(start, start + count))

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
        return self._map.diagonal()

    def to_qutip(self) -> Any:
        """The matrix as a `qutip.Qobj`, with one entry of `dims` for each factor of a product."""
        try:
            import qutip
        except ImportError as error:
            raise ImportError("to_qutip needs QuTiP 5: pip install qutip") from error
        dims = self._space._dims()
        return qutip.Qobj(scipy.sparse.csr_matrix(self.tocsr()), dims=[dims, dims])


def as_operator(name: str, value: object) -> Operator:
    if not isinstance(value, Operator):
        raise TypeError(f"{name} must be a fockmap Operator, not {brief(value)}")
    return value
