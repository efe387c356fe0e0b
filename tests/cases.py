"""Random small products and sectors, each beside its oracle."""

import numpy as np
from oracle import Full

import fockmap


def product(factors):
    spaces = [fockmap.SymmetricSpace(n, m) for n, m in factors]
    return fockmap.ProductSpace(*spaces)


def random_factors(rng, most=300):
    while True:
        factors = [tuple(map(int, rng.integers(0, 5, 2))) for _ in range(rng.integers(1, 4))]
        if 4 <= np.prod([(m + 1) ** n for n, m in factors]) <= most:
            return factors


def random_case(seed, most=300):
    """A parent, a sector of it (a quarter of the time, itself) and the sector's oracle."""
    rng = np.random.default_rng(seed)
    factors = random_factors(rng, most)
    parent = product(factors)
    if rng.random() < 0.25:
        return rng, parent, parent, Full(factors)
    spread = [(0, 2), (-2, 3), (0, 2)][rng.integers(3)]
    charges = [rng.integers(*spread, m + 1) * rng.choice([1, 1, 7]) for _, m in factors]
    modulus = [None, None, 2, 3][rng.integers(4)]

    def charge(state):
        return sum(int(own @ f) for own, f in zip(charges, state, strict=True))

    states = Full(factors).states
    low = charge(states[rng.integers(len(states))])
    totals = range(low, low + [1, 1, 2, 5][rng.integers(4)], rng.integers(1, 3))

    def keep(state):
        differences = [charge(state) - total for total in totals]
        return any((x % modulus if modulus else x) == 0 for x in differences)

    sector = parent.sector(charges, totals if len(totals) > 1 else low, modulus)
    return rng, parent, sector, Full(factors, keep)
