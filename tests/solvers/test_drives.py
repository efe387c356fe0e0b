"""Functions of time, for kets and density matrices: a field along x turns a spin by its area."""

import functools

import numpy as np
import pytest
import scipy.interpolate as si
from numpy.testing import assert_allclose

from fockmap import ConvergenceError, Lindblad, SymmetricSpace, evolve, local

SPINS = SymmetricSpace(4, 1)
X, Y, Z, PLUS = (SPINS.collective(local.spin(1, axis)) for axis in "xyz+")
DOWN = SPINS.basis_state([4, 0])

near = functools.partial(assert_allclose, rtol=0)


@pytest.fixture(params=["closed", "open"])
def heights(request):
    def run(H, times, **options):
        system = H if request.param == "closed" else Lindblad(H)
        state = DOWN if request.param == "closed" else system.pure_state(DOWN)
        return evolve(system, state, times, [Z], **options).expect[0]

    return run


def turned(angles):
    return -2 * np.cos(angles)


def pulse(t, start, width):
    """A raised cosine of area pi / 2."""
    return (
        np.pi / 2 / width * (1 - np.cos(2 * np.pi * (t - start) / width)) * (0 < t - start < width)
    )


@pytest.mark.parametrize("origin", [1e8, 1e15, -1e15])
def test_late_times(heights, origin):
    elapsed = np.array([0, 0.125, 3, 10])
    times = origin + elapsed
    for H in (X, [(X, lambda t: 1.0)]):
        near(heights(H, times), turned(elapsed), atol=1e-12)
    found = heights([(X, np.cos)], times[::3])
    near(found, turned(np.sin(times[::3]) - np.sin(origin)), atol=1e-9)
    step = [(X, lambda t: t < origin + 3)]
    assert heights(step, times)[-1] == pytest.approx(turned(3), abs=1e-12)


def test_a_drive_that_float64_cannot_resolve(heights):
    with pytest.raises(ConvergenceError, match="count time from the start"):
        heights([(X, lambda t: np.cos(1.3 * t))], [1e15, 1e15 + 10])
    found = heights([(X, lambda t: np.cos(1.3 * t))], [1e7, 1e7 + 10])
    assert found[1] == pytest.approx(turned(np.ptp(np.sin([1.3e7, 1.3e7 + 13])) / 1.3), abs=1e-7)


@pytest.mark.parametrize(("start", "width"), [(730, 10), (123.456, 0.2001), (999.79, 0.2001)])
def test_no_pulse_is_skipped(heights, start, width):
    H = [(X, lambda t: pulse(t, 0, 10) + pulse(t, start, width))]
    assert heights(H, np.linspace(0, 1000, 11))[-1] == pytest.approx(2, abs=1e-10)


def test_shorter_pulses_are_found_from_hints(heights):
    H = [(X, lambda t: pulse(t, 0.61, 1e-4))]
    for options in ({"breaks": [0.61, 0.6101, 7]}, {"max_step": 9e-5}):
        assert heights(H, [0, 1], **options)[-1] == pytest.approx(0, abs=1e-9)
    assert heights(H, [0, 0.61, 0.6101, 1])[-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("f", "area"),
    [
        (lambda t: abs(t - 0.3), (1.3**2 + 0.7**2) / 2),
        (lambda t: 2.0 * (t > 1e-3), 1.998),
        (lambda t: np.sin(t) / t, 2 * 0.946083070367183),
        (lambda t: abs(t) ** 0.5, 4 / 3),
    ],
    ids=["kink", "jump", "0 / 0", "cusp"],
)
@pytest.mark.parametrize("tol", [None, 1e-6])
def test_functions_that_are_not_smooth(heights, f, area, tol):
    assert heights([(X, f)], [-1, 1], tol=tol)[1] == pytest.approx(turned(area), abs=tol or 1e-10)


