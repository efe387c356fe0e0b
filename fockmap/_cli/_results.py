"""The finished points of `fockmap solve`, and their one layout for JSON and .npz."""

import json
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
    sweep: Sweep | None
    cutoffs: list[str] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)

    @property
    def planned(self) -> int:
        return len(self.sweep.values) if self.sweep else 1

    @property
    def complete(self) -> bool:
        return len(self.points) == self.planned

    def parameters_at(self, index: int) -> Parameters:
        if not self.sweep:
            return self.parameters
        return self.sweep.at(self.parameters, self.sweep.values[index])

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
        if sweep := self.sweep:
            values = sweep.values[: len(points)]
            record["sweep"] = {"name": sweep.name, "values": values, "planned": sweep.values}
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
