"""Lazy operators and their algebra."""

from __future__ import annotations

import cmath
import functools
import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .. import _engine
from .._engine import Evaluation, Expression, Polynomial
from .._support import _forks, _inputs, _memory, _vectors
from .._support._checks import brief, integer, window
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._pickling import Rebuilt
from . import _patterns
from ._space import Space, common_space

_QUTIP_HABITS = {"dag": ".H", "full": ".toarray()", "tr": ".trace()", "trans": ".T"}


@public()
class Operator(Rebuilt, LinearOperator):  # type: ignore[misc]
    """A permutation-symmetric operator, which stores no large matrix.

    A space's `collective`, `pairwise` and `two_body` make one. `A + B`, `A - B`, `A @ B`,
    `A ** k`, `c * A`, `A / c`, `A.H` and `A.T` make more, and `A + c` adds c times the identity.
    `A @ x` multiplies a vector, or a block of vectors in columns. It is a SciPy `LinearOperator`.

    A product is kept as it is written, and every result is as accurate as applying its factors one
    by one. An operator may apply 1,000,000 factors, with sums nested in products 1000 deep.
    Beyond that, or beyond the range of float64, it raises `OverflowError`.
    """

    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to this class
    # Version 1 multiplied out products in a sector, in a way that holds for symmetric states alone.
    _symmetric_only = False

    def __init__(self, space: Space, expression: Expression) -> None:
        if not isinstance(expression, Expression):
            raise TypeError("make an Operator with a space's collective, pairwise or two_body")
        self._space, self._expression = space, expression
        LinearOperator.__init__(self, expression.dtype, (1, 1))
        del self.shape  # it waits for first use, since a sector may be too large until narrowed

    @lazy
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns, which are both the `dim` of its space."""
        return self._space.dim, self._space.dim

    def _arguments(self) -> dict[str, Any]:
        marks = {"symmetric_only": True} if self._symmetric_only else {}
        return {"space": self._space, "expression": self._expression.stored(), **marks}

    def _rebuild(self, **given: Any) -> None:
        Operator.__init__(self, given["space"], Expression.from_stored(given["expression"]))
        self._symmetric_only = given.get("symmetric_only", False)

    def _from_version_1(self, state: dict[str, Any]) -> None:
        """Its space may refer to it, and so not be restored yet."""
        terms = Polynomial(state["_terms"].to, state["_terms"].source, state["_terms"].values)
        self._space, self._expression = state["_space"], Expression(terms)
        for number, links in state["_chains"]:
            self._expression += functools.reduce(Operator._times, links)._expression.scaled(number)
        LinearOperator.__init__(self, state["dtype"], state["shape"])
        self._symmetric_only = hasattr(type(self._space), "parent")

    def _derived(self, space: Space, expression: Expression, *others: Operator) -> Operator:
        """An operator that is made from this one, and perhaps from others."""
        result = Operator(space, expression)
        result._symmetric_only = any(one._symmetric_only for one in (self, *others))
        return result

    def _in_any_symmetry(self, name: str = "the operator") -> Expression:
        """Its expression, for use beyond the symmetric states."""
        if self._symmetric_only:
            raise ValueError(
                f"{name} comes from a sector in a pickle of an earlier version, which kept only "
                "its action on symmetric states; build it anew"
            )
        return self._expression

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
        total = self._expression + other._expression
        _engine.require_bounded(total.size, total.depth)
        return self._derived(space, total, other)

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
        scaled = _engine.scaled(self._expression, factor, self._space._ordering)
        return self._derived(self._space, scaled)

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
        return self.T._by_rows("the vector", _inputs.array("the vector", other))

    def __pow__(self, power: int) -> Operator:
        power = integer("the power", power, 0, 1000)
        result = _engine.power(self._expression, power, self._space._ordering)
        return self._derived(self._space, result)

    def dot(self, x: Any) -> Any:
        """The product A x, as `A @ x` or `A * x`.

        Args:
            x: A number, an operator of the same space, a vector, or a block of vectors in columns.

        Returns:
            An `Operator` for a number or an operator, and otherwise an array of x's shape.

        Raises:
            ValueError: If x has the wrong length, or acts in another space.
            OverflowError: If the result is beyond the range of float64.
        """
        if _inputs.is_scalar(x):
            return self._scaled(_inputs.scalar("a factor", x))
        if isinstance(x, Operator):
            return self._times(x)
        if isinstance(x, LinearOperator):
            return super().dot(x)
        return self._product("the vector", _inputs.array("the vector", x))

    def _times(self, other: Operator) -> Operator:
        space = common_space(self._space, other._space)
        product = _engine.times(self._expression, other._expression, space._ordering)
        return self._derived(space, product, other)

    @lazy
    def _adjoint_operator(self) -> Operator:
        return self._derived(self._space, self._expression.adjoint)

    def _adjoint(self) -> Operator:
        return self._adjoint_operator

    def _transpose(self) -> Operator:
        return self._derived(self._space, self._expression.transposed())

    def conj(self) -> Operator:
        """The operator whose matrix is the complex conjugate of this one's."""
        return self._adjoint_operator._transpose()

    def restrict(self, sector: Space) -> Operator:
        """P A P, where P projects on a sector.

        Between the factors of a product within A, the state may leave the sector. Whatever leads
        out of it for good is dropped, with no check that A conserves the charge.

        Args:
            sector: A sector of the space in which A acts, or a narrower sector of A's sector.

        Returns:
            An `Operator` of that sector.

        Raises:
            ValueError: If `sector` is no sector of this space.
        """
        if sector == self._space:
            return self
        if not _is_part(sector, self._space):
            raise ValueError(f"sector must be a sector of {self._space!r}, not {brief(sector)}")
        return self._derived(sector, _engine.restricted(self._expression, sector._states))

    def with_symmetry(self, shape: Any, *, on: int | None = None) -> Operator:
        """The same operator, on the states of another exchange symmetry.

        One factor of its space is replaced by `Irrep(shape, m)`. The other factors, and the charges
        of a sector, stay as they are. The shape (n - 1, 1) gives the dark states.

        Args:
            shape: Integers that never increase and add up to the factor's n, as for `Irrep`.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            An `Operator`, whose `space` is the new space or sector.

        Raises:
            TypeError: If `shape` does not hold integers, or `on` is missing on a product.
            ValueError: If `shape` increases, has more than m + 1 rows or has the wrong sum, or if
                the sector has no state of that symmetry.
        """
        on = self._space._on(on)
        n, m = self._space._states.factors[on]
        space = self._space._with_shape(_patterns.checked(shape, m + 1, n), on)
        if space == self._space:
            return self._derived(space, self._expression)
        return Operator(space, self._in_any_symmetry())

    # Products with vectors

    def _product(self, name: str, x: Array) -> Array:
        """For a vector, a block of columns, or a stack of such blocks."""
        dim = self._space.dim
        if x.ndim == 0 or x.shape[max(x.ndim - 2, 0)] != dim:
            raise ValueError(
                f"{name} must have shape ({dim},) or ({dim}, k), not {x.shape}{self._hint(x)}"
            )
        if x.ndim > 2:
            return self._by_rows(name, x.swapaxes(-1, -2)).swapaxes(-1, -2)
        kind = np.dtype(complex if "c" in (x.dtype.kind, self.dtype.kind) else float)
        _memory.require(x.size * kind.itemsize * (1 + self._map.spare_vectors), "the product")
        if x.ndim == 2 and x.flags.f_contiguous:
            y = np.empty(x.shape, kind, order="F")
            for source, target in zip(x.T, y.T, strict=True):
                self._map.multiply(_inputs.floating(source), target)
        else:
            y = np.empty(x.shape, kind)
            self._map.multiply(_inputs.floating(x), y)
        if self._map.may_overflow and not np.isfinite(y).all() and np.isfinite(x).all():
            raise OverflowError(f"the product with {name} is beyond the range of float64")
        return y

    def _by_rows(self, name: str, x: Array) -> Array:
        """For vectors along the last axis."""
        dim = self._space.dim
        if x.ndim == 0 or x.shape[-1] != dim:
            raise ValueError(f"{name} must have shape ({dim},) or (k, {dim}), not {x.shape}")
        return self._product(name, x.reshape(-1, dim).T).T.reshape(x.shape)

    def _hint(self, x: Array) -> str:
        shorter = x.ndim and len(x) < self._space.dim and self._space._whole is self._space
        return "; for a state of a sector, use .restrict(sector) first" if shorter else ""

    def _matvec(self, x: Any) -> Array:
        """SciPy gives a vector or a column, and from version 1.18 also a batch of rows."""
        x = _inputs.array("x", x)
        return self._product("x", x) if x.shape == (self.shape[0], 1) else self._by_rows("x", x)

    def _matmat(self, x: Any) -> Array:
        return self._product("x", _inputs.array("x", x))

    def _rmatvec(self, x: Any) -> Array:
        return self._adjoint_operator._matvec(x)

    def _rmatmat(self, x: Any) -> Array:
        return self._adjoint_operator._matmat(x)

    def expect(self, psi: Any) -> Any:
        """<psi|A|psi>, without normalising psi.

        Args:
            psi: A vector of this space, or a block of two or more in columns.

        Returns:
            A float if A is Hermitian or everything is real, and otherwise a complex number.
            For a block, an array with one such value for each column.

        Raises:
            ValueError: If psi has the wrong length, or holds NaN or infinity.
            OverflowError: If the value is beyond the range of float64.
        """
        given, dim = _inputs.array("psi", psi), self._space.dim
        if given.ndim not in (1, 2) or len(given) != dim:
            raise ValueError(
                f"psi must have shape ({brief(dim)},) or ({brief(dim)}, k), not {given.shape}"
                + self._hint(given)
            )
        if given.ndim == 2 and given.shape[1] != 1:
            return np.array([self.expect(column) for column in given.T])
        psi = _inputs.vector("psi", given, dim)
        image = self._product("psi", psi)
        value = _vectors.dot(psi.astype(image.dtype, copy=False), image)
        del image
        if not cmath.isfinite(value):
            raise OverflowError("the expectation value in psi is beyond the range of float64")
        return value.real if isinstance(value, float) or self._map.hermitian else value

    # Matrices

    def tocsr(self, rows: slice | None = None) -> Any:
        """The sparse matrix, or some of its rows.

        Args:
            rows: A slice of consecutive rows, which may start anywhere. By default, all.

        Returns:
            A `scipy.sparse.csr_array` with sorted column indices, and a column for every state.

        Raises:
            MemoryError: If it would not fit, before any work.
            OverflowError: If an entry is beyond the range of float64.
        """
        start, count = window(rows, self._space._ordering.layout.dim)
        return self._map.matrix(range(start, start + count))

    def toarray(self) -> Array:
        """The dense matrix, which `numpy.asarray(A)` gives too.

        Raises:
            MemoryError: If it would not fit, before any work.
        """
        dim = self._space.dim
        _memory.require(dim**2 * self.dtype.itemsize, f"a dense matrix of {brief(dim)} rows")
        dense = np.empty(self.shape, self.dtype)
        for start in range(0, dim, chunk := (1 << 22) // dim + 1):
            rows = slice(start, start + chunk)
            self.tocsr(rows).toarray(out=dense[rows])
        return dense

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype is not None and np.dtype(dtype).kind == "O":  # an array of operators
            held = np.empty((), object)
            held[()] = self
            return held
        if copy is False:
            raise ValueError("an Operator stores no matrix, so an array of it must be a copy")
        return self.toarray()

    def diagonal(self) -> Array:
        """The diagonal of the matrix: <i|A|i> for each basis state i."""
        return self._map.diagonal()

    def trace(self) -> complex:
        """The sum of <i|A|i> over the states of A's space; a float if A is Hermitian or real."""
        values = self.diagonal()
        real = math.fsum(values.real)
        if self.dtype.kind == "f" or self._map.hermitian:
            return real
        return complex(real, math.fsum(values.imag))

    def __getattr__(self, name: str) -> Any:
        hint = f"; write {_QUTIP_HABITS[name]}" if name in _QUTIP_HABITS else ""
        raise AttributeError(f"an Operator has no attribute {name!r}{hint}", name=name, obj=self)

    def to_qutip(self) -> Any:
        """The matrix as a `qutip.Qobj`, with one entry of `dims` for each factor of a product.

        Raises:
            ImportError: If QuTiP 5 is not installed.
        """
        try:
            with _forks.importing():
                import qutip
        except ImportError as error:
            raise ImportError("to_qutip needs QuTiP 5: pip install qutip") from error
        dims = self._space._dims()
        matrix = self.tocsr()
        arrays = matrix.data.astype(complex), matrix.indices, matrix.indptr
        return qutip.Qobj(qutip.data.CSR(arrays, shape=self.shape), dims=[dims, dims], copy=False)


def _is_part(sector: object, space: Space) -> bool:
    if not isinstance(sector, Space) or sector._whole != space._whole:
        return False
    return set(sector._states.conditions) > set(space._states.conditions)


def as_operator(name: str, value: object) -> Operator:
    if not isinstance(value, Operator):
        raise TypeError(f"{name} must be a fockmap Operator, not {brief(value)}")
    return value