def test_samples_and_interpolants(heights):
    times = np.linspace(0, 5, 41)
    samples = np.random.default_rng(1).normal(size=41)
    spline = si.CubicSpline(times, samples)
    for given in (samples, samples.tolist()):
        near(heights([(X, given)], times), turned(spline.antiderivative()(times)), atol=1e-12)
    trapezoids = (samples[1:] + samples[:-1]).sum() / 16
    for f, area in [
        (si.make_interp_spline(times, samples, 5), None),
        (si.PchipInterpolator(times, samples), None),
        (si.interp1d(times, samples), trapezoids),
        (si.interp1d(times, samples, "nearest"), trapezoids),
        (si.interp1d(times, samples, "previous"), samples[:-1].sum() / 8),
        (si.UnivariateSpline(times, samples, s=0), spline.integrate(0, 5)),
    ]:
        exact = turned(f.integrate(0, 5) if area is None else area)
        assert heights([(X, f)], [0, 5])[1] == pytest.approx(exact, abs=1e-11)


def test_a_weak_drive_keeps_its_digits():
    state = evolve([Z, (X, lambda t: 1e-8 * np.cos(t))], DOWN, [0, np.pi]).state
    near(np.abs(state[:3]), [1, np.pi / 2e8, 6**0.5 * (np.pi / 4e8) ** 2], rtol=1e-4)


def turning(t):
    return np.exp(1j * (t + 0.3))


@pytest.mark.parametrize(
    "H",
    [
        [Z + 1e9, (PLUS, turning), (PLUS.H, lambda t: np.exp(-1j * t) * np.exp(-0.3j))],
        [(PLUS, lambda t: 3 * turning(t)), (3 * PLUS.H, lambda t: 1 / turning(t))],
        [PLUS, (PLUS.H, lambda t: 1)],
        [(1j * X, lambda t: 1j * t)],
        [(PLUS, lambda t: 1 + t), (PLUS.H, lambda t: t), PLUS.H],
    ],
)
def test_terms_that_are_hermitian_together(H):
    assert np.linalg.norm(evolve(H, DOWN, [0, 1]).state) == pytest.approx(1, abs=1e-12)
    system = Lindblad(H)
    state = evolve(system, system.pure_state(DOWN), [0, 1]).state
    assert np.linalg.norm(state) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "H",
    [
        [Z + 1e9, (1e-6 * PLUS, np.cos)],
        [Z + 1e9, (Z, lambda t: 1e-6j * t)],
        [(1e9 * X, np.cos), (1e-6 * PLUS, np.cos)],
        [(1e9 * PLUS, np.cos), (1e9 * PLUS.H, np.cos), (1e-6j * Z, np.sin)],
        [(PLUS, turning), (PLUS.H, turning)],
        [(PLUS, np.cos), (PLUS.H, lambda t: np.cos(t) + 1e-9 * pulse(t, 0.5, 0.01))],
        [PLUS, (X, np.cos)],
    ],
)
def test_a_large_term_hides_no_loss_of_hermiticity(heights, H):
    with pytest.raises(ValueError, match="H must be Hermitian, but is not at t="):
        heights(H, [0, 1])


@pytest.mark.parametrize(
    ("H", "times", "options", "error", "words"),
    [
        (X, [0, 1e12], {}, ValueError, "limit is 1e10"),
        ([(X, np.cos)], [0, 1e12], {}, ValueError, "limit is 1e10"),
        ([(1e-6 * X, np.cos)], [0, 1e12], {}, ValueError, "limit of 1e6"),
        ([(X, np.cos)], [0, 1], {"max_step": 1e-15}, ValueError, "max_step=1e-15.*1e7"),
        ([(X, np.cos)], [0, 1], {"tol": 1e-16}, ConvergenceError, "tol=1e-16"),
        (
            [(X, [1, 2, 3])],
            [0, 1],
            {},
            ValueError,
            r"H\[0\] must have one sample for each of the 2",
        ),
        ([(X, [1, 2, 3])], [0, 1, 1], {}, ValueError, "times must not repeat"),
        ([(X, [1, np.nan])], [0, 1], {}, ValueError, r"H\[0\] must be finite"),
        ([(X, lambda t: [t, t])], [0, 1], {}, TypeError, r"H\[0\] at t=.* must be a number"),
        ([(X, lambda t: None)], [0, 1], {}, TypeError, "must be a number"),
    ],
)
def test_bad_input(heights, H, times, options, error, words):
    with pytest.raises(error, match=words):
        heights(H, times, **options)
