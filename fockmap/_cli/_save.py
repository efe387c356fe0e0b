"""Stream a table to a .npy, .npz or .csv file."""

import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .._support._files import FORMAT_VERSION, atomic_write
from .._support._memory import format_bytes
from .._support._progress import progress
from ._arguments import suffix
from ._stream import stream
from ._table import Table
from ._text import comma_separated

Advance = Callable[[float], object]  # told how many more rows are done


def _write_array(
    file: IO[bytes],
    make: Callable[[slice], NDArray[Any]],
    rows: range,
    row: np.dtype[Any],
    advance: Advance,
) -> None:
    shape = (len(rows), *row.shape)
    header = {"descr": npy.dtype_to_descr(row.base), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(file, header)
    stream(make, lambda part: file.write(part.view(np.uint8).data), rows, row.itemsize, advance)


def _write_npy(file: IO[bytes], table: Table, advance: Advance) -> None:
    """One array as it is; several as the fields of a structured array."""

    def records(rows: slice) -> NDArray[Any]:
        return np.rec.fromarrays(table.arrays(rows), dtype=table.record)

    if len(table.names) == 1:
        _write_array(file, partial(_field, table, 0), table.rows, table.record[0], advance)
    else:
        _write_array(file, records, table.rows, table.record, advance)


def _field(table: Table, position: int, rows: slice) -> NDArray[Any]:
    return table.arrays(rows)[position]


def _write_npz(file: IO[bytes], table: Table, advance: Advance) -> None:
    """A zip's members follow one another, so each array takes its own pass over the rows."""
    facts = {"format_version": FORMAT_VERSION, "n": table.n, "m": table.m}
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in {**facts, "start": table.rows.start}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.int64(value))
        for i, name in enumerate(table.names):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                make, row = partial(_field, table, i), table.record[i]
                _write_array(member, make, table.rows, row, lambda k: advance(k / len(table.names)))


def _write_csv(file: IO[bytes], table: Table, advance: Advance) -> None:
    file.write(",".join(heading for heading, _ in table.headings()).encode() + b"\n")
    stream(
        lambda rows: comma_separated(table.cells(rows)).data,
        file.write,
        table.rows,
        table.text_bytes,
        advance,
    )


def save_table(table: Table, path: str) -> str:
    """Returns the line that tells of it."""
    write = {".npy": _write_npy, ".npz": _write_npz, ".csv": _write_csv}[suffix(path)]
    least = 2 * (table.m + 2) if write is _write_csv else table.record.itemsize  # bytes in a row
    with (
        atomic_write(path, least * len(table.rows)) as file,
        progress(len(table.rows), "writing", "rows") as bar,
    ):
        write(file, table, bar.update)
        size = file.tell()
    return f"Wrote {path}: {len(table.rows):,} x {table.m + 1:,}, {format_bytes(size)}"
