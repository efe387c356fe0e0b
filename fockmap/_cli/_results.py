"""The finished points of `fockmap solve`, and their one layout for JSON and .npz."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from .. import __version__
from .._support._files import FORMAT_VERSION
from .._support._inputs import Array
from ._keywords import Parameters
from ._point import Job, Point
from ._sweep import Sweep


@dataclass
class Results:
    job: Job
    parameters: Parameters  # of the first point
    sweeps: list[Sweep]  # from point to point, the last changes fastest
    cutoffs: list[str] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(sweep.values) for sweep in self.sweeps)

    @property
    def planned(self) -> int:
        return math.prod(self.shape)

    @property
    def complete(self) -> bool:
        return len(self.points) == self.planned

    def swept_at(self, index: int) -> dict[str, float]:
        places = np.unravel_index(index, self.shape)
        return {sweep.name: sweep.values[i] for sweep, i in zip(self.sweeps, places, strict=True)}

    def parameters_at(self, index: int) -> Parameters:
        parameters, values = self.parameters, self.swept_at(index)
        for sweep in self.sweeps:
            parameters = sweep.at(parameters, values[sweep.name])
        return parameters

    def top_weights(self, point: Point) -> dict[str, list[float]]:
        """A model does not watch a mode that nothing displaces, as happens at 0 in a sweep."""
        return {name: point.top_weights.get(name, [0.0] * self.job.states) for name in self.cutoffs}

    def record(self) -> dict[str, Any]:
        """Files hold this for good: add entries, but change none."""
        points = self.points
        record = {
            "format_version": FORMAT_VERSION,
            "fockmap_version": __version__,
            "model": self.job.function,
            "parameters": self.parameters,
            "complete": self.complete,
            "dimension": [point.dimension for point in points],
            "energies": [point.energies for point in points],
            "residuals": [point.residuals for point in points],
            "observables": _gathered([point.observables for point in points]),
            "top_weights": _gathered([self.top_weights(point) for point in points]),
        }
        swept = [self.swept_at(index) for index in range(len(points))]
        finished = {sweep.name: [at[sweep.name] for at in swept] for sweep in self.sweeps}
        planned = {sweep.name: sweep.values for sweep in self.sweeps}
        if len(self.sweeps) == 1:
            name = self.sweeps[0].name
            record["sweep"] = {"name": name, "values": finished[name], "planned": planned[name]}
        elif self.sweeps:
            record["grid"] = {
                "names": list(planned),
                "shape": list(self.shape),
                "values": finished,
                "planned": planned,
            }
        if self.job.shape:
            record["shape"] = self.job.shape
        if self.job.frequencies:
            record["absorption"] = {
                "frequencies": self.job.frequencies,
                "broadening": self.job.broadening,
                "values": np.array([point.absorption for point in points]),
            }
        return record

    def json(self) -> str:
        return json.dumps(self.record(), allow_nan=False, default=np.ndarray.tolist)

    def save(self, file: BinaryIO) -> None:
        arrays: dict[str, Any] = dict(_flattened(self.record()))
        np.savez(file, **arrays)


def _gathered(rows: list[dict[str, list[float]]]) -> dict[str, list[list[float]]]:
    return {name: [row[name] for row in rows] for name in rows[0]}


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        else:
            array = np.asarray(value)
            yield prefix + name, array.astype(np.int64) if array.dtype.kind == "i" else array
