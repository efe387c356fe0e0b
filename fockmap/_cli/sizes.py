"""`fockmap sizes N M`"""

import itertools
import math
from argparse import Namespace
from decimal import Context, Decimal

import numpy as np

from .._support._checks import INT32_MAX, INT64_MAX, integer
from .._support._memory import format_bytes
from ._arguments import Commands, add_shape

_MOST_DIGITS = 10_000
_MOST_SHAPES, _MOST_CELLS = 20_000, 2_000_000


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "sizes",
        help="dimensions, and the memory that each table needs",
        description="Dimensions, and the memory that each table needs. Nothing is allocated.",
    )
    add_shape(parser, least=0)
    parser.add_argument(
        "--shapes",
        action="store_true",
        help="list the exchange symmetries instead, with their dimensions and multiplicities",
    )
    parser.set_defaults(run=run)


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**21 else f"{Decimal(number):.3e}"


def _print_aligned(lines: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *cells in lines:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print(name.ljust(widths[0]), *padded, sep="  ")


def _print_shapes(n: int, m: int) -> None:
    from .._engine import irrep_dim, log_multiplicities, multiplicity, partitions  # loads SciPy

    integer("N", n, 0, 2**60)
    rows = max(min(n, m + 1), 1)
    most = min(_MOST_SHAPES, _MOST_CELLS // rows**2)
    shapes = list(itertools.islice(partitions(n, m + 1, n), most + 1))
    if len(shapes) > most:
        raise OverflowError(
            f"argument --shapes: N={n} and M={m} have more than {most:,} shapes; "
            "go through fockmap.shapes(N, M) in Python"
        )
    padded = np.array([shape + (0,) * (rows - len(shape)) for shape in shapes], np.int64)
    lines = [["shape", "dimension", "multiplicity", "share of all states"]]
    for shape, log in zip(shapes, log_multiplicities(padded).tolist(), strict=True):
        dim = irrep_dim(shape, m + 1)
        copies = _count(multiplicity(shape)) if log < 50 else f"{Decimal(log).exp():.3e}"
        share = Decimal(log + math.log(dim) - n * math.log(m + 1)).exp(Context(prec=3))
        lines.append([" ".join(map(str, shape)) or "0", _count(dim), copies, f"{share:g}"])
    _print_aligned(lines)


def run(arguments: Namespace) -> None:
    n, m = arguments.n, arguments.m
    if (k := min(n, m)) and k * math.log10((n + m) / k) > _MOST_DIGITS:  # C(a, k) >= (a / k)^k
        raise OverflowError(f"N={n} and M={m} give more than 10^{_MOST_DIGITS} states")
    if arguments.shapes:
        return _print_shapes(n, m)
    d, states, stacked = m + 1, math.comb(n + m, m), math.comb(n + m + 1, n)
    smaller = math.comb(n - 1 + m, m) if n else 0
    dimensions = [[f"states of {n} modes", _count(states)]]
    if n:
        dimensions.append([f"states of {n - 1} modes", _count(smaller)])
    dimensions.append([f"states of 0..{n} modes", _count(stacked)])
    dimensions.append(["without the symmetry", f"{d}^{n}"])
    _print_aligned(dimensions)
    print()

    index_bytes = 4 if states - 1 <= INT32_MAX else 8
    tables = [  # name, rows, type, bytes in a row
        ("mapping", smaller, f"{d} int{8 * index_bytes}", index_bytes * d),
        ("basis", smaller + states if n else 0, f"{d} int32 + float64", 4 * d + 8),
        ("basisall", stacked, f"{d} int32 + float64", 4 * d + 8),
        ("ratios", smaller, f"{d} float64", 8 * d),
        ("ratiosall", stacked - states, f"{d} float64", 8 * d),
        ("real vector", states, "float64", 8),
        ("complex vector", states, "complex128", 16),
    ]
    _print_aligned(
        [["table", "rows", "each row", "memory"]]
        + [[name, _count(r), row, format_bytes(r * size)] for name, r, row, size in tables if r]
    )
    if states > INT64_MAX:
        print("\nThe indices are beyond int64, so no part of these tables can be made.")
