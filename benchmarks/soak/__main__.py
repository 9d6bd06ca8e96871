"""Runs a soak and reports it. The exit status is 1 if a check fails or a kind of fault never hit."""

import argparse
import signal
import sys
import time

from benchmarks.soak import figures
from benchmarks.soak.checks import CHECKS
from benchmarks.soak.faults import OF_A_WORKER, Hits
from benchmarks.soak.plan import FEWEST_REQUESTS, Plan
from benchmarks.soak.processes.fleet import WORKERS
from benchmarks.soak.run import soak

_SHOWN_PROBLEMS = 5


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--requests", type=int, default=10_000, help="default: 10,000")
    parser.add_argument("--seed", type=int, default=1, help="decides the traffic and the faults; default: 1")
    parser.add_argument("--lose-content", action="store_true", help="sabotage that must fail one check")
    options = parser.parse_args()
    if options.requests < FEWEST_REQUESTS:
        parser.error(f"--requests must be at least {FEWEST_REQUESTS}, to leave room for every fault")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the processes are stopped.
    began, hits = time.monotonic(), Hits()

    def say(text: str) -> None:
        print(f"{time.monotonic() - began:5.0f} s  {text}", file=sys.stderr)

    with soak(Plan(options.requests, options.seed), hits, say, options.lose_content) as evidence:
        problems = {claim: list(check(evidence)) for claim, check in CHECKS.items()}
    problems["every kind of fault hit"] = [f"never: {each}" for each, n in hits.counts().items() if not n]
    problems["every kind of fault hit every worker"] = [
        f"never in {worker}: {fault}"
        for worker in WORKERS
        for fault in OF_A_WORKER
        if not hits.counts_of(worker)[fault]
    ]

    print(f"{options.requests:,} requests, seed {options.seed}, {time.monotonic() - began:.0f} s")
    print(*figures.lines(evidence, hits), sep="\n")
    print()
    for claim, found in problems.items():
        print(f"{'FAILED' if found else 'ok':>7}  {claim}" + (f" ({len(found):,} found)" if found else ""))
        for problem in found[:_SHOWN_PROBLEMS]:
            print(f"{'':11}{problem}")
    return int(any(problems.values()))


if __name__ == "__main__":
    sys.exit(main())
