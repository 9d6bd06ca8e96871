"""What each unit of scheduled work reads and costs: `python -m benchmarks.scheduled_work`.

One organisation gets a large day, a fifth of whose records are due. The deployed handlers count the day and
clean it up, one message at a time. CPU is the handler's own, without the emulator's.
"""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

from benchmarks.seeding import seed, seeded_stack
from functions.admin.new_accounts import Account, create_operator
from shared.aws.services import Services
from shared.money.reconciliation import reconcile
from shared.records import ids, storage_counters, store
from shared.usage.days import Span
from shared.values.clock import Deadline
from tallygate.local.queues import deliver, drain
from tallygate.local.stack import LocalStack

RECORDS = 12_000
DUE_ONE_IN = 5
LIVE_TOTALS = 300
LOGGERS = 64
# Of items read to records in the stripe. A due record is read from the index, and then from the table.
_MOST_READ = {"count": 1.1, "cleanup": 2.3}


class _Meter:
    def __init__(self, stack: LocalStack) -> None:
        self._stack, self._counting = stack, threading.Lock()
        self._used: Counter[str] = Counter()
        for function in ("cleanup", "aggregator"):
            stack.account.sessions[function].register("after-call", self._note)

    def of(self, work: Callable[[], object]) -> Counter[str]:
        self._used, began = Counter(), time.process_time()
        work()
        self._used["cpu_ms"] = round((time.process_time() - began) * 1000)
        return self._used

    def by_stripe(self, name: str) -> dict[int | None, Counter[str]]:
        """Empties the function's queue. What is not a stripe's is under None."""
        units: dict[int | None, Counter[str]] = {}

        def run(handle: Any) -> None:
            stripe = json.loads(handle.args[2][0]["Body"])["stripe"]
            units[stripe] = units.get(stripe, Counter()) + self.of(handle)

        while deliver(self._stack, name, run=run):
            pass
        return units

    def _note(self, **call: Any) -> None:
        parsed = call["parsed"]
        batched = sum(map(len, parsed.get("Responses", {}).values()))
        with self._counting:
            self._used.update(items_read=parsed.get("ScannedCount", int("Item" in parsed) + batched), calls=1)
            self._used["transactions"] += call["model"].name == "TransactWriteItems"


def measure() -> dict[str, Any]:
    with seeded_stack() as stack:
        meter, services = _Meter(stack), stack.services
        stack.clock.move_to(stack.clock.now().replace(hour=12))
        account, now = create_operator(services), stack.clock.now()
        organization, day = account.organization, now.date().isoformat()
        schedules = {name: stack.functions[name].run_schedule for name in ("cleanup", "aggregator")}
        for run in schedules.values():
            run()  # Imports, and the chores that are done once.
        figures: dict[str, Any] = {"idle_run": {name: meter.of(run) for name, run in schedules.items()}}

        def shape(n: int) -> dict[str, Any]:
            expiry = {} if n % DUE_ONE_IN else {"expires_at": now}
            return {"created_at": now - timedelta(hours=10) * n / RECORDS, **expiry}

        seed(services, account, RECORDS, shape)
        stack.clock.advance(timedelta(minutes=5))
        stored = list(store.walk(services, organization.id))
        shares = Counter(ids.stripe_of(record.id) for record in stored)
        due = Counter(ids.stripe_of(record.id) for record in stored if (record.expires_at or now) <= now)
        del stored

        for kind, name, share in (("count", "aggregator", shares), ("cleanup", "cleanup", due)):
            handing_out = meter.of(schedules[name])
            figures[kind] = {"schedule": handing_out, **_summary(kind, meter.by_stripe(name), share)}
        (check,) = reconcile(services, organization, Span(day, day), 0, Deadline.after(0))
        left = storage_counters.read(services, organization.id)["records"]
        if check.differences or not check.records or check.records.count("requests") != RECORDS:
            raise RuntimeError("The day was not counted whole")
        if left != RECORDS - due.total():
            raise RuntimeError(f"{left} records are left")

        # A model each is the most that a fold can have to write. A busy tenant's loggers share theirs.
        for name, lanes in (("of_as_many_models", 1), (f"of_{LOGGERS}_loggers", LOGGERS)):
            figures[f"fold_per_1000_live_totals_{name}"] = _folding(stack, meter, account, lanes)
        return figures


def _folding(stack: LocalStack, meter: _Meter, account: Account, lanes: int) -> dict[str, float]:
    """On a day of their own."""
    services, run = stack.services, stack.functions["aggregator"].run_schedule
    stack.clock.advance(timedelta(days=1))
    run()
    drain(stack, "aggregator")
    before = meter.of(run)
    models = LIVE_TOTALS if lanes == 1 else 10
    for lane in range(lanes):
        logger = Services(services.settings, services.clock, services.session)
        logger.cache.get("usage lane", partial(int, lane), seconds=3600)
        seed(logger, account, models, lambda n: {"used_model": f"vllm/model-{n}"})
    stack.clock.advance(timedelta(minutes=5))
    done: dict[str, Any] = {}
    folding = meter.of(lambda: done.update(run()))
    if done["folded"] != lanes * models:
        raise RuntimeError(f"{done['folded']} live totals were folded")
    return _per_1000(folding - before, done["folded"])


def _summary(kind: str, units: dict[int | None, Counter[str]], shares: Counter[int]) -> dict[str, Any]:
    worst = max(units[stripe]["items_read"] / share for stripe, share in shares.items())
    if worst > _MOST_READ[kind]:
        raise RuntimeError(f"A unit of {kind} read {worst:.2f} items for each record of its stripe")
    return {
        "stripes": len(shares),
        "records": shares.total(),
        "most_items_read_per_record_of_its_stripe": worst,
        "per_1000_records": _per_1000(sum((units[stripe] for stripe in shares), Counter()), shares.total()),
        "adding_up": units.get(None, {}),
    }


def _per_1000(used: Counter[str], count: int) -> dict[str, float]:
    return {name: round(amount * 1000 / count, 1) for name, amount in used.items()}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
