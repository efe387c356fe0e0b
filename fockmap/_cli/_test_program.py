"""The test program of the paper's Fortran library: `python -m fockmap.fortran`."""

import codecs
import re
import sys
from collections.abc import Iterator
from typing import BinaryIO

from .._support._checks import brief, integer
from .._tables import mapping, sizes
from ._arguments import Parser
from ._exit import exit_status
from ._stream import stream
from ._text import aligned, integer_cells

_LONGEST_LINE = 1 << 16
_WIDTH = 5  # the original's format is I5


def _items(source: BinaryIO) -> Iterator[str]:
    """Values and separators, a line at a time: someone who types must not have to end the file."""
    while line := source.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"a line of input must be shorter than {_LONGEST_LINE} bytes")
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves
            text = (line + source.read(_LONGEST_LINE)).decode("utf-16", "replace")
        else:
            text = line.decode("utf-8-sig", "replace")
        yield from re.findall(r"[,;/]|[^\s,;/]+", text)


def read_shape(source: BinaryIO) -> tuple[int, int]:
    """N and M, as Fortran's `read(*, *) n, m` takes them; a value left unset is an error."""
    values: list[int] = []
    after_value = False
    for item in _items(source):
        if item in ",;" and after_value:
            after_value = False
            continue
        if item in ",;/":
            break
        if not (match := re.fullmatch(r"(?:0*([1-9][0-9]{0,8})\*)?([+-]?[0-9]{1,99})", item)):
            raise ValueError(f"{'NM'[len(values)]} must be an integer, not {brief(item)}")
        values += [int(match[2])] * min(int(match[1] or 1), 2)  # 2*3 means 3 3
        after_value = True
        if len(values) >= 2:
            return integer("N", values[0], 1), integer("M", values[1])
    raise ValueError(f"{'NM'[len(values)]} is missing: give two integers, such as 3 2")


def _print_list(label: str, numbers: list[int]) -> None:
    first, *others = numbers
    print(f"{label} {first:{_WIDTH}}", *(f"{number:{_WIDTH - 1}}" for number in others))


def _run() -> None:
    Parser(
        prog="python -m fockmap.fortran",
        description="Read N and M from standard input, and print the map and the sizes as the "
        "test program of the Fortran library does.",
    ).parse_args()
    print("Give N and M:", flush=True)
    n, m = read_shape(sys.stdin.buffer)
    pntr, dims, ntot = sizes(n, m)
    width = max(_WIDTH, len(str(dims[n] - 1)) + 1)
    stream(
        lambda rows: aligned([integer_cells(mapping(n, m, rows=rows), width)]),
        sys.stdout.write,
        range(dims[n - 1]),
        (m + 1) * (4 * width + 24),
    )
    _print_list("ntot:", [ntot])
    _print_list("dim :", dims.tolist())
    _print_list("pntr:", (pntr - 1).tolist())  # there, the column before the first


def main() -> int:
    return exit_status(_run)
