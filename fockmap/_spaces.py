"""Symmetric spaces, their products, and sectors of either."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _amplitudes, _charges, _full_space, _inputs, _memory, _occupations, _reduced, _terms
from ._checks import brief, integer
from ._inputs import Array
from ._operator import Operator
from ._ordering import Ordering, indices
from ._polynomial import Polynomial
from ._threads import run_chunks
from ._vectors import norm


class Space:
    """What symmetric spaces, products and sectors share: their states."""

    _ordering: Ordering
    _is_product: bool
    # Solvers show it their states, so that a model can warn of a low cutoff.
    _watch: Any = None

    @property
    def dim(self) -> int:
        """The number of states."""
        return self._ordering.dim

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._ordering == other._ordering

    def __hash__(self) -> int:
        return hash(self._ordering)

    def _dims(self) -> list[int]:
        return [self.dim]

    def _on(self, on: int | None) -> int:
        last = len(self._ordering.factors) - 1
        if on is None and last:
            raise TypeError(f"on must say which factor is meant, from 0 to {last}")
        return integer("on", 0 if on is None else on, 0, last)

    def _one_each(self, name: str, given: tuple[Any, ...]) -> list[tuple[str, Any]]:
        """Each factor's argument, with a name for errors."""
        count = len(self._ordering.factors)
        if len(given) != count:
            raise TypeError(f"give {name} once for each factor: {count} in all, not {len(given)}")
        return [(f"{name} of factor {i}" if count > 1 else name, x) for i, x in enumerate(given)]

    def index(self, *occupations: Any) -> Any:
        """The index of the state with these counts on the levels, one list for each factor.

        Counts may have leading axes. For a single mode (n = 1), its level alone will do.
        """
        return _occupations.index(self._ordering, self._one_each("occupations", occupations))

    def counts(self, index: Any) -> Any:
        """The counts on each level of the state or states `index`; on a product, a tuple."""
        counts = _occupations.counts(self._ordering, index)
        return counts if self._is_product else counts[0]

    def basis_state(self, *occupations: Any) -> Array:
        """The unit vector of the state `index(*occupations)`."""
        index = self.index(*occupations)
        if not isinstance(index, int):
            raise ValueError("occupations must describe one state, with no leading axes")
        _memory.require(8 * self.dim, f"a state of {self.dim} amplitudes")
        psi = np.zeros(self.dim)
        psi[index] = 1
        return psi

    def product_state(self, *v: Any) -> Array:
        """v x v x ... x v, normalised, with one vector of m + 1 amplitudes for each factor.

        In a sector this is the part of that state that lies in the sector, normalised.
        """
        vectors = []
        for (name, given), (_, m) in zip(
            self._one_each("v", v), self._ordering.factors, strict=True
        ):
            single = _inputs.without_zero_imag(_inputs.vector(name, given, m + 1))
            if not single.any():
                raise ValueError(f"{name} must not be zero")
            vectors.append(_amplitudes.unit(single))
        psi, scale = _amplitudes.product_amplitudes(self._ordering, vectors)
        if scale == -np.inf:
            raise ValueError(f"the product state has no part in {self!r}")
        psi /= norm(psi)
        return psi

    def expand(self, psi: Any) -> Array:
        """The state in the full tensor-product space, in the order of `numpy.kron`."""
        return _full_space.expand(self._ordering.factors, _inputs.vector("psi", psi, self.dim))

    def project(self, full: Any) -> Array:
        """The part of a vector of the full space that lies in this one: the adjoint of `expand`."""
        factors = self._ordering.factors
        return _full_space.project(factors, _inputs.vector("full", full, _full_space.size(factors)))

    def _split(self, psi: Any, k: int, on: int | None) -> tuple[Ordering, Array, int, int]:
        on = self._on(on)
        k = integer("k", k, 0, self._ordering.factors[on][0])
        return self._ordering, _inputs.vector("psi", psi, self.dim, finite=False), on, k

    def reduced_density_matrix(self, psi: Any, k: int = 1, *, on: int | None = None) -> Array:
        """The state of k subsystems of the factor `on`, in the basis of SymmetricSpace(k, m).

        Its trace is the squared norm of psi.
        """
        return _reduced.density_matrix(*self._split(psi, k, on))

    def entanglement_entropy(self, psi: Any, k: int = 1, *, on: int | None = None) -> float:
        """-Tr rho ln rho, for k subsystems of the factor `on` in the normalised state psi."""
        return _reduced.entropy(*self._split(psi, k, on))


