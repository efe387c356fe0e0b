"""An equation as an operator on the space with d^2 levels, with its states and solvers."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..._solvers import DEGREE, Meter, Run, Scan, System, require_vectors
from ..._spaces import (
    Operator,
    WholeSpace,
    unit,
)
from ..._support import _inputs, _vectors
from ..._support._checks import flag, integer
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._progress import progress as progress_bar
from .. import _rounding
from .._equation import Equation
from .._positivity import SLACK, require_density_matrix
from .._rates import Channel
from . import _steady, _taylor
from ._doubling import Doubled

_NO_COHERENCE = 1e-14  # an amplitude that is only rounding, as in cos(pi / 2)
_MOST_NOISE = 1e-3  # of a state's norm: a larger non-Hermitian part is not a solver's
_KEPT_BYTES = 1 << 28  # of the vectors that measure recent observables


def _hermitian_part(reduced: Array, size: float) -> Array:
    """Of a reduced state, whose other part must be no more than rounding."""
    _rounding.check("the reduced state", np.abs(reduced - reduced.conj().T).max() / 2, size)
    result: Array = (reduced + reduced.conj().T) / 2
    return result


class VectorForm(System):
    """`Lindblad`'s own methods, where they are described."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._H = equation, equation.H
        if not isinstance(equation.space, WholeSpace):
            raise ValueError(
                "the vector form needs an H that acts in a whole space, not a sector; give "
                "Lindblad the charges, or solve it with a DensityMatrix"
            )
        self._space: WholeSpace = equation.space
        self._doubled = doubled = Doubled(self._space, equation.charges, equation.modulus)
        self._solved: tuple[Array, Array] | None = None  # the steady state, and its entries' scales
        kept = max(1, min(16, _KEPT_BYTES // (32 * doubled.space.dim)))
        self._functionals = functools.lru_cache(kept)(doubled.functionals)
        self._varying: list[tuple[Channel, Operator]] = []  # each with its sum of C^H C
        if made := equation.made:
            self._loss, self._commutators = made["loss"], made["commutators"]
            self._generators: list[Operator] = made["generators"]
            return
        self._commutators = [
            doubled.conserving("H", -1j * (doubled.left(term) - doubled.right(term)))
            for term in self._H.operators
        ]
        self._loss, decay = self._dissipator(equation.constant)
        self._generators = [self._commutators[0] + decay, *self._commutators[1:]]
        for channel in equation.varying:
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

    def liouvillian(self) -> Any:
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
        doubled, matrices = self._doubled, []
        charges = np.split(doubled.ordering.level_charges, doubled.ordering.starts[1:])
        for on, (name, given) in enumerate(self._space._one_each("single", single)):
            d, matrix = doubled.sizes[on], _inputs.floating(_inputs.array(name, given))
            _inputs.check_finite(name, matrix)
            if matrix.shape == (d, d) and d > 1:
                require_density_matrix(name, matrix)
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
                f"product_state or pure_state, not shape {given.shape}; to evolve a ket psi, "
                "give fockmap.DensityMatrix.pure(space, psi)"
            )
        return _inputs.vector(name, given, dim).astype(complex, copy=False)

    def _initial(self, state: Any) -> Array:
        """What can be checked without diagonalising it."""
        doubled, x = self._doubled, self._vector("state", state)
        if _vectors.norm(x - doubled.adjoint(x)) > SLACK * _vectors.norm(x):
            raise ValueError("state is not a density matrix: it is not Hermitian")
        for on, (n, _) in enumerate(doubled.single.factors):
            require_density_matrix(
                "state", doubled.marginal(x, on) if n else np.array([[doubled.trace(x)]])
            )
        populations = x.real[doubled.identity != 0]
        if _vectors.norm(x) > 1 + SLACK or populations.min() < -SLACK * _vectors.norm(x):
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
        slack = _MOST_NOISE if abs(self._doubled.trace(x) - 1) <= 2 * SLACK else SLACK
        x = x / (np.abs(x).max() or 1.0)
        return _vectors.norm(x - self._doubled.adjoint(x)) <= slack * _vectors.norm(x)

    def _meter(self, name: str, observable: Operator, *, any_matrix: bool = False) -> Meter:
        self._equation.checked(name, observable)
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
        value: complex = self._meter("op", op, any_matrix=True)(self._vector("rho", rho))
        return value

    def reduced_density_matrix(self, rho: Any, *, on: int | None = None) -> Array:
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
                L, bound, doubled, H, self._equation.constant_jumps, max_products, bar.update
            )
        for on, (n, _) in enumerate(doubled.single.factors):
            if n:
                _hermitian_part(doubled.marginal(rho, on), 1.0)
        self._watch([rho])
        self._solved = rho.copy(), scales
        return rho
