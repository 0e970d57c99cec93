"""Measures the service on loopback. Needs Linux, wrk, a release build and, for two benchmarks, PostgreSQL."""

import argparse
import os

from growth import growth
from harness import Bench
from memory import memory
from speed import crowd, evaluate_rate, evaluate_under_fits, many_inputs, overhead, replicas

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in [
        overhead,
        many_inputs,
        evaluate_rate,
        evaluate_under_fits,
        crowd,
        replicas,
        growth,
        memory,
    ]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"some of {', '.join(BENCHMARKS)}; all by default"
    )
    parser.add_argument("--binary", default="target/release/ridgefit")
    parser.add_argument("--postgres", metavar="URL", help="a server on which databases may be created")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}; choose among {', '.join(BENCHMARKS)}")
    bench = Bench(os.path.abspath(arguments.binary), arguments.postgres)
    for name in arguments.names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
        BENCHMARKS[name](bench)


if __name__ == "__main__":
    main()
