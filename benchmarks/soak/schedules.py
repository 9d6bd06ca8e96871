"""Runs cleanup and the aggregator in their processes, as EventBridge would."""

import time
from dataclasses import dataclass
from datetime import timedelta

from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.processes.fleet import AGGREGATOR, CLEANUP, TICK, Fleet
from benchmarks.soak.sabotage import Sabotage
from benchmarks.soak.stores import Stores
from shared.alerts.schedule_health import Task
from shared.scheduling.units import Line
from tallygate.local.stack import LocalStack

_TASKS: dict[str, Task] = {CLEANUP: "cleanup", AGGREGATOR: "aggregation"}
_BY_STRIPE = {CLEANUP: Fault.STRIPE_TO_CLEAN, AGGREGATOR: Fault.STRIPE_TO_COUNT}
_CLAIMS_LAPSE = timedelta(minutes=61)
_MOST_RUNS = 5
_PATIENCE_SECONDS = 900


@dataclass
class Schedules:
    stack: LocalStack
    stores: Stores
    fleet: Fleet
    sabotage: Sabotage
    hits: Hits

    def tick(self, name: str) -> None:
        """Starts a run, whether or not the last has ended."""
        self.stores.queues[name].send(TICK)

    def wait(self, name: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.stores.queues[name].depth():
            self.fleet.require_alive()
            if time.monotonic() > deadline:
                raise RuntimeError(f"The units of {name} do not end.")
            time.sleep(0.1)

    def run_under_faults(self, name: str, *, until_struck: bool = False) -> None:
        """With `until_struck`, again for as long as a fault that was ordered has not found its moment."""
        for _ in range(_MOST_RUNS):
            self._run(name)
            if not (until_struck and self.sabotage.awaits(name)):
                return

    def finish(self, name: str) -> None:
        """With no faults, until a run hands out no stripe. The claims of lost units are left to lapse."""
        with self.sabotage.paused():
            for _ in range(_MOST_RUNS):
                if any(Line(self.stack.services, _TASKS[name]).claims()):
                    self.fleet.advance_clock(_CLAIMS_LAPSE)
                handed_out = self.hits.counts()[_BY_STRIPE[name]]
                self._run(name)
                if self.hits.counts()[_BY_STRIPE[name]] == handed_out:
                    return

    def _run(self, name: str) -> None:
        self.tick(name)
        self.wait(name)
