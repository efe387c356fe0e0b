"""Figures of merit of a state, and its functions on the sphere.

`state` is a vector of the space or a `DensityMatrix`. Each measure can be an observable of
`fockmap.evolve`, through a function such as `lambda state: spin_squeezing(space, state)`.
"""

from ._measures import fisher_information, husimi, level_entropy, spin_squeezing, wigner

__all__ = ["fisher_information", "husimi", "level_entropy", "spin_squeezing", "wigner"]
