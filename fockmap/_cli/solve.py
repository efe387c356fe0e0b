"""`fockmap solve dicke|htc|singlet-triplet`"""

from argparse import Namespace
from functools import partial

from ._arguments import Commands, Parser, path_ending, real_number, whole_number
from ._figure import add_plot_option
from ._keywords import MODELS, ModelFlags
from ._sweep import parse_sweeps, spaced

_BROADENING = 0.02
_LEAST_BROADENING = 1e-100  # the height of a line stays far within float64


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "solve",
        help="the lowest states and the absorption of a model",
        description="The lowest states of emitters in a cavity, and their absorption spectrum.",
    )
    choices = parser.add_subparsers(title="models", required=True)
    for model in MODELS:
        description = f"H = {model.hamiltonian}."
        each = choices.add_parser(model.command, help=model.help, description=description)
        model.add_to(each)
        _add_options(each)
        each.set_defaults(run=partial(run, model))


def _add_options(parser: Parser) -> None:
    parser.add_argument(
        "--states",
        metavar="K",
        type=whole_number(1),
        default=1,
        help="find the lowest K states (default: 1)",
    )
    parser.add_argument(
        "--shape",
        nargs="+",
        metavar="ROW",
        type=whole_number(0),
        help="the exchange symmetry, as rows that add up to n; N-1 1 gives the dark states",
    )
    parser.add_argument(
        "--sweep",
        nargs=4,
        action="append",
        metavar=("NAME", "START", "STOP", "COUNT"),
        help="solve at COUNT values of one parameter, both ends included; twice for a grid",
    )
    parser.add_argument(
        "--absorption",
        nargs=3,
        metavar=("START", "STOP", "COUNT"),
        help="add the absorption spectrum, at COUNT frequencies",
    )
    parser.add_argument(
        "--broadening",
        metavar="X",
        type=real_number,
        help=f"half width of the spectrum's lines (default: {_BROADENING})",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--output", metavar="FILE", type=path_ending(".npz"), help="write a .npz file"
    )
    add_plot_option(parser, "the results")
    parser.add_argument(
        "--mpi", action="store_true", help="solve with SLEPc, on the ranks that mpiexec starts"
    )


def run(model: ModelFlags, arguments: Namespace) -> None:
    parameters = model.parameters(arguments)
    sweeps = parse_sweeps(arguments.sweep or [], parameters)
    for sweep in sweeps:
        parameters = sweep.at(parameters, sweep.values[0])
    frequencies = arguments.absorption and spaced("--absorption", arguments.absorption)
    if frequencies and arguments.mpi:
        raise ValueError("argument --absorption: runs on one machine only, so not with --mpi")
    if frequencies and arguments.shape:
        raise ValueError(
            "argument --absorption: is that of the symmetric states, so not with --shape"
        )
    if arguments.broadening is not None:
        if not frequencies:
            raise ValueError("argument --broadening: needs --absorption")
        if arguments.broadening < _LEAST_BROADENING:
            raise ValueError(
                f"argument --broadening: must be at least {_LEAST_BROADENING}, "
                f"not {arguments.broadening:g}"
            )

    from ._point import Job  # these load SciPy
    from ._results import Results
    from ._solving import solve

    kind = Job
    if arguments.mpi:
        from ._mpi import DistributedJob

        kind = DistributedJob
    broadening = arguments.broadening or _BROADENING
    job = kind(model.function, arguments.states, frequencies, broadening, arguments.shape)
    solve(Results(job, parameters, sweeps), arguments)
