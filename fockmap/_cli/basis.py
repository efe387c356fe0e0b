"""`fockmap basis N M`"""

import math
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import basis, dimension
from ._arguments import Commands, add_shape, add_table_options, chosen_rows
from ._print import print_table
from ._save import save_table
from ._table import Columns, Table, record_type

_EXACT = 2**53
_FLOAT_DIGITS = len("1.2345678901234567e+308")


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "basis",
        help="the states of N-1 and N subsystems",
        description="The states of N-1, then of N subsystems: the count on each level, and the "
        "number of permutations.",
    )
    add_shape(parser, least=1)
    add_table_options(parser)
    parser.add_argument("--log", action="store_true", help="give ln(perm), which never overflows")
    parser.set_defaults(run=run)


def _spell(perm: float) -> str:
    """All digits where they are exact, and an exponent where they are rounded."""
    return str(int(perm)) if perm < _EXACT else np.format_float_scientific(perm, trim="-")


def _perm_digits(n: int, m: int) -> int:
    if m and n > 60:  # C(60, 30) is beyond 2^53 already
        return _FLOAT_DIGITS
    each, extra = divmod(n if m else 0, m + 1)  # the most even state has the most permutations
    ways = math.factorial(each) ** (m + 1) * (each + 1) ** extra
    most = math.factorial(n if m else 0) // ways
    return len(str(most)) if most < _EXACT else _FLOAT_DIGITS


def run(arguments: Namespace) -> None:
    n, m, log = arguments.n, arguments.m, arguments.log
    states, smaller = dimension(n, m), dimension(n - 1, m)
    name = "log_perm" if log else "perm"
    record = record_type(m, ("freq", np.int32), (name, np.float64))
    basis(n, m, rows=slice(0))  # its refusals come before any output
    overflowed = False

    def arrays(rows: slice) -> list[NDArray[Any]]:
        nonlocal overflowed
        freq, perm = basis(n, m, rows=rows, log=log)
        if np.isinf(perm.max()):
            overflowed = True
        return [freq, perm]

    def labels(rows: slice) -> list[NDArray[Any]]:
        row = np.arange(rows.start, rows.stop, dtype=np.int64)
        return [np.where(row < smaller, n - 1, n), np.where(row < smaller, row, row - smaller)]

    columns = [
        Columns("modes", len(str(n))),
        Columns("state", len(str(states - 1))),
        Columns("f", len(str(n)), m + 1),
        Columns(name, _FLOAT_DIGITS, spell=repr)
        if log
        else Columns(name, _perm_digits(n, m), spell=_spell),
    ]
    rows = chosen_rows(arguments.rows, smaller + states)
    table = Table(n, m, rows, record, arrays, labels, columns)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*log=True", RuntimeWarning)  # one for each part
        if arguments.output:
            print(save_table(table, arguments.output))
        else:
            print_table(table)
    if overflowed:
        warnings.warn("perm beyond float64 is inf; --log gives ln(perm)", stacklevel=1)
