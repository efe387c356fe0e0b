"""What every space offers: its states, and their reduced states."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine import Factors, Ordering, Shape, Stack
from .._support import _inputs, _memory
from .._support._checks import integer
from .._support._inputs import Array
from .._support._pickling import Rebuilt
from .._support._vectors import norm
from . import _amplitudes, _full_space, _occupations, _reduced

# Plain data on the levels of all factors in one row, so it holds in any space of those levels.
# Each is a truncated mode, (name, its top levels), or a cap, (name, each level's charge, the most).
Cutoffs = tuple[tuple[str, tuple[int, ...]] | tuple[str, tuple[int, ...], int], ...]


class Space(Rebuilt):
    """What symmetric spaces, products and sectors share: their states."""

    _ordering: Ordering
    _is_product: bool
    # A model's space is made with these, so that solvers can warn where a cutoff is too low.
    _cutoffs: Cutoffs = ()

    @property
    def dim(self) -> int:
        """The number of states."""
        return self._ordering.dim

    @property
    def _states(self) -> Ordering:
        """The ordering, without the check that a sector has states, which counts them."""
        return self._ordering

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._states == other._states

    def __hash__(self) -> int:
        return hash(self._states)

    @property
    def _whole(self) -> Space:
        """The space of which this is a sector, or else itself."""
        return self

    def _with_shape(self, shape: Shape, on: int) -> Space:
        """With that irrep in place of one factor, and the same charges and cutoffs."""
        raise NotImplementedError

    def _symmetric_factors(self) -> Factors:
        if isinstance(self._states, Stack):
            raise ValueError(
                "only symmetric states have one place in the full space; it holds many copies of "
                f"the states of {self!r}"
            )
        return self._states.factors

    def _dims(self) -> list[int]:
        return [self.dim]

    def _on(self, on: int | None) -> int:
        last = len(self._states.factors) - 1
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
        """The position in a state vector of the basis state with these counts.

        Args:
            *occupations: For each factor, the number of subsystems on each of its m + 1 levels.
                Leading axes describe many states at once, and are broadcast between factors.
                For a single mode (n = 1), its level alone will do.

        Returns:
            An int, or an int64 array with the shape of the leading axes.

        Raises:
            TypeError: The counts are not integers, or are not given once for each factor.
            ValueError: They have the wrong length, are negative, do not add up to n, or describe
                a state outside the sector. In an `Irrep`, no state or several may have them.
            OverflowError: The space has more states than int64 can index.
        """
        return _occupations.index(self._ordering, self._one_each("occupations", occupations))

    def counts(self, index: Any) -> Any:
        """The number of subsystems on each level in a basis state: the inverse of `index`.

        Args:
            index: A position from 0 to `dim - 1`, or an array of them.

        Returns:
            An int64 array with the shape of `index` and a last axis of m + 1 counts. A product
            and its sectors give a tuple of such arrays, one for each factor.

        Raises:
            TypeError: `index` does not hold integers.
            ValueError: An index is out of range.
            OverflowError: The space has more states than int64 can index.
        """
        counts = _occupations.counts(self._ordering, index)
        return counts if self._is_product else counts[0]

    def basis_state(self, *occupations: Any) -> Array:
        r"""The basis state $|f_0, \dots, f_m\rangle$, with $f_l$ subsystems on level $l$.

        Args:
            *occupations: The counts of one state for each factor, as for `index`.

        Returns:
            A real vector of `dim` amplitudes, with a 1 at `index(*occupations)`.

        Raises:
            TypeError: The counts are not integers, or are not given once for each factor.
            ValueError: They do not describe exactly one state of this space.
            MemoryError: The vector does not fit in memory.
        """
        index = self.index(*occupations)
        if not isinstance(index, int):
            raise ValueError("occupations must describe one state, with no leading axes")
        _memory.require(8 * self.dim, f"a state of {self.dim} amplitudes")
        psi = np.zeros(self.dim)
        psi[index] = 1
        return psi

    def product_state(self, *v: Any) -> Array:
        r"""The state $v \otimes \cdots \otimes v$, with each subsystem of a factor in $v$.

        Its amplitude for the counts $f$ is $\sqrt{n! / \prod_l f_l!} \prod_l v_l^{f_l}$. A sector
        gives the part of that state that lies in the sector, normalised.

        Args:
            *v: For each factor, the m + 1 amplitudes of one subsystem. They need not be normalised.
                A vector of `factor.dim` amplitudes gives the state of the whole factor instead.
                An `Irrep` that is not symmetric takes only that.

        Returns:
            A vector of `dim` amplitudes with norm 1. It is real if every `v` is.

        Raises:
            TypeError: `v` is not given once for each factor.
            ValueError: A `v` has the wrong length, is zero or is not finite, or the state has no
                part in the sector.
            MemoryError: The vector does not fit in memory.
        """
        vectors = [
            _amplitudes.factor_state(*named, self._ordering, on)
            for on, named in enumerate(self._one_each("v", v))
        ]
        psi, scale = _amplitudes.product_amplitudes(self._ordering, vectors)
        if scale == -np.inf:
            raise ValueError(f"the product state has no part in {self!r}")
        psi /= norm(psi)
        return psi

    def expand(self, psi: Any) -> Array:
        """Write a state in the full tensor-product space, which is practical for small n only.

        A basis state is the sum of all arrangements of its counts, divided by the root of their
        number.

        Args:
            psi: A vector of `dim` amplitudes.

        Returns:
            A vector with the same norm, in the order of `numpy.kron`. Each factor multiplies its
            length by $(m + 1)^n$.

        Raises:
            ValueError: `psi` has the wrong length or is not finite.
            MemoryError: The full space does not fit in memory.
        """
        return _full_space.expand(self._symmetric_factors(), _inputs.vector("psi", psi, self.dim))

    def project(self, full: Any) -> Array:
        """The part of a vector of the full space that lies in this space: the adjoint of `expand`.

        Args:
            full: A vector of the full tensor-product space, in the order of `numpy.kron`.

        Returns:
            A vector of `dim` amplitudes, which is not normalised.

        Raises:
            ValueError: `full` has the wrong length or is not finite.
            MemoryError: The full space does not fit in memory.
        """
        factors = self._symmetric_factors()
        return _full_space.project(factors, _inputs.vector("full", full, _full_space.size(factors)))

    def _split(self, psi: Any, k: int, on: int | None) -> tuple[Ordering, Array, int, int]:
        on = self._on(on)
        k = integer("k", k, 0, self._ordering.factors[on][0])
        if k > 1 and isinstance(self._ordering, Stack):
            raise ValueError(f"k must be 0 or 1 in a space that is not symmetric, not {k}")
        return self._ordering, _inputs.vector("psi", psi, self.dim, finite=False), on, k

    def reduced_density_matrix(self, psi: Any, k: int = 1, *, on: int | None = None) -> Array:
        r"""The state of k subsystems, $\mathrm{Tr}_{\mathrm{rest}} |\psi\rangle\langle\psi|$.

        The trace is over the other subsystems of their factor, and over all other factors. In a
        space with an `Irrep`, k is at most 1, and the state is the mean over the subsystems.

        Args:
            psi: A vector of `dim` amplitudes.
            k: The number of subsystems to keep, from 0 to n.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            A Hermitian array in the basis of `SymmetricSpace(k, m)`, so of size m + 1 for k = 1.
            Its trace is the squared norm of `psi`, and it is real if `psi` is.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: `psi` has the wrong length or is not finite, `k` or `on` is out of range,
                or the squared norm of `psi` is not zero but too small for float64.
            OverflowError: The squared norm of `psi` is too large for float64.
            MemoryError: The matrix does not fit in memory.
        """
        return _reduced.density_matrix(*self._split(psi, k, on))

    def entanglement_entropy(self, psi: Any, k: int = 1, *, on: int | None = None) -> float:
        r"""The entropy $-\mathrm{Tr}(\rho \ln \rho)$, where $\rho$ is the state of k subsystems.

        Args:
            psi: A vector of `dim` amplitudes. It need not be normalised.
            k: The number of subsystems on one side of the division, from 0 to n.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            The entropy of the normalised state, with the natural logarithm.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: `psi` has the wrong length, is zero or is not finite, or `k` or `on` is out
                of range.
            MemoryError: The density matrix of neither side fits in memory.
        """
        return _reduced.entropy(*self._split(psi, k, on))


def common_space(first: Space, *others: Space) -> Space:
    """The space in which several operators all act: of equal ones, the first that has cutoffs."""
    for other in others:
        if other != first:
            raise ValueError(f"the operators act in different spaces: {first!r} and {other!r}")
    return next((space for space in (first, *others) if space._cutoffs), first)
