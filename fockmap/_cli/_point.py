"""Solve a model at one set of parameters. Nothing here prints or writes."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _models
from .._solvers import eigenstates, require_memory
from .._support import _vectors
from .._support._errors import CutoffWarning
from .._support._inputs import Array
from ._keywords import Parameters


@dataclass(frozen=True)
class Point:
    """Each list has an entry for each state."""

    dimension: int
    energies: list[float]
    residuals: list[float]
    observables: dict[str, list[float]]
    top_weights: dict[str, list[float]]
    absorption: Array | None
    warnings: list[Warning]


@dataclass(frozen=True)
class Job:
    """What is asked for at every point."""

    function: str  # in fockmap.models
    states: int
    frequencies: list[float] | None
    broadening: float
    shape: list[int] | None  # of the emitters

    def model(self, parameters: Parameters) -> _models.Model:
        model: _models.Model = getattr(_models, self.function)(**parameters)
        if self.shape is None:
            return model
        try:
            H = model.hamiltonian.with_symmetry(self.shape, on=1)
        except ValueError as error:
            raise ValueError(f"argument --shape: {error}") from None
        observables = {k: x.with_symmetry(self.shape, on=1) for k, x in model.observables.items()}
        return dataclasses.replace(model, hamiltonian=H, observables=observables)

    def check(self, parameters: Parameters) -> list[str]:
        """Refuse at once what cannot be solved, and name the cutoffs that will be watched."""
        model = self.model(parameters)
        if self.states > (dim := model.space.dim):
            raise ValueError(f"--states must be at most the dimension, {dim}, not {self.states}")
        if self.frequencies and parameters.get("excitations") == 0:
            raise ValueError("--absorption needs excitations of at least 1")
        self.require_room(model, parameters)
        return list(model._tops)

    def require_room(self, model: _models.Model, parameters: Parameters) -> None:
        require_memory(model.hamiltonian._map, self.states)

    def lowest_states(
        self, model: _models.Model, parameters: Parameters, start: Array | None, progress: bool
    ) -> tuple[dict[str, Any], Array | None]:
        if start is not None and len(start) != model.space.dim:
            start = None
        values, vectors = eigenstates(
            model.hamiltonian, self.states, start=start, progress=progress
        )
        return _measured(model, values, vectors), vectors

    def solve(
        self, parameters: Parameters, start: Array | None, progress: bool
    ) -> tuple[Point, Array | None]:
        """The point, and its states, which can be the `start` of the next."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CutoffWarning)
            model, absorption = self.model(parameters), None
            measured, states = self.lowest_states(model, parameters, start, progress)
            if self.frequencies:
                absorption = model.absorption(self.frequencies, self.broadening, progress=progress)
        told = [each.message for each in caught if isinstance(each.message, Warning)]
        return Point(model.space.dim, **measured, absorption=absorption, warnings=told), states


def _measured(model: _models.Model, values: Array, vectors: Array) -> dict[str, Any]:
    residuals = []
    for value, psi in zip(values, vectors.T, strict=True):
        image = model.hamiltonian @ psi
        _vectors.add(image, -value, np.ascontiguousarray(psi))
        residuals.append(float(_vectors.norm(image)))
    weights = [model.top_weights(psi) for psi in vectors.T]
    return {
        "energies": values.tolist(),
        "residuals": residuals,
        "observables": {
            name: [operator.expect(psi).real for psi in vectors.T]
            for name, operator in model.observables.items()
        },
        "top_weights": {name: [each[name] for each in weights] for name in weights[0]},
    }
