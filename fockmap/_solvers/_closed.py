"""The Schrodinger equation: its checks, and the choice of a method from the structure of H."""

import cmath
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._spaces import Operator
from .._support import _inputs, _vectors
from .._support._inputs import Array
from . import _nonunitary, _scaling, _series, _unitary
from ._driven import Driven
from ._pieces import DEGREE, Pieces, Scan
from ._requirements import require_hermitian, require_scale, require_vectors
from ._run import EPS, Run
from ._stepping import Stepper
from ._system import Meter, System

_ADVICE = "; for decay, use fockmap.Lindblad or hermitian=False"


class Closed(System):
    """Inside, a block of states is an array with one state in each row."""

    def __init__(self, H: Any) -> None:
        self.H = Driven(H)
        self._space = self.H.space
        self._extreme = False  # whether the latest state is far from a norm of 1

    def _total(self, state: Array) -> float:
        return _vectors.norm(state) ** 2

    def _watched(self, state: Array) -> Iterable[Array]:
        rows = np.ascontiguousarray(np.atleast_2d(state.T))
        if self._extreme:
            _scaling.normalise(rows := rows.copy())
        return rows

    def _meter(self, name: str, observable: Operator) -> Meter:
        space = self._space
        if observable.space not in (space, space._whole):
            raise ValueError(f"{name} acts in {observable.space!r}, but H in {space!r}")
        expect = observable.restrict(space).expect

        def meter(psi: Array) -> Any:
            if psi.ndim == 2:
                return np.array([meter(column) for column in psi.T])
            if not (self._extreme and (exponent := _scaling.exponents_of(psi))):
                return expect(psi)
            value = np.array([expect(_scaling.times_power(psi.copy(), -exponent, name))])
            return _scaling.times_power(value, 2 * exponent, name)[0]

        return meter

    def _steps(self, state: Any, run: Run) -> Iterator[Array]:
        given, dim = _inputs.array("state", state), self._space.dim
        if given.ndim not in (1, 2) or len(given) != dim or not given.size:
            raise ValueError(f"state must have shape ({dim},) or ({dim}, k), not {given.shape}")
        count = given.size // dim
        widest = max((term._map for term in self.H.operators), key=lambda G: G.spare_vectors)
        work = 3 + (DEGREE + 2 if self.H.functions else 0) + (0 if run.hermitian else 4)
        require_vectors("evolution", widest, work + 4 * count, complex)
        states = np.array(given.reshape(dim, count).T, complex, order="C")
        _inputs.check_finite("state", states)
        exponents = _scaling.normalise(states)
        for block, more in self._blocks(states, run):
            self._extreme = (powers := exponents + more).any()
            if self._extreme:
                _scaling.times_power(block, powers, "the state")
            yield block.T if count > 1 else block[0]  # a single column is a ket, as in QuTiP

    def _blocks(self, states: Array, run: Run) -> Iterator[tuple[Array, Any]]:
        """At each time, the states and a power of two by which to multiply each."""
        H = self.H
        coefficients = H.coefficients(run.times)
        if run.hermitian and not coefficients:
            require_hermitian(H.operators[0], _ADVICE)
        elif not run.hermitian:
            require_scale(H.operators[0])
        if not run.span:
            return ((states.copy(), 0) for _ in run.times)

        terms, scan = (
            _Terms(H.operators, run.hermitian and not coefficients),
            Scan(coefficients, run),
        )
        if run.hermitian and coefficients:
            H.require_hermitian(scan, lambda term: term._map.hermitian, _ADVICE)
        norms = np.abs(terms.centres) + terms.radii
        run.require_work(float(scan.areas @ terms.radii))
        run.require_digits(float(scan.areas @ norms))
        # Without unitarity an early error may grow, so none is allowed for the sake of speed.
        error = run.tol and min(run.tol / 4, 1 if run.hermitian else 1e-12)
        pieces = scan.fit(norms, error).scaled(-1j)
        run.require_work(float(pieces.areas() @ terms.radii))  # with what the scan stepped over

        if (diagonals := terms.diagonals()) is not None:
            if not run.hermitian:
                return _nonunitary.diagonal(diagonals, pieces, states, run)
            blocks = _phases(diagonals, pieces, states, run)
        elif not run.hermitian:
            series = terms.series(pieces.powers.shape[1])
            stepper = Stepper(series, pieces, terms.radii, terms.centres, 0.0, None, 1e-280, 4.0)
            return _nonunitary.checked(stepper, H.operators, scan, states, run)
        elif coefficients:
            blocks = _driven(terms, pieces, float(scan.areas @ terms.radii), states, run)
        else:
            centre, half = terms.centres[0].real, terms.radii[0]
            if terms.matrices:
                blocks = _unitary.from_matrix(terms.matrices[0], centre, half, states, run)
            else:
                blocks = _unitary.chebyshev(terms.series(0), centre, half, states, run)
        return ((block, 0) for block in blocks)


