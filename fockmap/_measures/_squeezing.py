"""The least variance of the collective spin across its mean."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._engine import Evaluation, Factors, Ordering
from .._open._density import Ket, Product, Single
from .._open._density._reducing import Form
from .._spaces import Operator, ProductSpace, Space, SymmetricSpace
from .._support import _vectors
from .._support._blas import serial_blas
from .._support._checks import brief
from .._support._inputs import Array
from .._support._matrices import spin
from .._support._names import public
from ._states import acting, as_space, as_state, embedded, one_factor

_VANISHING = 1e-12  # a mean spin, over the largest possible


class _Moments(NamedTuple):
    """The mean of (Jx, Jy, Jz), and the covariance along the directions in the rows of an array."""

    mean: Array
    covariance: Callable[[Array], Array]


def _from_matrix(mean: Array, covariance: Array) -> _Moments:
    return _Moments(mean, lambda frame: frame @ covariance @ frame.T)


def _collective(factors: Factors, on: int, axes: str) -> list[Operator]:
    space = ProductSpace(*(SymmetricSpace(*factor) for factor in factors))
    return [space.collective(spin(factors[on][1], axis), on=on) for axis in axes]


@functools.lru_cache(maxsize=2)
def _components(ordering: Ordering, on: int) -> list[Evaluation]:
    """Kept, like the next, since an evolution asks again at each time."""
    operators = _collective(ordering.factors, on, "xyz")
    wide = acting(operators[0], ordering)[1]
    return [Evaluation(operator._expression, wide) for operator in operators]


@functools.lru_cache(maxsize=2)
def _products(factors: Factors, on: int) -> list[Operator]:
    up, z = _collective(factors, on, "+z")
    return [up, z, up @ up, up @ up.H, up @ z + z @ up, z @ z]


def _of_vector(ket: Ket, on: int) -> _Moments:
    """From the vectors (J - <J>) psi, so that numbers of the size of n^2 never meet."""
    components = _components(ket.ordering, on)
    psi = embedded(ket, components[0].ordering, complex, 7)
    mean, centred = np.empty(3), np.empty((3, len(psi)), complex)
    for axis, component in enumerate(components):
        component.multiply(psi, centred[axis])
        mean[axis] = _vectors.dot(psi, centred[axis]).real
        _vectors.add(centred[axis], -mean[axis], psi)

    def covariance(frame: Array) -> Array:
        along = frame @ centred.view(float)
        return np.array([[_vectors.dot(u, v) for u in along] for v in along])

    return _Moments(mean, covariance)


def _of_independent(single: Single, n: int, m: int) -> _Moments:
    root = np.diag(np.sqrt(single.values)) if single.kind == "diagonal" else single.root
    images = np.array([spin(m, axis) @ root for axis in "xyz"]).reshape(3, -1)
    mean = (images @ root.conj().ravel()).real
    centred = images - np.outer(mean, root)
    return _from_matrix(n * mean, n * (centred.conj() @ centred.T).real)


def _of_any(form: Form, factors: Factors, on: int) -> _Moments:
    up, z, up_up, up_down, up_z, z_z = (complex(form.expect(x)) for x in _products(factors, on))
    across = (up_down - z).real  # Jx^2 + Jy^2
    twice = [
        [across + up_up.real, up_up.imag, up_z.real],
        [up_up.imag, across - up_up.real, up_z.imag],
        [up_z.real, up_z.imag, 2 * z_z.real],
    ]
    mean = np.array([up.real, up.imag, z.real])
    return _from_matrix(mean, np.array(twice) / 2 - np.outer(mean, mean))


def _moments(form: Form, factors: Factors, on: int) -> _Moments:
    if isinstance(form, Product) and not form.ordering.conditions:
        form, factors, on = one_factor(form, on, factors[on][0]), factors[on : on + 1], 0
    if isinstance(form, Product) and form.is_plain:
        return _of_independent(form.singles[0], *factors[0])
    if isinstance(form, Ket) and form.is_plain:
        return _of_vector(form, on)
    return _of_any(form, factors, on)


@public("fockmap.measures")
def spin_squeezing(
    space: Space, state: Any, *, on: int | None = None, kind: str = "wineland"
) -> float:
    r"""The squeezing parameter $\xi^2$, which is 1 in a coherent state and less if it is squeezed.

    $$
    \xi^2_{\mathrm{Wineland}} = \frac{2 J V}{|\langle \mathbf{J} \rangle|^2}, \qquad
    \xi^2_{\mathrm{Kitagawa-Ueda}} = \frac{2 V}{J}
    $$

    Each subsystem is a spin m/2, so their sum $\mathbf{J}$ is at most $J = n m / 2$. $V$ is its
    least variance in any direction at right angles to its mean. If the mean vanishes, by being
    below $10^{-12} J$, all directions count.

    Args:
        space: A space or sector.
        state: A vector of that space, which need not be normalised, or a `DensityMatrix`.
        on: The factor of a product that is meant, counting from 0.
        kind: "wineland" or "kitagawa-ueda".

    Returns:
        $\xi^2$. In decibels, it is `10 * log10` of that.

    Raises:
        TypeError: `space` is no space, or `on` is missing on a product of several factors.
        ValueError: The mean spin vanishes in Wineland's parameter; the factor has no spin; `kind`
            or `on` is out of range; or `state` is no state of that space.
        MemoryError: The work would not fit in memory.
    """
    on, factors = as_space(space)._on(on), space._states.factors
    if not isinstance(kind, str) or kind not in ("wineland", "kitagawa-ueda"):
        raise ValueError(f"kind must be 'wineland' or 'kitagawa-ueda', not {brief(kind)}")
    (n, m), rho = factors[on], as_state(space, state)
    if not (largest := n * m / 2):
        raise ValueError(f"squeezing needs a spin, so n and m of at least 1, not n={n} and m={m}")

    with serial_blas():
        parts = [(weight, _moments(form, factors, on)) for weight, form in rho._parts]
        mean = np.sum([weight * part.mean for weight, part in parts], axis=0)
        length = float(np.linalg.norm(mean))
        vanishes = length <= _VANISHING * largest
        if vanishes and kind == "wineland":
            raise ValueError(
                f"the mean spin vanishes (its length is {length:.2g}), and Wineland's parameter "
                "divides by it; use kind='kitagawa-ueda' or fisher_information"
            )

        def covariance(frame: Array) -> Array:
            total = np.zeros((len(frame),) * 2)
            for weight, part in parts:
                offset = frame @ (part.mean - mean)
                total += weight * (part.covariance(frame) + np.outer(offset, offset))
            return total

        # The least eigenvalue has the rounding of the largest, so its direction is measured again.
        frame = np.eye(3) if vanishes else np.linalg.svd(mean[None])[2][1:]
        direction = np.linalg.eigh(covariance(frame))[1][:, :1].T @ frame
        least = max(float(covariance(direction)[0, 0]), 0.0)
    return 2 * least * (largest / length**2 if kind == "wineland" else 1 / largest)
