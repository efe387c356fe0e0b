"""The public density matrix: a weighted sum of forms, and the checks of what users give."""

from __future__ import annotations

import math
import numbers
import os
from typing import Any, Self

from ..._engine import Charges, Ordering, Stack
from ..._spaces import (
    Operator,
    Space,
    SymmetricSpace,
    as_operator,
    charge_condition,
    checked_shape,
    shape_in_full,
    top_operators,
    unit,
    warn_of_cutoffs,
)
from ..._support import _inputs, _memory
from ..._support._checks import brief, integer
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._names import public
from ..._support._pickling import Rebuilt
from .._positivity import SLACK
from . import _full, _reducing, _spectra, _storing, _thermal
from ._basis import log_multiplicities
from ._ket import Ket
from ._product import Product
from ._reducing import Form
from ._single import Single
from ._storing import Parts
from ._tiled import Tiled, summed

_LISTED = 5  # shapes in a summary


def _short(shape: tuple[int, ...]) -> str:
    return brief(tuple(filter(None, shape)))


def _as_space(value: object) -> Space:
    if not isinstance(value, Space):
        raise TypeError(f"space must be a fockmap space or sector, not {brief(value)}")
    return value


@public()
class DensityMatrix(Rebuilt):
    r"""A mixed state that treats all subsystems of an ensemble alike.

    $$
    \rho = \bigoplus_L \rho_L \otimes \frac{1}{\mathrm{multiplicity}(L)}
    $$

    The *block* $\rho_L$ is a matrix on the `Irrep` of the shape $L$, and its trace is the
    probability of that shape. A product of spaces has a block for each choice of a shape in every
    factor. Only the blocks, and within them the charge sectors, that hold weight are stored.

    Make one with `product`, `pure`, `thermal` or `load`. It never changes afterwards.
    `p * rho + (1 - p) * other` is a mixture, for states of the same subsystems.
    """

    __array_ufunc__ = None  # so that NumPy's scalars defer to this class
    _space: Space
    _parts: Parts

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError("make a DensityMatrix with DensityMatrix.product, pure, thermal or load")

    @classmethod
    def _mixture(cls, space: Space, parts: Parts) -> Self:
        """Parts that have their tiles are added up, and the others stay as they are."""
        parts = tuple(part for part in parts if part[0]) or parts[:1]
        ready = [(weight, form) for weight, form in parts if isinstance(form, Tiled)]
        if len(ready) > 1:
            total = math.fsum(weight for weight, _ in ready)
            others = (part for part in parts if not isinstance(part[1], Tiled))
            parts = ((total, summed([(weight / total, form) for weight, form in ready])), *others)
        rho = cls.__new__(cls)
        rho._space, rho._parts = space, parts
        return rho

    @classmethod
    def _of(cls, space: Space, form: Form) -> Self:
        return cls._mixture(space, ((1.0, form),))

    @classmethod
    def product(cls, space: Space, *single: Any) -> Self:
        r"""The state $r \otimes \cdots \otimes r$, with each subsystem of a factor in $r$.

        Making it is cheap at any n: its blocks are built only when something needs them. A sector
        gives the part of that state that lies in the sector, normalised.

        Args:
            space: A space or sector.
            *single: For each factor, the state of one subsystem: m + 1 amplitudes, which need not
                be normalised, or a density matrix of m + 1 rows. A vector of `factor.dim`
                amplitudes gives the state of the whole factor instead. An `Irrep` that is not
                symmetric takes only that.

        Returns:
            A `DensityMatrix` of that space.

        Raises:
            TypeError: `space` is no space, or `single` is not given once for each factor.
            ValueError: A state has the wrong shape, is zero or not finite, or is a matrix that is
                not Hermitian and positive with trace 1; or the state has no part in the sector.
        """
        ordering = _as_space(space)._ordering
        named = space._one_each("the single state", single)
        singles = tuple(Single.of(*pair, ordering, on) for on, pair in enumerate(named))
        form = Product(ordering, singles, Charges.none(ordering))
        if ordering.conditions and form.is_pure:
            return cls.pure(space, space.product_state(*(one.values for one in singles)))
        form.require_part()
        return cls._of(space, form)

    @classmethod
    def pure(cls, space: Space, psi: Any) -> Self:
        r"""The state $|\psi\rangle\langle\psi|$, which is kept as its vector.

        In an `Irrep`, it is the even mixture of that vector in all copies of the irrep.

        Args:
            space: A space or sector, which may hold irreps.
            psi: A vector of `space.dim` amplitudes. It need not be normalised.

        Returns:
            A `DensityMatrix` of that space.

        Raises:
            TypeError: `space` is no space.
            ValueError: `psi` has the wrong length, is zero or is not finite.
        """
        ordering = _as_space(space)._ordering
        psi = _inputs.vector("psi", psi, space.dim)
        if not psi.any():
            raise ValueError("psi must not be zero")
        _memory.require(3 * psi.nbytes, "a normalised copy of psi")
        return cls._of(space, Ket(ordering, unit(psi), Charges.none(ordering)))

    @classmethod
    def thermal(cls, H: Operator, temperature: float) -> Self:
        r"""The state $e^{-H / T} / Z$ of distinguishable subsystems, over all shapes.

        Each shape counts with its multiplicity, whichever irrep H was written in. Shapes whose
        weight is below rounding are left out.

        Args:
            H: A Hermitian `Operator`. If it acts in a sector, the state keeps to that sector.
            temperature: T, in the units of H. At 0, the state is the even mixture of all ground
                states. At `math.inf`, it is that of all states.

        Returns:
            A `DensityMatrix` of H's space.

        Raises:
            TypeError: `H` is no `Operator`, or `temperature` is not a real number.
            ValueError: `H` is not Hermitian, or `temperature` is negative or NaN.
            MemoryError: The shapes or their entries would not fit in memory.

        Warns:
            CutoffWarning: If H is a model's, and the state reaches one of its cutoffs.
        """
        H = as_operator("H", H)
        infinite = isinstance(temperature, numbers.Real) and temperature == math.inf
        temperature = math.inf if infinite else _inputs.real("temperature", temperature)
        if temperature < 0:
            raise ValueError(f"temperature must not be negative, not {temperature:g}")
        rho = cls._of(H.space, _thermal.thermal(H, temperature))
        warn_of_cutoffs(rho._top_weights())
        return rho

    @property
    def space(self) -> Space:
        """The space or sector for which it was made. The state may have other shapes too."""
        return self._space

    def __repr__(self) -> str:
        (_, form), count, trace = self._parts[0], len(self._parts), self._trace
        held = str(form) if count == 1 else f"a mixture of {count} states"
        held += f", with trace {trace:.6g}" * (abs(trace - 1) > SLACK)
        return f"<DensityMatrix on {self._space!r}: {held}>"

    def __str__(self) -> str:
        """With its likeliest shapes, unless a product's blocks would have to be found for that."""
        if any(isinstance(form, Product) and not form.is_pure for _, form in self._parts):
            return repr(self)
        found = sorted(self.probabilities().items(), key=lambda item: -item[1])
        lines = [f"{' x '.join(map(_short, shapes))}: {p:.4g}" for shapes, p in found[:_LISTED]]
        if rest := found[_LISTED:]:
            lines.append(f"{len(rest):,} more: {math.fsum(p for _, p in rest):.4g}")
        return f"{self!r}\nprobability of each shape:\n  " + "\n  ".join(lines)

    @property
    def _trace(self) -> float:
        return math.fsum(weight for weight, _ in self._parts)

    @lazy
    def _tiled(self) -> Tiled:
        return summed([(weight, form.tiled) for weight, form in self._parts])

    def _whole(self, name: str = "the state") -> Form:
        """As one form, for what is defined only at trace 1."""
        if abs(self._trace - 1) > SLACK:
            raise ValueError(f"{name} is not a density matrix: its trace is {self._trace:.9g}")
        return self._parts[0][1] if len(self._parts) == 1 else self._tiled

    def _top_weights(self) -> dict[str, float]:
        return {name: self.expect(top).real for name, top in top_operators(self._space).items()}

    def _require_subsystems(self, name: str, space: Space) -> None:
        if space._states.factors != self._space._states.factors:
            raise ValueError(f"{name} belongs to {space!r}, but the state to {self._space!r}")

    # Mixtures

    def __mul__(self, p: Any) -> Any:
        if not _inputs.is_scalar(p):
            return NotImplemented
        if (p := _inputs.real("a state's weight", p)) < 0:
            raise ValueError(f"a state's weight must not be negative, not {p:g}")
        if not math.isfinite(p * self._trace):
            raise OverflowError("a state's weight is beyond the range of float64")
        return self._mixture(self._space, tuple((p * w, form) for w, form in self._parts))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        if not _inputs.is_scalar(divisor):
            return NotImplemented
        return self * (1 / _inputs.real("a divisor", divisor, positive=True))

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, DensityMatrix):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()
        self._require_subsystems("the other state", other._space)
        space, second = sorted((self._space, other._space), key=lambda x: not x._cutoffs)
        if space != second:
            shared = (c for c in space._states.conditions if c in second._states.conditions)
            stack = Stack.of(Ordering(space._states.factors, tuple(shared)))
            space = _storing.space_of(stack, space._is_product, space._cutoffs)
        return self._mixture(space, self._parts + other._parts)

    __radd__ = __add__

    # Numbers

    def expect(self, operator: Operator) -> Any:
        r"""The mean value $\mathrm{Tr}(A \rho)$.

        Args:
            operator: An `Operator` of the same subsystems. It acts on every shape, and one of a
                sector is zero outside that sector.

        Returns:
            A float if the operator is Hermitian or everything is real, and otherwise a complex
            number.

        Raises:
            TypeError: `operator` is no `Operator`.
            ValueError: It belongs to other subsystems.
            MemoryError: It needs blocks that would not fit in memory.
        """
        self._require_subsystems("the operator", as_operator("operator", operator).space)
        return sum(weight * form.expect(operator) for weight, form in self._parts)

    def probabilities(self) -> dict[tuple[tuple[int, ...], ...], float]:
        r"""The probability $\mathrm{Tr} \rho_L$ of each exchange symmetry that the state has.

        Returns:
            A dict in descending order of its keys. A key has one shape for each factor, and a
            shape has m + 1 integers. A probability below $10^{-18}$ may be missing or too small.

        Raises:
            MemoryError: The populations of the blocks would not fit in memory.
        """
        found: dict[Any, float] = {}
        for weight, form in self._parts:
            stack, blocks, traces = form.probabilities()
            for own, trace in zip(stack.blocks[blocks].tolist(), traces.tolist(), strict=True):
                key = tuple(shapes[i] for shapes, i in zip(stack.shapes, own, strict=True))
                found[key] = found.get(key, 0.0) + weight * trace
        sizes = [m + 1 for _, m in self._space._states.factors]
        return {tuple(map(shape_in_full, x, sizes)): found[x] for x in sorted(found, reverse=True)}

    def entropy(self) -> float:
        r"""The entropy $-\mathrm{Tr}(\rho \ln \rho)$ in the full space, with the natural logarithm.

        Raises:
            ValueError: The weights of a mixture do not add up to 1.
            MemoryError: The blocks would not fit in memory.
        """
        form = self._whole()
        if isinstance(form, Product) and form.is_plain:
            return form.entropy()
        if isinstance(form := _built(form), Ket):
            return _spectra.shannon(form.weights()) + float(log_multiplicities(form.stack)[0])
        return _spectra.entropy(form)

    def purity(self) -> float:
        r"""The purity $\mathrm{Tr} \rho^2$ in the full space. It may underflow to 0.

        Raises:
            ValueError: The weights of a mixture do not add up to 1.
            MemoryError: The blocks would not fit in memory.
        """
        form = self._whole()
        if isinstance(form, Product) and form.is_plain:
            return form.purity()
        if isinstance(form := _built(form), Ket):
            return float((form.weights() ** 2).sum()) * math.exp(-log_multiplicities(form.stack)[0])
        return _spectra.purity(form)

    def fidelity(self, other: DensityMatrix) -> float:
        r"""The fidelity $\mathrm{Tr} \sqrt{\sqrt{\rho} \sigma \sqrt{\rho}}$, which is not squared.

        Args:
            other: The state $\sigma$, a `DensityMatrix` of the same subsystems.

        Returns:
            A number from 0 to 1, as in QuTiP. For two kets it is the size of their overlap.

        Raises:
            TypeError: `other` is no `DensityMatrix`.
            ValueError: It belongs to other subsystems, or a mixture's weights do not add up to 1.
            MemoryError: The blocks would not fit in memory.
        """
        require_state("other", other, self._space)
        require_state("the state", self, self._space)
        for one, mixture in ((self, other), (other, self)):
            if len(one._parts) == 1 < len(mixture._parts) and _is_ket(ket := one._whole()):
                # The square of the fidelity with a ket is linear in the other state.
                roots = (math.sqrt(p) * _fidelity(ket, form) for p, form in mixture._parts)
                return min(math.hypot(*roots), 1.0)
        return _fidelity(self._whole(), other._whole())

    # Other states

    def reduced(self, k: int | None = None, *, on: int | None = None) -> DensityMatrix:
        r"""The state of k subsystems of one factor, $\mathrm{Tr}_{\mathrm{rest}} \rho$.

        Args:
            k: The number of subsystems to keep, from 0 to n. By default, all of that factor.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            A `DensityMatrix` of `SymmetricSpace(k, m)`.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: `k` or `on` is out of range.
            MemoryError: The blocks would not fit in memory.
        """
        on = self._space._on(on)
        n, m = self._space._states.factors[on]
        k = n if k is None else integer("k", k, 0, n)
        parts = tuple((weight, _reducing.reduced(form, on, k)) for weight, form in self._parts)
        return self._mixture(SymmetricSpace(k, m), parts)

    def dephased(self, charges: Any, modulus: int | None = None) -> DensityMatrix:
        r"""The state $\sum_q P_q \rho P_q$, where $P_q$ projects on the total charge $q$.

        Args:
            charges: The integer charge of each level. A product takes one list for each factor.
            modulus: If given, totals are compared modulo this number.

        Returns:
            A `DensityMatrix` of the same space, which stores no entries between different charges.

        Raises:
            TypeError: A charge or the modulus is not an integer.
            ValueError: `charges` has the wrong shape, or `modulus` is below 1.
            OverflowError: A state's total charge could exceed $2^{60}$.
        """
        factors, everything = self._space._states.factors, range(-(2**60), 2**60 + 1)
        total = everything if modulus is None else 0
        condition, _ = charge_condition(factors, charges, total, modulus, self._space._is_product)
        return self._dephased(Charges.of(condition))

    def _dephased(self, charges: Charges) -> DensityMatrix:
        if not len(charges):
            return self
        return self._mixture(self._space, tuple((w, x.dephased(charges)) for w, x in self._parts))

    # Arrays and files

    def block(self, *shapes: Any) -> Array:
        r"""The block $\rho_L$, whose trace is the probability of its shapes.

        Args:
            *shapes: A shape for each factor, as for `Irrep`. That of a cavity is `(1,)`.

        Returns:
            A square array, with the states in the order of those irreps. For a state of a sector
            it has only the sector's states, as does `H.with_symmetry(shape)`.

        Raises:
            TypeError: The shapes are not tuples of integers, one for each factor.
            ValueError: A shape increases, has more than m + 1 rows or has the wrong sum.
            MemoryError: The array would not fit in memory.
        """
        ordering = self._space._states
        given = zip(self._space._one_each("a shape", shapes), ordering.factors, strict=True)
        checked = tuple(checked_shape(shape, m + 1, n) for (_, shape), (n, m) in given)
        return _full.block(self._tiled, checked, ordering)

    def toarray(self) -> Array:
        """The matrix in the full tensor-product space, which is practical for small n only.

        Returns:
            An array in the order of `numpy.kron`, with $(m + 1)^n$ rows for each factor. For one
            subsystem or a cavity, that is its own matrix.

        Raises:
            MemoryError: It would not fit in memory.
        """
        _full.require_full(self._space._states)
        return _full.in_full_space(self._tiled)

    def to_qutip(self) -> Any:
        """The state as a `qutip.Qobj`.

        Returns:
            For one subsystem or a cavity, its own matrix. For an ensemble of two-level systems,
            the blocks in the layout of `qutip.piqs`: from the largest total spin down, and each
            from its most excited state down.

        Raises:
            ValueError: The state has several factors, or several subsystems of more levels.
            ImportError: QuTiP 5 is not installed.
        """
        (n, m), *others = self._space._states.factors
        if others or (n > 1 and m != 1):
            raise ValueError(
                "to_qutip takes one subsystem or one ensemble of two-level systems, not "
                f"{self._space!r}; use reduced first, or toarray"
            )
        return _full.to_qutip(self._tiled)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned `.npz` file that holds no pickle, completely or not at all.

        Args:
            path: The name of the file, which is used as it is.

        Raises:
            OSError: The file cannot be written. An earlier one of that name is then unchanged.
        """
        _storing.save(path, self._space, self._parts)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote.

        Args:
            path: The name of the file.

        Returns:
            The `DensityMatrix`, with its space.

        Raises:
            OSError: The file cannot be opened.
            ValueError: It is truncated, holds something else, or comes from a newer version.
        """
        return cls._mixture(*_storing.load(path))

    def _arguments(self) -> dict[str, Any]:
        return {"space": self._space, "arrays": _storing.stored(self._space, self._parts)}

    def _rebuild(self, **given: Any) -> None:
        self._space, self._parts = given["space"], _storing.restored(given["arrays"])[1]


