"""`make bench`: every benchmark, or those named, in a network namespace that has only loopback."""

import argparse
import json
import os
import platform
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks import forecast, partitions, reads, retention, scheduled_work, translation, who_spent_it
from benchmarks.bill import budgets, estimate
from benchmarks.redaction import cost as redaction_cost
from benchmarks.speed import comparison, ours, peers, released, scaling

PARTS: dict[str, Callable[[], dict[str, Any]]] = {
    "peers": comparison.measure,
    "scaling": scaling.measure,
    "released": released.measure,
    "bill": estimate.measure,
    "budgets": budgets.measure,
    "reads": reads.run,
    "who-spent-it": who_spent_it.measure,
    "forecast": forecast.measure,
    "retention": retention.measure,
    "scheduled-work": scheduled_work.measure,
    "partitions": partitions.measure,
    "redaction": redaction_cost.measure,
    "translation": translation.measure,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the raw figures here")
    parser.add_argument("--prepared", action="store_true", help="install and build nothing")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part called {', '.join(unknown)}")
    if sys.platform != "linux":
        parser.error("the benchmarks need Linux, for /proc and network namespaces")

    if not arguments.prepared:
        if "peers" in parts:
            peers.install()
        if {"peers", "scaling"} & set(parts):
            ours.build()
    if [name for _, name in socket.if_nameindex()] != ["lo"] and "TALLYGATE_BENCH_ISOLATED" not in os.environ:
        return _run_isolated()

    figures: dict[str, Any] = {"machine": {"cores": os.cpu_count(), "python": platform.python_version()}}
    for name in parts:
        print(f"\n{name}", flush=True)
        figures[name] = PARTS[name]()
        print(*_lines(figures[name]), sep="\n", flush=True)
        if name == "peers":
            figures["ratios"] = figures[name]["ratios"]
        if arguments.json:
            arguments.json.write_text(json.dumps(figures, indent=2) + "\n")
    if "ratios" in figures:
        print(f"\n{'ours / theirs':28}{'ratio':>8}{'at most':>9}")
        for name, (*_, limit) in comparison.TARGETS.items():
            ratio = figures["ratios"][name]
            verdict = "" if limit is None else f"{limit:9}  {'met' if ratio <= limit else 'MISSED'}"
            print(f"{name:28}{ratio:8.3f}{verdict}")
    return 0


def _run_isolated() -> int:
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    again = [sys.executable, "-m", "benchmarks", "--prepared", *sys.argv[1:]]
    command = ["unshare", "--net", *as_root, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *again]
    return subprocess.run(command, env=os.environ | {"TALLYGATE_BENCH_ISOLATED": "1"}).returncode


def _lines(figures: dict[Any, Any], indent: str = "  ") -> Iterator[str]:
    for name, value in figures.items():
        if isinstance(value, dict):
            yield f"{indent}{name}"
            yield from _lines(value, indent + "  ")
        else:
            shown = round(value, 3) if isinstance(value, float) else value
            yield f"{indent}{name!s:{44 - len(indent)}} {shown}"


if __name__ == "__main__":
    sys.exit(main())