class _Terms:
    """The terms of H, each within `radii` of `centres`, and their matrices if those are small."""

    def __init__(self, operators: list[Operator], hermitian: bool) -> None:
        self.maps = [operator._map for operator in operators]
        self.matrices: list[Any] = []
        self._diagonals: list[Array] | None = None
        if all(G.band() == 0 for G in self.maps):
            self._diagonals = [G.diagonal() for G in self.maps]
            discs = [_disc_of_numbers(diagonal) for diagonal in self._diagonals]
        elif _series.worth_storing(self.maps):
            self.matrices = [G.matrix() for G in self.maps]
            discs = [_series.disc(matrix) for matrix in self.matrices]
        else:
            discs = [_disc(operator, hermitian) for operator in operators]
        self.centres = np.array([centre for centre, _ in discs], complex)
        self.radii = np.array([radius for _, radius in discs])

    def diagonals(self) -> list[Array] | None:
        if self.matrices and all((A.indices == _series.rows_of(A)).all() for A in self.matrices):
            return [matrix.diagonal() for matrix in self.matrices]
        return self._diagonals

    def series(self, depth: int) -> _series.Series:
        return (
            _series.stored(self.matrices, depth) if self.matrices else _series.Streamed(self.maps)
        )


def _disc_of_numbers(values: Array) -> tuple[complex, float]:
    centre = complex(*((part.min() + part.max()) / 2 for part in (values.real, values.imag)))
    return centre, float(np.abs(values - centre).max())


def _disc(operator: Operator, hermitian: bool) -> tuple[complex, float]:
    if hermitian or operator._map.hermitian:
        low, high = operator._map.bounds()
        return (low + high) / 2, (high - low) / 2
    (a, b), (c, d) = _nonunitary.ranges(operator)
    radius, norm = (b - a + d - c) / 2, operator._map.norm()
    return (complex(a + b, c + d) / 2, radius) if radius < norm else (0, norm)


def _phases(diagonals: list[Array], pieces: Pieces, states: Array, run: Run) -> Iterator[Array]:
    """Diagonal terms commute, so each amplitude turns by the integral of its energy."""
    states[np.abs(states) < _unitary.FLOOR] = 0
    used = np.flatnonzero(states.any(axis=0))
    where = slice(None) if 4 * len(used) > 3 * states.shape[1] else used
    amplitudes, energies = states[:, where], [diagonal[where] for diagonal in diagonals]
    for integrals in pieces.integrals(run.times):
        block = np.zeros(states.shape, complex)
        block[:, where] = amplitudes * np.exp(_nonunitary.exponent(energies, integrals))
        yield block


def _driven(terms: _Terms, pieces: Pieces, work: float, states: Array, run: Run) -> Iterator[Array]:
    series, error = terms.series(pieces.powers.shape[1]), run.tol and run.tol / 2
    # Terms that grow before they cancel multiply the rounding, for which a quarter of tol is left.
    growth = min(max((run.tol or 0) / (4 * EPS * (1 + work)), 16), 1000)
    runs: list[Iterator[complex]] = []
    for x in states:
        if norm := _vectors.norm(x):
            # A mean lies within the disc, so the spectrum lies within twice its radius of that.
            bounds = 2 * terms.radii, terms.centres, 1 / norm
            stepper = Stepper(series, pieces, *bounds, error, 1e-100, 4.0, True, growth)
            runs.append(stepper.steps(x, run))
        else:
            runs.append(0j for _ in run.times)
    for exponents in zip(*runs, strict=True):
        yield states * np.array([cmath.exp(z) for z in exponents])[:, None]
