"""The results of `fockmap solve` as lines of text, with only the digits that have converged."""

import itertools
import math
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal

from ._keywords import Parameters
from ._point import Point
from ._results import Results

_ENERGIES = ("cavity", "emitter", "exciton", "singlet", "triplet", "spin_orbit", "coupling")
_LEAST_WEIGHT = 1e-14  # below it, the solver's error in the amplitudes shows


def rounded(value: float, scale: float, digits: int, error: float = 0.0) -> str:
    """To the last of `digits` digits of `scale`, or to the last place that `error` leaves."""
    place = Decimal(repr(float(scale or 1))).adjusted() + 1 - digits
    if error := max(error, 1e-14 * abs(value)):
        place = max(place, math.ceil(math.log10(2 * error)))
    number = Decimal(value).quantize(Decimal(f"1e{place}"), context=Context(prec=30))
    return format(number if number else number.copy_abs(), "f" if -13 <= place <= 0 else "e")


def _energy_scale(parameters: Parameters) -> float:
    return float(max(abs(parameters.get(name, 0)) for name in _ENERGIES))


def _line(cells: Iterable[str], widths: Iterable[int]) -> str:
    return "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))


def _title(results: Results) -> str:
    swept = [sweep.name for sweep in results.sweeps]
    given = (f"{name}={x}" for name, x in results.parameters.items() if name not in swept)
    shape = f", shape={tuple(results.job.shape)}" if results.job.shape else ""
    return f"{results.job.function}: {', '.join(given)}{shape}"


class Text:
    """Lines for each point as it is finished."""

    def __init__(self, results: Results) -> None:
        self.results, sweeps = results, results.sweeps
        self.name = [sweep.name for sweep in sweeps]
        self.labels = list(itertools.product(*([f"{x:.12g}" for x in s.values] for s in sweeps)))
        self.label_width = [max(map(len, x)) for x in zip(self.name, *self.labels, strict=True)]
        self.widths: list[int] = []

    def _heading(self, point: Point) -> Iterator[str]:
        columns = [
            *zip(self.name, self.label_width, strict=True),
            ("dimension", 9),
            ("state", 5),
            ("energy", 14),
            *((f"<{name}>", 9) for name in point.observables),
            *((f"top({name})", 7) for name in self.results.cutoffs),
        ]
        self.widths = [max(len(name), width) for name, width in columns]
        yield _title(self.results)
        yield _line((name for name, _ in columns), self.widths)

    def states(self, index: int) -> Iterator[str]:
        point = self.results.points[index]
        if index == 0:
            yield from self._heading(point)
        scale = _energy_scale(self.results.parameters_at(index))
        weights = self.results.top_weights(point).values()
        for i, energy in enumerate(point.energies):
            cells = [
                *self.labels[index],
                f"{point.dimension:,}",
                str(i),
                rounded(energy, scale, 10, point.residuals[i]),
                *(rounded(x[i], max(x[i], 1), 7) for x in point.observables.values()),
                *(f"{x[i]:.1e}" if x[i] >= _LEAST_WEIGHT else f"<{_LEAST_WEIGHT}" for x in weights),
            ]
            yield _line(cells, self.widths)

    def spectra(self) -> Iterator[str]:
        job = self.results.job
        frequencies = [f"{omega:.12g}" for omega in job.frequencies or []]
        widths = [*self.label_width, max(map(len, ["frequency", *frequencies])), 12]
        yield ""
        yield _line([*self.name, "frequency", "absorption"], widths)
        for label, point in zip(self.labels, self.results.points, strict=False):
            assert point.absorption is not None
            peak = float(point.absorption.max())
            # An error in the ground energy shifts the lines.
            error = (peak * point.residuals[0] + 1e-12) / job.broadening
            for omega, value in zip(frequencies, point.absorption.tolist(), strict=True):
                yield _line([*label, omega, rounded(value, peak, 7, error)], widths)
