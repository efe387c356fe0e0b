"""The Husimi and Wigner functions of a two-level ensemble."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from .._open._density import Ket, Product, Single
from .._open._density._reducing import Form
from .._spaces import Space
from .._support import _inputs, _memory
from .._support._blas import serial_blas
from .._support._inputs import Array
from .._support._names import public
from . import _husimi, _wigner
from ._spins import Entries, entries_of
from ._states import as_space, as_state, built, one_factor

_ORDERS = 256  # at a time
_Parts = list[tuple[float, Form]]
_Harmonics = Callable[[Entries, Array, Array], Array]


def _checked(
    space: Space, state: Any, theta: Any, phi: Any, on: Any
) -> tuple[_Parts, Array, Array]:
    n, m = as_space(space)._states.factors[on := space._on(on)]
    if m != 1:
        raise ValueError(
            f"the sphere needs two-level subsystems (m=1), but factor {on} of {space!r} has m={m}"
        )
    theta, phi = _inputs.reals("theta", theta), _inputs.reals("phi", phi)
    phi = np.where(np.abs(phi) > 2 * np.pi, np.angle(np.exp(1j * phi)), phi)  # q phi stays small
    _memory.require(48 * len(theta) * len(phi), f"a grid of {len(theta):,} x {len(phi):,} points")
    rho = as_state(space, state)
    forms = ((weight, one_factor(form, on, n)) for weight, form in rho._parts)
    parts = [(w, x.built if isinstance(x, Product) and x.is_pure else x) for w, x in forms]
    return parts, theta, phi


def _fourier(harmonics: _Harmonics, parts: _Parts, theta: Array, phi: Array) -> Array:
    """The sum over all q, of which each negative one is the conjugate of a positive one."""
    entries = entries_of([(weight, built(form)) for weight, form in parts])
    values = np.zeros((len(theta), len(phi)))
    if not len(entries.q):  # parts of no weight
        return values
    orders = entries.q[np.diff(entries.q, prepend=-1) != 0]
    _memory.require(64 * (len(orders) * len(theta) + _ORDERS * len(phi)), "the Fourier series")
    series = harmonics(entries, orders, theta)
    series[orders > 0] *= 2
    series[np.ix_(orders % 2 == 1, np.sin(theta) < 0)] *= -1  # beyond a pole, phi turns by pi
    for start in range(0, len(orders), _ORDERS):
        part = slice(start, start + _ORDERS)
        values += (series[part].T @ np.exp(1j * np.outer(orders[part], phi))).real
    return values


def _around_its_axis(harmonics: _Harmonics, product: Product, theta: Array, phi: Array) -> Array:
    """A product of mixed spins is diagonal along its mean spin, and there its blocks are cheap.

    Its function is a polynomial of degree n in the cosine of the angle from that direction.
    """
    (single,), ((n, _),) = product.singles, product.ordering.factors
    r, diagonal = single.values, Single("diagonal", single.weights[::-1])
    upright: _Parts = [(1.0, Product(product.ordering, (diagonal,), product.dephasing))]
    across, z = 2 * complex(r[0, 1]), (r[1, 1] - r[0, 0]).real  # x + iy, and z
    cosines = np.outer(np.sin(theta), (across * np.exp(-1j * phi)).real)
    cosines = ((cosines + z * np.cos(theta)[:, None]) / np.hypot(abs(across), z)).clip(-1, 1)
    few = cosines.size <= n + 1
    angles = np.arccos(cosines.ravel()) if few else np.pi * (np.arange(n + 1) + 0.5) / (n + 1)
    values = _fourier(harmonics, upright, angles, np.zeros(1))[:, 0]
    if few:
        return values.reshape(cosines.shape)
    series = scipy.fft.dct(values) / (n + 1)
    series[0] /= 2
    return np.asarray(np.polynomial.chebyshev.chebval(cosines, series))


def _summed(harmonics: _Harmonics, parts: _Parts, theta: Array, phi: Array) -> Array:
    values, others = np.zeros((len(theta), len(phi))), []
    for weight, form in parts:
        if isinstance(form, Product) and form.is_plain and form.singles[0].kind == "matrix":
            values += weight * _around_its_axis(harmonics, form, theta, phi)
        else:
            others.append((weight, form))
    return values + _fourier(harmonics, others, theta, phi) if others else values


@public("fockmap.measures")
def husimi(space: Space, state: Any, theta: Any, phi: Any, *, on: int | None = None) -> Array:
    r"""The Husimi function of a two-level ensemble: its overlap with each coherent state.

    $$
    Q(\theta, \phi) = \sum_j \frac{2j + 1}{4 \pi}
    \langle j, \theta, \phi| \rho_j |j, \theta, \phi \rangle
    $$

    Here $\rho_j$ is the block of total spin $j$, and $|j, \theta, \phi\rangle$ has that spin along
    $(\sin\theta \cos\phi, \sin\theta \sin\phi, \cos\theta)$. So $\theta = 0$ is level 1. $Q$ is
    never negative, and its integral over $\sin\theta \, d\theta \, d\phi$ is 1.

    Args:
        space: A space or sector.
        state: A vector of that space, which need not be normalised, or a `DensityMatrix`.
        theta: A list of polar angles, in radians.
        phi: A list of azimuths, in radians.
        on: The factor of a product that is meant, counting from 0. The others are traced out.

    Returns:
        A real array of shape `(len(theta), len(phi))`.

    Raises:
        TypeError: `space` is no space, or `on` is missing on a product of several factors.
        ValueError: The factor does not have two levels, the angles are not lists of finite
            numbers, or `state` is no state of that space.
        MemoryError: The work would not fit in memory.
    """
    parts, theta, phi = _checked(space, state, theta, phi, on)
    values, mixed = np.zeros((len(theta), len(phi))), []
    with serial_blas():
        for weight, form in parts:
            if isinstance(form, Ket) and len(form.basis.sizes) == 1:
                values += weight * _husimi.of_ket(form, theta, phi)
            else:
                mixed.append((weight, form))
        if mixed:
            values += np.maximum(_summed(_husimi.harmonics, mixed, theta, phi), 0)
    return values


@public("fockmap.measures")
def wigner(space: Space, state: Any, theta: Any, phi: Any, *, on: int | None = None) -> Array:
    r"""The Wigner function of a two-level ensemble, which shows interference by negative values.

    $$
    W(\theta, \phi) = \sum_j \sqrt{\frac{2j + 1}{4 \pi}} \sum_{k = 0}^{2j} \sum_{q = -k}^{k}
    \mathrm{Tr}(\rho_j T_{kq}^\dagger) \, Y_{kq}(\theta, \phi)
    $$

    Here $\rho_j$ is the block of total spin $j$, $T_{kq}$ are that spin's orthonormal multipole
    operators, and $Y_{kq}$ are the spherical harmonics. $\theta = 0$ is level 1. The integral
    of $W$ over $\sin\theta \, d\theta \, d\phi$ is 1.

    Args:
        space: A space or sector.
        state: A vector of that space, which need not be normalised, or a `DensityMatrix`.
        theta: A list of polar angles, in radians.
        phi: A list of azimuths, in radians.
        on: The factor of a product that is meant, counting from 0. The others are traced out.

    Returns:
        A real array of shape `(len(theta), len(phi))`.

    Raises:
        TypeError: `space` is no space, or `on` is missing on a product of several factors.
        ValueError: The factor does not have two levels, the angles are not lists of finite
            numbers, `state` is no state of that space, or the work would take over about an hour.
        MemoryError: The work would not fit in memory.
    """
    parts, theta, phi = _checked(space, state, theta, phi, on)
    for _, form in parts:
        if isinstance(form, Ket):
            _wigner.require_time(form)
    with serial_blas():
        return _summed(_wigner.harmonics, parts, theta, phi)