def _built(form: Form) -> Ket | Tiled:
    return form.built if isinstance(form, Product) else form


def _is_ket(form: Form) -> bool:
    pure = form.is_pure if isinstance(form, Product) else True
    return pure and not isinstance(form, Tiled) and not len(form.dephasing)


def _fidelity(a: Form, b: Form) -> float:
    if isinstance(a, Product) and isinstance(b, Product) and a.is_plain and b.is_plain:
        return a.fidelity(b)
    a, b = _built(a), _built(b)
    for ket, rest in ((a, b), (b, a)):
        if isinstance(ket, Ket) and _is_ket(ket):
            return min(ket.overlap(rest), 1.0)
    return min(_spectra.fidelity(a.tiled, b.tiled), 1.0)


def require_state(name: str, rho: object, space: Space) -> DensityMatrix:
    """A `DensityMatrix` with trace 1 of the subsystems of that space, in any shapes and sector."""
    if not isinstance(rho, DensityMatrix):
        raise TypeError(f"{name} must be a fockmap DensityMatrix, not {brief(rho)}")
    if rho._space._states.factors != space._states.factors:
        raise ValueError(f"{name} is a state of {rho._space!r}, not of {space!r}")
    if abs(rho._trace - 1) > SLACK:
        raise ValueError(f"{name} is not a density matrix: its trace is {rho._trace:.9g}")
    return rho
