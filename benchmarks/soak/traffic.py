"""Sends the plan's orders, and starts what the plan has beside them."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from benchmarks.soak.client import RAN_OUT, Client, Outcome
from benchmarks.soak.jobs import Jobs
from benchmarks.soak.plan import BUSY, BUSY_STRIPES, READ, Order, Plan
from benchmarks.soak.processes.fleet import AGGREGATOR, CLEANUP, PROXIES, WORKERS
from benchmarks.soak.schedules import Schedules

CLIENTS = 24
_RETRYING_CLIENTS = 4
# Lambda would start more loggers. Here the clients wait, as each call to the emulator reads its whole queue.
_MOST_QUEUED, _LOOK_EVERY, _LONGEST_WAIT_SECONDS = 300, 50, 60


@dataclass
class Traffic:
    """Jobs of one kind follow each other, and those of different kinds run side by side."""

    plan: Plan
    client: Client
    jobs: Jobs
    schedules: Schedules
    say: Callable[[str], None]
    _kinds: dict[str, ThreadPoolExecutor] = field(default_factory=dict)
    _turn: threading.Lock = field(default_factory=threading.Lock)
    _begun: list[Future[None]] = field(default_factory=list)

    def send_all(self) -> list[Outcome]:
        with ThreadPoolExecutor(CLIENTS) as clients:
            # In Lambda a cold process has one request. With all of them, each would load what it needs.
            first = list(clients.map(self._send, self.plan.orders[: len(PROXIES)]))
            return [*first, *clients.map(self._send, self.plan.orders[len(PROXIES) :])]

    def retry(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Sends again what was told to come back, until each small limit has refused with a 402.

        While it has the hold of a request that died, a limit answers 429, however much has been spent.
        """
        limited = {each.order.spender for each in outcomes if each.status in (402, 429)}
        waiting = deque(o.order for o in outcomes if o.status in (429, 503) and o.order.spender in limited)
        retried: list[Outcome] = []
        with ThreadPoolExecutor(_RETRYING_CLIENTS) as clients:
            while waiting and len(retried) < len(outcomes):
                orders = [self.plan.retry(waiting.popleft()) for _ in range(min(CLIENTS, len(waiting)))]
                retried += clients.map(self.client.send, orders)
                waiting += (each.order for each in retried[-len(orders) :] if each.status == 429)
                if all(self.client.hits.counts()[fault] for fault in RAN_OUT):
                    break
        return retried

    def wait_for_jobs(self) -> None:
        for job in self._begun:
            job.result()

    def close(self) -> None:
        for executor in self._kinds.values():
            executor.shutdown(wait=False, cancel_futures=True)

    def _send(self, order: Order) -> Outcome:
        plan, number, sabotage = self.plan, order.number, self.client.sabotage
        with self._turn:
            sabotage.down = plan.down.get(number, set())
            sabotage.down_for_workers = plan.outages_reach_workers(number)
            if number % _LOOK_EVERY == 0 and not sabotage.down:
                self._wait_for_loggers()
        for kill in plan.kills.get(number, ()):
            sabotage.order_kill(kill)
        if number in plan.worker_faults:
            for worker in WORKERS:
                sabotage.order_faults(worker, kill=worker != CLEANUP)  # It has nothing to delete yet.
        self._manage(number)
        if number % 1000 == 0:
            self.say(f"Sent {number:,} of {len(plan.orders):,}")
        return self.client.send(order)

    def _wait_for_loggers(self) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while self.jobs.stores.queues["logger"].depth() > _MOST_QUEUED and time.monotonic() < deadline:
            self.client.fleet.require_alive()
            time.sleep(0.25)

    def _manage(self, number: int) -> None:
        plan, jobs, tenants = self.plan, self.jobs, self.client.tenants
        if number == plan.widening:
            tenants.api("PATCH", f"/organizations/{tenants.ids[BUSY]}", {"recordStripes": BUSY_STRIPES})
        if number in plan.ticks:
            self.schedules.tick(CLEANUP)
            self.schedules.tick(AGGREGATOR)
        if number in plan.top_ups:
            tenants.top_up(str(number))
            self._begin("repricing", jobs.reprice)
            self._begin("reading", lambda: jobs.read(READ))
        if end_user := plan.erasures.get(number):
            copies = jobs.copy()
            erasure = jobs.ask_erasure(end_user)
            self._begin(end_user, lambda: jobs.see_through(erasure, copies))

    def _begin(self, kind: str, job: Callable[[], None]) -> None:
        self._begun.append(self._kinds.setdefault(kind, ThreadPoolExecutor(1)).submit(job))
