"""The `fockmap` command.

Each module here whose name has no leading underscore is a subcommand. Its `register(commands)`
adds a parser whose default `run` takes the parsed arguments. All of them are imported on every
start, so they import SciPy and matplotlib only inside `run`.
"""

import importlib
import pkgutil
import sys
from collections.abc import Sequence

from .. import __version__
from ._arguments import Parser
from ._exit import exit_status


def _run(argv: Sequence[str]) -> None:
    parser = Parser(
        prog="fockmap",
        description="Exact numerics for N identical quantum subsystems with levels 0..M.",
    )
    parser.add_argument("--version", action="version", version=f"fockmap {__version__}")
    parser.set_defaults(run=lambda arguments: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}").register(commands)
    arguments = parser.parse_args(argv)
    arguments.run(arguments)


def _start(argv: Sequence[str]) -> None:
    if argv and argv[0] == "solve" and "--mpi" in argv:  # before parsing, which only rank 0 does
        from ._mpi import lead

        lead(lambda: _run(argv))
    else:
        _run(argv)


def main(argv: Sequence[str] | None = None) -> int:
    return exit_status(lambda: _start(sys.argv[1:] if argv is None else argv))
