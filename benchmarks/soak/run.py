"""A soak from start to end: traffic under faults, then recovery, then the evidence."""

import logging
import socketserver
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path

from benchmarks.soak.checks.evidence import Evidence, Expired, Told
from benchmarks.soak.client import Client
from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.jobs import Jobs
from benchmarks.soak.plan import BUSY, EXPIRING_DAYS, Plan
from benchmarks.soak.processes import emulator
from benchmarks.soak.processes.fleet import AGGREGATOR, CLEANUP, DELETION, EXPORT, LOGGERS, PROXIES, Fleet
from benchmarks.soak.provider import TIMEOUT_SECONDS, Provider
from benchmarks.soak.relay import Relay
from benchmarks.soak.sabotage import Sabotage
from benchmarks.soak.schedules import Schedules
from benchmarks.soak.stores import Queue, Stores
from benchmarks.soak.tenants import Tenants
from benchmarks.soak.traffic import Traffic
from benchmarks.soak.wiretap import Wiretap
from shared.hosting.streaming_server import Server
from shared.values.clock import Clock
from tallygate.local.account import LocalAccount
from tallygate.local.emulator import running_emulator
from tallygate.local.stack import LocalStack

# The template allows ten, which would only make the run longer.
_RECEIVES_BEFORE_DEAD = 3
_STALLED_SECONDS = 120
_MOST_REDRIVES = 5
_MOST_REPEATS = 5


@contextmanager
def soak(
    plan: Plan, hits: Hits, say: Callable[[str], None], losing_content: bool = False
) -> Iterator[Evidence]:
    """The emulator runs until the block ends, as the checks also ask the API."""
    logging.disable(logging.INFO)  # The API runs in this process, and would fill the report.
    with ExitStack() as started:
        emulator_url = started.enter_context(running_emulator(module=emulator.__name__))
        folder = Path(started.enter_context(tempfile.TemporaryDirectory()))
        stack = LocalStack(LocalAccount(emulator_url), {}, Clock())
        stores, tenants, fleet = Stores(stack), Tenants(stack, plan), Fleet(stack, folder, plan.many_records)
        sabotage, provider = Sabotage(plan.seed, hits, fleet, losing_content), Provider(plan, hits)
        wiretap = Wiretap(hits)
        stores.queues["logger"].give_up_after(_RECEIVES_BEFORE_DEAD)
        relay, models = Relay(emulator_url, wiretap.before(sabotage)), Server(provider)
        for server in (relay, models):
            started.enter_context(_serving(server))
        started.callback(fleet.stop)
        fleet.start({"AWS_ENDPOINT_URL": relay.url, **_provider_variables(models.port)})

        jobs = Jobs(stack, stores, tenants, fleet, wiretap, hits)
        schedules = Schedules(stack, stores, fleet, sabotage, hits)
        traffic = Traffic(plan, Client(tenants, fleet, sabotage, hits), jobs, schedules, say)
        started.callback(traffic.close)
        outcomes = traffic.send_all()

        say("Draining the queue")
        sabotage.down = set()
        _recover(stores.queues["logger"], fleet, sabotage, hits)
        say("Finishing the jobs")
        traffic.wait_for_jobs()
        last_jobs_at = stack.clock.now()
        _last_jobs(jobs, sabotage)

        say("Freeing reservations, and spending their money")
        hits.add(Fault.STALE_HOLD, stores.holds())
        _free_reservations(schedules)
        holds = stores.holds()
        outcomes += traffic.retry(outcomes)
        _drain(stores.queues["logger"], fleet)
        holds += stores.holds()
        fleet.stop(*PROXIES, *LOGGERS)
        say("Closing the day")
        _close(schedules)
        say("Reading the stores")
        stored, told = stores.contents(), Told.now(tenants)
        say("Letting records expire")
        _expire(schedules)
        fleet.stop()

        passing = {
            "a queue message or alert": b"".join(wiretap.messages),
            "a log line": fleet.log.read_bytes(),
        }
        evidence = Evidence(
            *(outcomes, provider.billed, tenants, stored, told, Expired.now(stores, tenants), holds),
            *(passing, sabotage.spoiled, wiretap, jobs),
        )
        evidence.count_effects(hits, last_jobs_at)
        say("Checking")
        yield evidence


def _recover(queue: Queue, fleet: Fleet, sabotage: Sabotage, hits: Hits) -> None:
    """The loggers have a last try under faults. Then their faults stop, and the dead letters go back."""
    queue.give_up_after(1)
    _drain(queue, fleet)
    queue.give_up_after(_RECEIVES_BEFORE_DEAD)
    sabotage.spared = {*PROXIES, *LOGGERS}
    for _ in range(_MOST_REDRIVES):
        # Cleanup hides dead letters while it reads them, and may have failed to put them back.
        while queue.depth(dead=True):
            hits.add(Fault.DEAD_LETTER, queue.redrive())
            time.sleep(0.1)
        _drain(queue, fleet)
        if not queue.depth(dead=True):
            return
    raise RuntimeError("Messages keep coming back as dead letters, with no fault injected.")


def _drain(queue: Queue, fleet: Fleet) -> None:
    fewest, since = queue.depth(), time.monotonic()
    while left := queue.depth():
        fleet.require_alive()
        if left < fewest:
            fewest, since = left, time.monotonic()
        if time.monotonic() - since > _STALLED_SECONDS:
            raise RuntimeError(f"The queue is stuck at {left} messages.")
        time.sleep(0.25)


def _last_jobs(jobs: Jobs, sabotage: Sabotage) -> None:
    """For what was still on its way during the others. They are repeated if a fault still awaits them."""
    for worker, job in ((DELETION, jobs.reprice), (EXPORT, lambda: jobs.read(BUSY))):
        for _ in range(_MOST_REPEATS):
            job()
            if not sabotage.awaits(worker):
                break


def _free_reservations(schedules: Schedules) -> None:
    for name in (CLEANUP, AGGREGATOR):
        schedules.wait(name)
    schedules.fleet.advance_clock(timedelta(minutes=17))
    schedules.run_under_faults(CLEANUP)
    schedules.finish(CLEANUP)


def _close(schedules: Schedules) -> None:
    schedules.fleet.advance_clock(timedelta(minutes=5))  # For cleanup's last sweep after each erasure.
    schedules.finish(CLEANUP)

    schedules.fleet.advance_clock(timedelta(days=2))
    schedules.sabotage.order_faults(AGGREGATOR, kill=True)
    schedules.run_under_faults(AGGREGATOR, until_struck=True)
    schedules.finish(AGGREGATOR)


def _expire(schedules: Schedules) -> None:
    schedules.fleet.advance_clock(timedelta(days=EXPIRING_DAYS))
    schedules.sabotage.order_faults(CLEANUP, kill=True)
    schedules.run_under_faults(CLEANUP, until_struck=True)
    schedules.finish(CLEANUP)


def _provider_variables(port: int) -> dict[str, str]:
    return {
        "OPENAI_API_KEY": "sk-not-a-real-key",
        "ANTHROPIC_API_KEY": "sk-not-a-real-key",
        "TALLYGATE_OPENAI_BASE_URL": f"http://127.0.0.1:{port}/v1",
        "TALLYGATE_ANTHROPIC_BASE_URL": f"http://127.0.0.1:{port}",
        "TALLYGATE_PROVIDER_TIMEOUT_SECONDS": str(TIMEOUT_SECONDS),
    }


@contextmanager
def _serving(server: socketserver.TCPServer) -> Iterator[None]:
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
