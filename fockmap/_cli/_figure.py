"""What `--plot` needs: a figure with no display, and its file."""

from typing import TYPE_CHECKING, BinaryIO

from ._arguments import Parser, path_ending, suffix

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_plot_option(parser: Parser, subject: str) -> None:
    parser.add_argument(
        "--plot",
        metavar="FILE",
        type=path_ending(".png", ".svg", ".pdf"),
        help=f"draw {subject} in a .png, .svg or .pdf file",
    )


def new_figure() -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(f"--plot needs matplotlib: pip install matplotlib ({error})") from None
    return Figure()


def save_figure(figure: "Figure", file: BinaryIO, path: str) -> None:
    figure.savefig(file, format=suffix(path)[1:], dpi=130, bbox_inches="tight")
