"""Small states of every form that a DensityMatrix can take."""

import numpy as np
from oracle import Full, random_complex, random_state

from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace
from fockmap._engine import Charges
from fockmap._open._density import Basis, Tiled, Tiling

CASES = {  # the factors, and the one that is measured
    "spins": ([(5, 1)], 0),
    "three levels": ([(3, 2)], 0),
    "a cavity and spins": ([(1, 2), (4, 1)], 1),
}


def mixed(rng, d):
    root = random_complex(rng, d, d)
    return root @ root.conj().T / (np.abs(root) ** 2).sum()


class Case:
    def __init__(self, name):
        self.factors, self.on = CASES[name]
        self.full, self.rng = Full(self.factors), np.random.default_rng(2)
        self.space = ProductSpace(*(SymmetricSpace(*factor) for factor in self.factors))
        self.charges = [list(range(m + 1)) for _, m in self.factors]
        totals = sum(self.full.collective(np.diag(x), on) for on, x in enumerate(self.charges))
        self.sector = self.space.sector(self.charges, [1, 2])
        self.inside = abs(totals.diagonal() - 1.5) < 1

    def hermitian(self):
        """An operator, and its matrix in the full space."""
        matrices = [random_complex(self.rng, m + 1, m + 1) for _, m in self.factors]
        pairs = [(x + x.conj().T, on) for on, x in enumerate(matrices)]
        ours = sum(self.space.collective(x, on=on) for x, on in pairs)
        return ours, sum(self.full.collective(x, on) for x, on in pairs)

    def states(self):
        rng, space, sector = self.rng, self.space, self.sector
        (n, m), sizes = self.factors[self.on], [m + 1 for _, m in self.factors]
        dark = ProductSpace(*space.factors[:-1], Irrep((n - 1, 1), m))
        kets = {"ket": space, "sector": sector, "dark": dark}
        kets["dark sector"] = dark.sector(self.charges, [1, 2])
        found = {k: DensityMatrix.pure(x, random_state(rng, x.dim)) for k, x in kets.items()}
        singles = [mixed(rng, d) for d in sizes]
        found["mixed product"] = DensityMatrix.product(space, *singles)
        found["product in a sector"] = DensityMatrix.product(sector, *singles)
        found["diagonal product"] = DensityMatrix.product(
            space, *(np.diag(x.diagonal()) for x in singles)
        )
        found["pure product"] = DensityMatrix.product(space, *(random_state(rng, d) for d in sizes))
        found["product of kets"] = DensityMatrix.product(
            dark, *(random_state(rng, x.dim) for x in dark.factors)
        )
        H = self.hermitian()[0]
        found["thermal"] = DensityMatrix.thermal(H + H @ H / 9, 4)
        found["thermal sector"] = DensityMatrix.thermal(H.restrict(sector), 2)
        for name in ("ket", "pure product", "thermal"):
            found[f"dephased {name}"] = found[name].dephased(self.charges, 2)
        found["mixture"] = sum(found[x] / 4 for x in ("ket", "dark", "thermal", "mixed product"))
        found["halved"] = self.halved(found["thermal"])
        return found

    def halved(self, rho):
        """With a tile for each pair of charges, on one side of the diagonal."""
        charges = Charges.of(*self.sector._states.conditions)
        basis = Basis.of(rho._tiled.basis.stack, charges)
        tiling = Tiling.by_differences(basis, rho._tiled.differences(charges), halved=True)
        return DensityMatrix._of(self.space, Tiled(tiling, rho._tiled.into(tiling)))
