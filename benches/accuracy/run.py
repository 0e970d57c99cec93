"""Compares ridgefit with BoTorch, SMT, OpenTURNS and scikit-learn over HTTP, and prints Markdown tables."""

import argparse
from pathlib import Path

from accuracy import peers, ridges, rough
from cases import Case, Saved
from cost import predictions, size, speed
from honesty import honesty
from large import large
from report import Bench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default="target/release/ridgefit")
    parser.add_argument(
        "--saved",
        type=Path,
        default="target/accuracy",
        metavar="FOLDER",
        help="keeps the test sets and the peers' errors for the next run; delete it to measure them again",
    )
    commands = parser.add_subparsers(required=True, metavar="BENCHMARK")
    for benchmark in (peers, rough, ridges, honesty, speed, predictions, size, large):
        command = commands.add_parser(benchmark.__name__, help=str(benchmark.__doc__).replace("%", "%%"))
        command.set_defaults(benchmark=benchmark, cases=[])
        if benchmark not in (ridges, large):
            command.add_argument(
                "cases", nargs="*", metavar="MODEL:CALLS", help="or a group; in place of the usual ones"
            )
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build --release`, or give --binary")
    arguments.benchmark(
        Bench(arguments.binary, Saved(arguments.saved), Case.parse_all(" ".join(arguments.cases)))
    )


if __name__ == "__main__":
    main()
