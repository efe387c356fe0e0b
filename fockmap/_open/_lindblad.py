"""Permutation-invariant Lindblad equations, as operators on the space with d^2 levels."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._solvers import DEGREE, Driven, Meter, Run, Scan, System, require_vectors
from .._spaces import (
    Operator,
    WholeSpace,
    as_operator,
    unit,
)
from .._support import _inputs, _vectors
from .._support._checks import brief, flag, integer
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._pickling import Rebuilt
from .._support._progress import progress as progress_bar
from . import _rounding, _steady, _taylor
from ._doubling import Doubled, charges_of
from ._rates import Channel, Channels

_SLACK = 1e-8  # of a given density matrix's trace, symmetry and positivity
_NO_COHERENCE = 1e-14  # an amplitude that is only rounding, as in cos(pi / 2)
_MOST_NOISE = 1e-3  # of a state's norm: a larger non-Hermitian part is not a solver's
_KEPT_BYTES = 1 << 28  # of the vectors that measure recent observables


def _listed(name: str, given: Any) -> list[tuple[str, Any]]:
    if (hasattr(given, "shape") and len(given.shape) < 3) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a list, not {brief(given)}")
    return [(f"{name}[{i}]", item) for i, item in enumerate(given)]


def _require_collective(name: str, jump: Any) -> None:
    if not isinstance(jump, Operator):
        raise TypeError(
            f"{name} must be a fockmap Operator, not {brief(jump)}; a matrix that acts on each "
            "subsystem by itself belongs in local_jumps, and space.collective makes their sum"
        )


def _require_density_matrix(name: str, matrix: Array) -> None:
    if np.abs(matrix - matrix.conj().T).max() > _SLACK:
        raise ValueError(f"{name} is not a density matrix: it is not Hermitian")
    if abs(matrix.trace() - 1) > _SLACK:
        raise ValueError(f"{name} is not a density matrix: its trace is {matrix.trace().real:.9g}")
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -_SLACK:
        raise ValueError(f"{name} is not a density matrix: it has a probability of {lowest:.2g}")


def _hermitian_part(reduced: Array, size: float) -> Array:
    """Of a reduced state, whose other part must be no more than rounding."""
    _rounding.check("the reduced state", np.abs(reduced - reduced.conj().T).max() / 2, size)
    result: Array = (reduced + reduced.conj().T) / 2
    return result


@public()
class Lindblad(Rebuilt, System):
    r"""A master equation that treats all subsystems of an ensemble alike.

    $$
    \frac{d\rho}{dt} = -i [H, \rho]
    + \sum_C \left( C \rho C^\dagger - \frac{1}{2} \{ C^\dagger C, \rho \} \right)
    $$

    The sum runs over the collective jumps, and over each local jump on each subsystem. Multiply a
    jump by the square root of its rate, as in QuTiP. A density matrix is held as a vector: make one
    with `product_state` or `pure_state`, and give it to `fockmap.evolve` with this system as `H`.

    Args:
        H: The Hamiltonian, an `Operator` of a whole space, or a list `[H0, (H1, f), ...]` for
            `H0 + f(t) H1 + ...`. The solvers check that it is Hermitian. It may be None
            if there is a collective jump.
        jumps: The collective jumps, which are `Operator`s of the same space. A pair
            `(operator, f)` is the jump `f(t) * operator`, where f is as for a term of H.
        local_jumps: d x d matrices, each of which acts on every subsystem by itself. In a product
            of spaces, give pairs `(matrix, on)`, where `on` is the index of the factor. An
            amplitude f comes last: `(matrix, f)` or `(matrix, on, f)`.
        charges: An integer for each level, as for a sector. Only those entries of the density
            matrix are kept whose bra and ket have the same total charge.
        modulus: If given, charges are compared modulo this number.

    Raises:
        TypeError: A jump has the wrong type, or the jumps are not in a list.
        ValueError: H acts in a sector, a jump does not fit H's space, or the equation does not
            conserve the charges.
        OverflowError: The sum of n ln(d) over the factors is above 600.
    """

    def __init__(
        self,
        H: Any,
        jumps: Iterable[Any] = (),
        local_jumps: Iterable[Any] = (),
        *,
        charges: Any = None,
        modulus: int | None = None,
    ) -> None:
        channels = Channels()
        collective = [(name, *channels.of(name, given)) for name, given in _listed("jumps", jumps)]
        for name, _, jump in collective:
            _require_collective(name, jump)
        if H is None and not collective:
            raise TypeError(
                "H may be None only beside a collective jump, which gives the space; "
                "write H = 0 * space.collective(A), for any matrix A"
            )
        self._place(0 * collective[0][2] if H is None else H, charges, modulus)
        doubled = self._doubled
        for name, channel, jump in collective:
            channel.collective.append(self._checked(name, jump))
        for name, given in _listed("local_jumps", local_jumps):
            channel, jump = channels.of(name, given)
            channel.local.append(self._local(name, jump))
        self._jumps: _steady.Jumps | None = channels.constant.collective, channels.constant.local

        self._commutators = [
            doubled.conserving("H", -1j * (doubled.left(term) - doubled.right(term)))
            for term in self._H.operators
        ]
        self._loss, decay = self._dissipator(channels.constant)
        self._generators = [self._commutators[0] + decay, *self._commutators[1:]]
        for channel in channels.varying.values():
            loss, decay = self._dissipator(channel)
            self._varying.append((channel, loss))
            self._generators.append(decay)

    def _dissipator(self, channel: Channel) -> tuple[Operator, Operator]:
        """The sum of C^H C over the channel's jumps, and their part of the generator."""
        doubled, loss = self._doubled, self._H.operators[0]._scaled(0.0)
        gain = doubled.left(loss)
        for jump in channel.collective:
            gain += doubled.left(jump) @ doubled.right(jump.H)
            loss += jump.H @ jump
        for C, on in channel.local:
            sparse = scipy.sparse.coo_array(C)
            gain += doubled.parent.collective(scipy.sparse.kron(sparse, sparse.conj()), on=on)
            loss += self._space.collective(C.conj().T @ C, on=on)
        decay = gain - 0.5 * (doubled.left(loss) + doubled.right(loss))
        return loss, doubled.conserving("the jumps", decay)

    def _place(self, H: Any, charges: Any, modulus: int | None) -> None:
        self._H = Driven(H)
        self._varying: list[tuple[Channel, Operator]] = []  # each with its sum of C^H C
        if not isinstance(self._H.space, WholeSpace):
            raise ValueError("H must act in a whole space, not a sector; give Lindblad the charges")
        self._space: WholeSpace = self._H.space
        self._doubled = Doubled(self._space, charges, modulus)
        self._solved: tuple[Array, Array] | None = None  # the steady state, and its entries' scales
        kept = max(1, min(16, _KEPT_BYTES // (32 * self._doubled.space.dim)))
        self._functionals = functools.lru_cache(kept)(self._doubled.functionals)

    def _arguments(self) -> dict[str, Any]:
        doubled = self._doubled
        given = {"H": self._H.listed(), "charges": doubled.charges, "modulus": doubled.modulus}
        if self._jumps is None:
            made = {"loss": self._loss, "commutators": self._commutators}
            return given | {"made": made | {"generators": self._generators}}
        jumps, local = [], []
        for collective, own, *amplitude in [
            self._jumps,
            *((c.collective, c.local, c.amplitude) for c, _ in self._varying),
        ]:
            jumps += [(jump, *amplitude) for jump in collective]
            local += [((C.data, C.row, C.col, C.shape), on, *amplitude) for C, on in own]
        return given | {"jumps": jumps, "local_jumps": local}

    def _rebuild(self, **given: Any) -> None:
        H, charges, modulus = given["H"], given["charges"], given["modulus"]
        if made := given.get("made"):
            self._place(H, charges, modulus)
            self._jumps, self._loss = None, made["loss"]
            self._commutators, self._generators = made["commutators"], made["generators"]
            return
        jumps = [jump if len(jump) > 1 else jump[0] for jump in given["jumps"]]
        local = [
            (scipy.sparse.coo_array((data, (row, column)), shape=shape), *rest)
            for (data, row, column, shape), *rest in given["local_jumps"]
        ]
        Lindblad.__init__(self, H, jumps, local, charges=charges, modulus=modulus)

    def _from_version_1(self, state: dict[str, Any]) -> None:
        """It did not keep the jumps, but only the operators that were made of them."""
        H = state["_H"]
        terms = [H.operators[0], *zip(H.operators[1:], H.functions, strict=True)]
        charges, modulus = charges_of(state["_doubled"].space, H.space)
        made = {name: state[f"_{name}"] for name in ("loss", "commutators", "generators")}
        self._rebuild(H=terms, charges=charges, modulus=modulus, made=made)

    def _checked(self, name: str, given: Any) -> Operator:
        operator = as_operator(name, given)
        if operator.space != self._space:
            raise ValueError(f"{name} acts in {operator.space!r}, but H in {self._space!r}")
        return operator

    def _local(self, name: str, jump: Any) -> tuple[Any, int]:
        two = isinstance(jump, tuple | list) and len(jump) == 2
        paired = two and _inputs.is_scalar(jump[1]) and not _inputs.is_scalar(jump[0])
        if not paired and len(self._doubled.sizes) > 1:
            raise TypeError(f"{name} must be a pair (matrix, on), as H acts in a product")
        matrix, on = jump if paired else (jump, 0)
        on = integer(f"on of {name}", on, 0, len(self._doubled.sizes) - 1)
        return _inputs.matrix(name, matrix, self._doubled.sizes[on]), on

    def __repr__(self) -> str:
        return f"<Lindblad equation on {self._space!r}: {self._doubled.space.dim} entries>"

    @property
    def liouvillian(self) -> Any:
        r"""The `Operator` $L$ of $d\rho/dt = L \rho$, which acts on density matrices as vectors.

        If the equation depends on time, this is a list `[L0, (L1, f), ...]` for
        `L0 + f(t) L1 + ...`. For a jump, f is the squared modulus of its amplitude.
        """
        constant, *rest = self._generators
        functions = [*self._H.functions, *(channel.listed_rate() for channel, _ in self._varying)]
        return [constant, *zip(rest, functions, strict=True)] if rest else constant

    @lazy
    def _bounds(self) -> Array:
        """A bound on each generator in the trace norm. H is checked here, as both need memory."""
        doubled = self._doubled
        if not self._H.functions and not doubled.is_hermitian(self._H.operators[0]):
            raise ValueError("H must be Hermitian")
        bounds = np.array([commutator._map.norm() for commutator in self._commutators])
        losses = self._loss, *(loss for _, loss in self._varying)
        decays = [2 * doubled.inside(doubled.left(loss))._map.norm() for loss in losses]
        bounds[0] += decays[0]
        return np.append(bounds, decays[1:])

    # States

    def _outside(self, name: str) -> ValueError:
        return ValueError(
            f"{name} has coherence between different charges, which this system leaves out; "
            "remove it, or make the system without charges"
        )

    def product_state(self, *single: Any) -> Array:
        r"""The state $\rho = r \otimes \dots \otimes r$, with every subsystem in the state $r$.

        Args:
            *single: The state $r$, one for each factor of the space. It is a d x d density matrix,
                or a vector of d amplitudes, which need not be normalised.

        Returns:
            The density matrix as a complex vector, with trace 1.

        Raises:
            ValueError: A state has the wrong shape, is zero, is not a density matrix, or has
                coherence between levels of different charge.
            MemoryError: The vector would not fit in memory.
        """
        doubled, matrices = self._doubled, []
        charges = np.split(doubled.ordering.level_charges, doubled.ordering.starts[1:])
        for on, (name, given) in enumerate(self._space._one_each("single", single)):
            d, matrix = doubled.sizes[on], _inputs.floating(_inputs.array(name, given))
            _inputs.check_finite(name, matrix)
            if matrix.shape == (d, d) and d > 1:
                _require_density_matrix(name, matrix)
                matrix = (matrix + matrix.conj().T) / (2 * matrix.trace().real)
            elif matrix.shape not in ((d,), (d, 1)):
                raise ValueError(f"{name} must have shape ({d},) or ({d}, {d}), not {matrix.shape}")
            elif not matrix.any():
                raise ValueError(f"{name} must not be zero")
            else:
                v = unit(matrix.ravel())
                matrix = np.outer(v, v.conj())
            if np.abs(matrix.ravel()[charges[on] != 0]).max(initial=0) > _NO_COHERENCE:
                raise self._outside(name)
            matrices.append(_inputs.without_zero_imag(matrix))
        require_vectors("a density matrix", self._generators[0]._map, 4, complex)
        rho = doubled.product(matrices).astype(complex, copy=False)
        rho /= doubled.trace(rho).real
        return rho

    def pure_state(self, psi: Any) -> Array:
        r"""The state $\rho = |\psi\rangle \langle\psi| / \langle\psi|\psi\rangle$.

        Args:
            psi: Any vector of the space in which H acts, such as a Dicke or cat state.

        Returns:
            The density matrix as a complex vector, with trace 1.

        Raises:
            ValueError: `psi` has the wrong length, is zero, or is a superposition of different
                charges.
            MemoryError: The vector would not fit in memory.
        """
        psi = _inputs.vector("psi", psi, self._space.dim)
        if not psi.any():
            raise ValueError("psi must not be zero")
        require_vectors("a density matrix", self._generators[0]._map, 1, complex)
        psi = unit(psi)
        if self._doubled.charges is not None and self._mixes_charges(psi):
            raise self._outside("psi")
        return self._doubled.outer(psi)

    def _mixes_charges(self, psi: Array) -> bool:
        doubled = self._doubled
        lists = doubled.charges if self._space._is_product else [doubled.charges]
        charges = np.array([*(int(charge) for own in lists for charge in own), 0], object)
        levels, counts = doubled.single.occupied(np.flatnonzero(np.abs(psi) > _NO_COHERENCE))
        totals = (charges[levels] * counts).sum(axis=1)
        return len(set(totals % doubled.modulus if doubled.modulus else totals)) > 1

    def _vector(self, name: str, rho: Any) -> Array:
        given, dim = _inputs.array(name, rho), self._doubled.space.dim
        if given.shape not in ((dim,), (dim, 1)):
            raise ValueError(
                f"{name} must be a density matrix of this system, with shape ({dim},) as from "
                f"product_state or pure_state, not shape {given.shape}"
            )
        return _inputs.vector(name, given, dim).astype(complex, copy=False)

    def _initial(self, state: Any) -> Array:
        """What can be checked without diagonalising it."""
        doubled, x = self._doubled, self._vector("state", state)
        if _vectors.norm(x - doubled.adjoint(x)) > _SLACK * _vectors.norm(x):
            raise ValueError("state is not a density matrix: it is not Hermitian")
        for on, (n, _) in enumerate(doubled.single.factors):
            _require_density_matrix(
                "state", doubled.marginal(x, on) if n else np.array([[doubled.trace(x)]])
            )
        populations = x.real[doubled.identity != 0]
        if _vectors.norm(x) > 1 + _SLACK or populations.min() < -_SLACK * _vectors.norm(x):
            raise ValueError("state is not a density matrix: it has a negative probability")
        return x

    # Values

    def _total(self, state: Array) -> float:
        return self._doubled.trace(state).real

    def _size(self, x: Array) -> float:
        """A lower bound on the trace norm, which is 1 for a density matrix."""
        return max(abs(self._doubled.trace(x)), float(np.abs(x).max()))

    def _is_hermitian(self, x: Array) -> bool:
        """Apart from the errors that solvers add to a state, whose trace they keep at 1."""
        slack = _MOST_NOISE if abs(self._doubled.trace(x) - 1) <= 2 * _SLACK else _SLACK
        x = x / (np.abs(x).max() or 1.0)
        return _vectors.norm(x - self._doubled.adjoint(x)) <= slack * _vectors.norm(x)

    def _meter(self, name: str, observable: Operator, *, any_matrix: bool = False) -> Meter:
        self._checked(name, observable)
        doubled = self._doubled
        require_vectors("an expectation value", self._generators[0]._map, 6, complex)
        own, adjoint = self._functionals(observable)
        hermitian = own is adjoint
        scale = max(observable._map.norm(), observable._expression.scale)

        def meter(x: Array) -> complex:
            value = _vectors.dot(own, x)
            mirrored = (value if hermitian else _vectors.dot(adjoint, x)).conjugate()
            error = abs(value - mirrored) / 2
            if not any_matrix:
                size = abs(doubled.trace(x))
            elif error <= 1e-13 * abs(value) or self._is_hermitian(x):  # the quick test first
                size = self._size(x)
                if self._solved is not None and np.array_equal(x, self._solved[0]):
                    terms = float((np.abs(own) * self._solved[1]).sum())
                    _rounding.check(name, error, terms or error, _rounding.TINY_LIMIT)
            else:
                return value
            _rounding.check(name, error, max(scale * size, abs(value)))
            return value.real if hermitian else value

        return meter

    def expect(self, op: Operator, rho: Any) -> complex:
        r"""The expectation value $\mathrm{Tr}(A \rho)$.

        Args:
            op: The `Operator` $A$, of the space in which H acts.
            rho: A density matrix of this system, as a vector. Any other matrix in that form will
                do, such as a density matrix times an operator. It is not normalised here.

        Returns:
            A complex number, or a float if `op` and `rho` are both Hermitian. The rounding errors
            that solvers leave in a state do not count against that.

        Raises:
            ValueError: `op` acts in another space, or `rho` has the wrong length.
            ConvergenceError: The estimated rounding error is above 1e-9 of the largest value that
                `op` can have or, in the result of `steady_state`, 1e-7 of the value's own terms.
        """
        value: complex = self._meter("op", op, any_matrix=True)(self._vector("rho", rho))
        return value

    def reduced_density_matrix(self, rho: Any, *, on: int | None = None) -> Array:
        r"""The state of one subsystem, $\mathrm{Tr}_{\mathrm{others}}\, \rho$.

        Args:
            rho: A density matrix of this system as a vector, or any other matrix in that form.
            on: In a product of spaces, the index of the factor that holds the subsystem.

        Returns:
            A complex d x d array. For a cavity, this is its whole density matrix.

        Raises:
            ValueError: `rho` has the wrong length, or `on` names no factor with subsystems.
            ConvergenceError: The estimated rounding error is above 1e-9.
        """
        on = self._space._on(on)
        if self._doubled.single.factors[on][0] == 0:
            raise ValueError(f"on={on} is a factor with no subsystems")
        x = self._vector("rho", rho)
        matrix = self._doubled.marginal(x, on)
        return _hermitian_part(matrix, self._size(x)) if self._is_hermitian(x) else matrix

    # Solvers

    def _steps(self, state: Any, run: Run) -> Iterator[Array]:
        if not run.hermitian:
            raise ValueError("hermitian=False is for kets; in a Lindblad system, decay is a jump")
        doubled, maps = self._doubled, [generator._map for generator in self._generators]
        require_vectors("evolution", maps[0], 11 + DEGREE * (len(maps) > 1), complex)
        x, bounds = self._initial(state), self._bounds
        rates = [channel.rate(run.times) for channel, _ in self._varying]
        scan = Scan([*self._H.coefficients(run.times), *rates], run) if run.span else None
        if scan and self._H.functions:
            self._H.require_hermitian(scan, doubled.is_hermitian)
        yield from _taylor.steps(maps, bounds, scan, doubled, x, run)

    def steady_state(self, *, max_products: int = 1_000_000, progress: bool = False) -> Array:
        r"""The density matrix that does not change: $L \rho = 0$ with $\mathrm{Tr}\, \rho = 1$.

        A tiny value in it, such as a photon correlation under a weak drive, has correct digits, or
        else `expect` refuses it.

        Args:
            max_products: The most products of $L$ with a vector that the solver may use.
            progress: Whether to show a count of those products.

        Returns:
            The density matrix as a complex vector, for `expect` and `reduced_density_matrix`.

        Raises:
            ValueError: There are several steady states, the equation depends on time, or H is not
                Hermitian.
            ConvergenceError: Rounding has cost too many digits, or `max_products` was reached.
            MemoryError: The solver would not fit in memory.

        Warns:
            CutoffWarning: The state reaches the top level of a model's truncated mode.
        """
        max_products, progress = (
            integer("max_products", max_products, 1),
            flag("progress", progress),
        )
        if len(self._generators) > 1:
            raise ValueError("a steady state needs an H and jumps that do not depend on time")
        L, doubled = self._generators[0]._map, self._doubled
        require_vectors("a steady state", L, 10, complex)
        bound = float(self._bounds[0]) or 1.0
        with progress_bar(None, "steady state", "products", progress) as bar:
            H = self._H.operators[0]
            rho, scales = _steady.steady_state(
                L, bound, doubled, H, self._jumps, max_products, bar.update
            )
        for on, (n, _) in enumerate(doubled.single.factors):
            if n:
                _hermitian_part(doubled.marginal(rho, on), 1.0)
        self._watch([rho])
        self._solved = rho.copy(), scales
        return rho
