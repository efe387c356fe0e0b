"""`fockmap map N M`"""

from argparse import Namespace
from contextlib import ExitStack

import numpy as np

from .._support._checks import INT32_MAX
from .._support._files import atomic_write
from .._tables import dimension, mapping
from ._arguments import Commands, add_shape, add_table_options, chosen_rows
from ._figure import add_plot_option, new_figure, save_figure
from ._map_picture import draw_map
from ._print import print_table
from ._save import save_table
from ._table import Columns, Table, record_type


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "map",
        help="the index map from N-1 to N subsystems",
        description="For each state of N-1 subsystems, its index with one more at each level.",
    )
    add_shape(parser, least=1)
    add_table_options(parser)
    add_plot_option(parser, "the map with its blocks and triangles")
    parser.set_defaults(run=run)


def _table(n: int, m: int, rows: slice | None) -> Table:
    largest = dimension(n, m) - 1
    chosen = chosen_rows(rows, dimension(n - 1, m))
    return Table(
        n,
        m,
        chosen,
        record_type(m, ("map", np.int32 if largest <= INT32_MAX else np.int64)),
        arrays=lambda part: [mapping(n, m, rows=part)],
        labels=lambda part: [np.arange(part.start, part.stop, dtype=np.int64)],
        columns=[Columns("state", len(str(chosen[-1]))), Columns("l", len(str(largest)), m + 1)],
    )


def run(arguments: Namespace) -> None:
    table = _table(arguments.n, arguments.m, arguments.rows)
    with ExitStack() as files:  # a failure of either file leaves both as they were
        if arguments.plot:
            file = files.enter_context(atomic_write(arguments.plot))
            figure = new_figure()
            draw_map(figure, table.n, table.m, table.rows)
            save_figure(figure, file, arguments.plot)
        if arguments.output:
            saved = save_table(table, arguments.output)
    if arguments.output:  # only now, so that a closed pipe cannot cost the picture
        print(saved)
    if arguments.plot:
        print(f"Wrote {arguments.plot}")
    elif not arguments.output:
        print_table(table)
