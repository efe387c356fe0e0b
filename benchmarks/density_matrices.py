"""Time DensityMatrix: python benchmarks/density_matrices.py [--every K].

The yardstick diagonalises every K-th total spin, and its time is multiplied by K.
"""

import argparse

import numpy as np
import scipy.linalg
from _timing import at_most, best_times, heading, row

from fockmap import DensityMatrix, SymmetricSpace, local


def thermal(n: int, every: int) -> None:
    def spins() -> list[np.ndarray]:
        sizes = range(n - every + 1, -1, -2 * every)
        pairs = ([local.spin(size, axis) for axis in "xz"] for size in sizes)
        return [z - 2 * x @ x / n for x, z in pairs]

    def state(temperature: float) -> DensityMatrix:
        x, z = (SymmetricSpace(n, 1).collective(local.spin(1, axis)) for axis in "xz")
        return DensityMatrix.thermal(z - 2 * x @ x / n, temperature)

    matrices, temperatures = spins(), (0.1, 0.5, 2.0)
    yardstick, *times = best_times(
        lambda: [scipy.linalg.eigh(matrix, driver="evd") for matrix in matrices],
        *(lambda T=T: state(T) for T in temperatures),
        repeats=1,
    )
    heading("temperature", "`thermal`", "`eigh` on each spin", "ratio")
    for temperature, time in zip(temperatures, times, strict=True):
        whole = every * yardstick
        row(temperature, f"{time:.2f} s", f"{whole:.1f} s", at_most(time / whole, 1))


def methods(name: str, rho: DensityMatrix) -> None:
    number = rho.space.collective(local.number(1))
    jobs = [
        lambda: rho.expect(number),
        lambda: rho.expect(number),
        rho.entropy,
        lambda: rho.dephased([0, 1], 2),
        lambda: rho.reduced(2),
    ]
    row(name, *(f"{1000 * time:.0f} ms" for time in best_times(*jobs, repeats=1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=25)
    thermal(1000, parser.parse_args().every)
    heading("state", "first `expect`", "again", "`entropy`", "`dephased`", "`reduced(2)`")
    space = SymmetricSpace(2000, 1)
    level = DensityMatrix.product(space, np.eye(2) / 2)
    spread = [DensityMatrix.thermal(space.collective(local.number(1)), T) for T in (0.3, 0.6, 1.5)]
    states = {"n = 2000, diagonal": sum(spread, level) / 4}
    states["n = 250, with coherence"] = DensityMatrix.thermal(
        SymmetricSpace(250, 1).collective(local.spin(1, "x")), 0.5
    )
    for name, rho in states.items():
        rho = DensityMatrix._of(rho.space, rho._tiled)
        methods(f"{name}: {rho._tiled.tiling.size:,} entries", rho)


if __name__ == "__main__":
    main()
