"""What every space offers: its states, and their reduced states."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine import Ordering
from .._support import _inputs, _memory
from .._support._checks import integer
from .._support._inputs import Array
from .._support._vectors import norm
from . import _amplitudes, _full_space, _occupations, _reduced

Cutoffs = tuple[tuple[str, tuple[int, ...]], ...]  # each truncated mode's name and top levels


class Space:
    """What symmetric spaces, products and sectors share: their states."""

    _ordering: Ordering
    _is_product: bool
    # A model's space is made with these, so that solvers can warn where a cutoff is too low.
    _cutoffs: Cutoffs = ()

    @property
    def dim(self) -> int:
        """The number of states."""
        return self._ordering.dim

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._ordering == other._ordering

    def __hash__(self) -> int:
        return hash(self._ordering)

    @property
    def _whole(self) -> Space:
        """The space of which this is a sector, or else itself."""
        return self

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


def common_space(first: Space, *others: Space) -> Space:
    """The space in which several operators all act: of equal ones, the first that has cutoffs."""
    for other in others:
        if other != first:
            raise ValueError(f"the operators act in different spaces: {first!r} and {other!r}")
    return next((space for space in (first, *others) if space._cutoffs), first)
