"""The options of each subcommand."""

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from liesym._version import __version__
from liesym.commands import actions

_EXAMPLES = """\
examples:
  liesym derive epidemic
  liesym generate model.txt -o solver.py
  liesym latex pure-birth --truncate 5 -o derivation.tex
  liesym run epidemic --times 0:20:5 --initial S=50 --set "lambda=0.01*exp(0.2*t)"
  liesym fit model.txt counts.csv --time year --by site --start mu=0.5 p=0.5
"""
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        # With a space in front, -inf is not taken for an option.
        words = [" -inf" if x == "-inf" else x for x in (sys.argv[1:] if args is None else args)]
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"liesym: error: {message}. See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="liesym",
        description="Solve a population model as a product of exponentials.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"liesym {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        summary = action.__doc__
        subparser = commands.add_parser(action.__name__, help=summary, description=summary)
        subparser.set_defaults(command=action)
        subparser.add_argument(
            "-o", "--output", metavar="FILE", help="write here, and not to standard output"
        )
        return subparser

    _derive_options(_with_model(command(actions.derive)))
    _with_model(command(actions.generate)).add_argument(
        "--style",
        choices=("solver", "formulas"),
        default="solver",
        help="the full solver (the default), or a short module of the derivation's formulas",
    )
    _latex_options(_with_model(command(actions.latex)))
    _run_options(_with_model(command(actions.run)))
    _fit_options(_with_model(command(actions.fit)))
    command(actions.examples).add_argument("name", nargs="?", help="print this one's reaction text")
    return parser


def _with_model(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("model", help="a file of reaction text or SBML, or an example's name")
    group = parser.add_argument_group("the model")
    group.add_argument(
        "-p",
        "--set",
        metavar="NAME=VALUE",
        help="a parameter or rate function, as a number or as a formula in t",
        **_SEVERAL,
    )
    group.add_argument(
        "-i", "--initial", metavar="SPECIES=COUNT", help="counts at the start", **_SEVERAL
    )
    group.add_argument(
        "--truncate",
        metavar="M",
        help="keep counts that never fall up to M, or SPECIES=M, exactly",
        **_SEVERAL,
    )
    group.add_argument(
        "--basis",
        choices=["terms", "minimal"],
        help="as factors, take the reactions and their brackets, or the smallest algebra",
    )
    for limit in ("dimension", "degree"):
        words = f"the {limit} at which closure gives up"
        group.add_argument(f"--max-{limit}", type=int, metavar="N", help=words)
    return parser


def _derive_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="do not shorten a large derivation")
    parser.add_argument("--verify", action="store_true", help="check the result numerically")


def _latex_options(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--fragment", action="store_true", help="leave out the preamble")
    what.add_argument("--table", choices=["commutator", "adjoint"], help="write just this table")
    parser.add_argument("--title", "--caption", metavar="TEXT", help="the heading or caption")
    parser.add_argument("--label", help="the table's label")
    parser.add_argument("--width", type=float, metavar="EM", help="the width of the text")


def _run_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the question")
    group.add_argument(
        "-t",
        "--times",
        metavar="T",
        required=True,
        help="times, as in 1 2 5, or START:STOP:STEP",
        **_SEVERAL,
    )
    group.add_argument(
        "--t0",
        default="0",
        metavar="T",
        help="the time of the start (default 0); --t0=-inf gives the stationary or periodic law",
    )
    group.add_argument(
        "--probabilities",
        "--pmf",
        action="store_true",
        help="give the distribution, and not means and standard deviations",
    )
    group.add_argument(
        "--species",
        metavar="NAME",
        help="report only these species, totals or observations",
        **_SEVERAL,
    )
    group.add_argument(
        "--max-count", metavar="M", help="the largest count on the grid, or SPECIES=M", **_SEVERAL
    )
    group.add_argument(
        "--direct",
        action="store_true",
        help="integrate the master equation up to --max-count; needs no finite algebra",
    )
    group = parser.add_argument_group("the answer")
    group.add_argument("--csv", action="store_true", help="CSV, which -o FILE.csv also implies")
    group.add_argument("--plot", metavar="FILE", help="draw it to a .png, .pdf or .svg file")


def _fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", help="a CSV file, with columns named as in the model")
    group = parser.add_argument_group("the data")
    words = "the column of times, or one time for all rows (default t)"
    group.add_argument("-t", "--time", default="t", metavar="COLUMN", help=words)
    group.add_argument("--by", metavar="COLUMN", help="the column that tells subjects apart")
    group.add_argument("--snapshots", action="store_true", help="each row is a subject of its own")
    words = "the time of the start (default 0), -inf, or first for each subject's first row"
    group.add_argument("--t0", default="0", metavar="T", help=words)
    group.add_argument("--state", metavar="COLUMN", help="for panel data, the column of states")
    words = "states whose time of entry is known exactly"
    group.add_argument("--exact", metavar="SPECIES", help=words, **_SEVERAL)
    group = parser.add_argument_group("the fit")
    words = "the free parameters and their starts (default: all that --set does not hold)"
    group.add_argument("-s", "--start", metavar="NAME=VALUE", help=words, **_SEVERAL)
    words = "bounds, of which either may be left out"
    group.add_argument("--bounds", metavar="NAME=LOW:HIGH", help=words, **_SEVERAL)
    group = parser.add_argument_group("the answer")
    words = "add profile-likelihood intervals, for these parameters or for all"
    group.add_argument("--interval", nargs="*", metavar="NAME", help=words)
    group.add_argument("--level", type=float, default=0.95, help="their level (default 0.95)")
    group.add_argument("--csv", action="store_true", help="CSV, which -o FILE.csv also implies")
    group.add_argument("--plot", metavar="FILE", help="draw the fit to a .png, .pdf or .svg file")
