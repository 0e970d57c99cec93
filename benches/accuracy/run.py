"""Compares ridgefit with BoTorch, SMT, OpenTURNS and scikit-learn over HTTP, and prints Markdown tables."""

import argparse
from pathlib import Path

from accuracy import peers, ridges, rough
from cases import Saved
from cost import predictions, size, speed
from honesty import honesty
from large import large
from report import Bench
from slots import decisions, slots
from studies import goal_cost, matches, optima, probabilities, problems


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
    of_studies = (problems, optima, probabilities, matches, goal_cost, slots)
    for benchmark in (peers, rough, ridges, honesty, speed, predictions, size, large, decisions, *of_studies):
        command = commands.add_parser(benchmark.__name__, help=str(benchmark.__doc__).replace("%", "%%"))
        command.set_defaults(benchmark=benchmark, cases=[])
        if benchmark in of_studies:
            command.add_argument("cases", nargs="*", metavar="STUDY", help="in place of the usual ones")
        elif benchmark is decisions:
            command.add_argument("cases", nargs="*", metavar="RUNS", help="in place of 50, 200 and 1000")
        elif benchmark not in (ridges, large):
            command.add_argument(
                "cases", nargs="*", metavar="MODEL:CALLS", help="or a group; in place of the usual ones"
            )
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build --release`, or give --binary")
    arguments.benchmark(Bench(arguments.binary, Saved(arguments.saved), arguments.cases))


if __name__ == "__main__":
    main()