class WholeSpace(Space):
    """A space with all its states, which makes operators and sectors."""

    def collective(self, A: Any, *, on: int | None = None) -> Operator:
        """sum_i A_i over the factor `on`, for a d x d array, sparse matrix or Qobj."""
        on = self._on(on)
        matrix = _inputs.matrix("A", A, self._ordering.factors[on][1] + 1)
        return self._operator(Polynomial.one_body(matrix, self._ordering.starts[on]))

    def pairwise(self, A: Any, B: Any, *, on: int | None = None) -> Operator:
        """The sum of A_i B_j over i != j."""
        on = self._on(on)
        n, m = self._ordering.factors[on]
        a, b = _inputs.matrix("A", A, m + 1), _inputs.matrix("B", B, m + 1)
        if n < 2:
            return self._operator(Polynomial.constant(0.0))
        if a.nnz * b.nnz <= 1 << 10:
            return self._operator(_terms.pairwise(a, b, self._ordering.starts[on]))
        both: Operator = self.collective(a, on=on) @ self.collective(b, on=on)
        result: Operator = both - self.collective(a @ b, on=on)
        return result

    def two_body(self, V: Any, *, on: int | None = None) -> Operator:
        """The sum of V_ij over i < j, for a d^2 x d^2 matrix that is symmetric under exchange."""
        on = self._on(on)
        d = self._ordering.factors[on][1] + 1
        matrix = _inputs.matrix("V", V, d * d)
        return self._operator(_terms.two_body(matrix, d, self._ordering.starts[on]))

    def _operator(self, terms: Polynomial) -> Operator:
        return Operator(self, terms.possible(self._ordering))

    def sector(self, charges: Any, total: int | range, modulus: int | None = None) -> Sector:
        """The states whose charges add up to `total`, or to a number in that range.

        `charges` has an integer for each level, in one list for each factor of a product.
        """
        return Sector(self, charges, total, modulus)


class SymmetricSpace(WholeSpace):
    """The symmetric states of n subsystems with levels 0..m. A single mode has n = 1."""

    _is_product = False

    def __init__(self, n: int, m: int) -> None:
        self._ordering = Ordering(((integer("n", n), integer("m", m)),))
        if min(self.n, self.m) * (self.n + self.m).bit_length() > 1 << 21:
            raise OverflowError(f"n={brief(n)} and m={brief(m)} give far too many states to count")

    @property
    def n(self) -> int:
        """The number of subsystems."""
        return self._ordering.factors[0][0]

    @property
    def m(self) -> int:
        """The highest level."""
        return self._ordering.factors[0][1]

    def __repr__(self) -> str:
        return f"SymmetricSpace({self.n}, {self.m})"


class ProductSpace(WholeSpace):
    """The tensor product of symmetric spaces, in the order of `numpy.kron`."""

    _is_product = True

    def __init__(self, *factors: SymmetricSpace) -> None:
        if not factors:
            raise TypeError("ProductSpace needs at least one factor")
        for i, factor in enumerate(factors):
            if not isinstance(factor, SymmetricSpace):
                raise TypeError(f"factor {i} must be a SymmetricSpace, not {brief(factor)}")
        self._factors = factors
        self._ordering = Ordering(tuple((factor.n, factor.m) for factor in factors))

    @property
    def factors(self) -> tuple[SymmetricSpace, ...]:
        """The factors, in the positions that `on` names."""
        return self._factors

    def _dims(self) -> list[int]:
        return [factor.dim for factor in self._factors]

    def __repr__(self) -> str:
        return f"ProductSpace({', '.join(map(repr, self._factors))})"


class Sector(Space):
    """The states of a space that have a given charge, in the order that they have there."""

    def __init__(
        self, parent: WholeSpace, charges: Any, total: int | range, modulus: int | None = None
    ) -> None:
        if not isinstance(parent, WholeSpace):
            raise TypeError(f"parent must be a SymmetricSpace or ProductSpace, not {brief(parent)}")
        self._parent, self._is_product = parent, parent._is_product
        factors = parent._ordering.factors
        self._ordering = _charges.ordering(factors, charges, total, modulus, self._is_product)
        self._watch = parent._watch and parent._watch.restrict(self)

    @property
    def parent(self) -> WholeSpace:
        """The space of which this is a sector."""
        return self._parent

    def __repr__(self) -> str:
        totals, modulus = self._ordering.totals, self._ordering.modulus
        total = f"{totals[0] if len(totals) == 1 else totals}" + f" mod {modulus}" * bool(modulus)
        return f"<sector of {self._parent!r} with charge {total}: {self.dim} states>"

    def _transfer(self, source: Array, embedding: bool) -> Array:
        size = self._parent._ordering.layout.dim if embedding else self.dim
        _memory.require(size * source.itemsize, f"a state of {size} amplitudes")
        target = np.zeros(size, source.dtype)

        def copy(a: int, b: int) -> None:
            there = self._parent._ordering.rank(*self._ordering.occupied(indices(range(a, b))))
            if embedding:
                target[there] = source[a:b]
            else:
                target[a:b] = source[there]

        run_chunks(copy, self.dim, self._ordering.chunk)
        return target

    def embed(self, psi: Any) -> Array:
        """The same state as a vector of the parent space."""
        return self._transfer(_inputs.vector("psi", psi, self.dim), embedding=True)

    def expand(self, psi: Any) -> Array:
        """The state in the full tensor-product space of the parent."""
        _full_space.size(self._ordering.factors)
        return self._parent.expand(self.embed(psi))

    def project(self, full: Any) -> Array:
        """The part of a vector of the full tensor-product space that lies in this sector."""
        return self._transfer(self._parent.project(full), embedding=False)
