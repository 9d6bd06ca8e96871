"""Whether a page, a chart and an export cost the same with ten times the records.

python -m benchmarks.reads [--sizes 10000 100000] [--json FILE]
"""

import argparse
import json
import random
import sys
import threading
import time
import tracemalloc
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from benchmarks.seeding import seed, seeded_stack
from functions.admin.new_accounts import Account, create_operator
from functions.aggregator import month_sums
from shared.accounts import store as accounts
from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, batches
from shared.hosting.http_messages import Request
from shared.records.record import Record
from shared.usage import days, reading
from shared.usage.items import Aggregate, Day, Head, Live
from shared.usage.store import WHOLE, Store
from shared.usage.tally import Tally
from shared.values.clock import Deadline
from shared.values.json_text import dump_json, load_json
from tallygate.local import queues
from tallygate.local.stack import LocalStack

LIMIT = 1.2
SIZES = (10_000, 100_000)
EXPORT = "export job, peak bytes"

_NOW = datetime(2026, 6, 30, 18, tzinfo=UTC)
_SPAN = timedelta(days=29, hours=17)
_MODELS = ("openai/gpt-4o-mini", "openai/gpt-4o", "anthropic/claude-haiku-4-5")
_END_USERS = 20
_LONG_DAYS, _LONG_MODELS, _DAILY_CALLS = 1095, 10, 200


def run(sizes: Sequence[int] = SIZES) -> dict[str, Any]:
    """Each figure at each size, and the ratio of the last to the first."""
    measured = [_measure(size) for size in sizes]
    figures = {name: [each[name] for each in measured] for name in measured[0]}
    ratios = {name: round(values[-1] / values[0], 3) for name, values in figures.items()}
    return {"sizes": list(sizes), "figures": figures, "ratios": ratios, "limit": LIMIT}


def _measure(size: int) -> dict[str, int]:
    print(f"Measuring at {size:,} records", file=sys.stderr)
    with seeded_stack() as stack:
        stack.clock.move_to(_NOW)
        client = Client(stack, create_operator(stack.services))
        owner = _fill(stack.services, client.account, size)
        pages = {
            "/logs": {},
            "/logs by project": {"projectId": owner.project.id},
            "/logs by key": {"apiKeyId": owner.key.id},
            "/logs by model": {"model": _MODELS[0]},
            "/logs by end user": {"endUser": "user-0"},
        }
        figures = {}
        for name, filters in pages.items():
            page, figures[name] = client.counting_reads("/logs", **filters)
            _expect(len(page["logs"]), 50, name)

        def chart(name: str) -> None:
            activity, figures[name] = client.counting_reads("/activity", days="30")
            _expect(activity["totals"]["requestCount"], size, name)

        chart("/activity before aggregation")
        stack.clock.advance(timedelta(minutes=15))
        queues.run_to_end(stack, "aggregator")
        chart("/activity")
        figures[EXPORT] = _export_peak(client, size)
        return figures


def _fill(services: Services, first: Account, size: int) -> Account:
    """Evenly over 30 days; at random over two projects, four keys, the models and the end users."""
    second = replace(first, project=accounts.new_project(_NOW, first.organization.id, "Second"))
    owners = [
        replace(account, key=accounts.new_key(_NOW, account.project, "App")[0])
        for account in (first, first, second, second)
    ]
    services.accounts.transact(accounts.creating(services, second.project, *(owner.key for owner in owners)))
    chance = random.Random(0)

    def shape(number: int) -> dict[str, Any]:
        return {
            "account": chance.choice(owners),
            "created_at": _NOW - _SPAN * (size - number) / size,
            "used_model": chance.choice(_MODELS),
            "end_user": f"user-{chance.randrange(_END_USERS)}",
            "duration": int(chance.lognormvariate(7, 0.6)),
        }

    seed(services, first, size, shape)
    return owners[0]


def long_usage() -> dict[str, Any]:
    """A 36-month `/usage` from the daily aggregates alone, and once the months have been added up."""
    with seeded_stack() as stack:
        stack.clock.move_to(_NOW)
        client = Client(stack, create_operator(stack.services))
        usage = reading.current(stack.services, client.account.organization.id)
        _fill_days(usage, client.account)

        def measure() -> tuple[Any, dict[str, float]]:
            began = time.process_time()
            answer, items = client.counting_reads("/usage", days=str(_LONG_DAYS))
            return answer, {"items": items, "cpu_seconds": round(time.process_time() - began, 3)}

        client.call("queries", "GET", "/usage", days="1")  # so that imports are not counted
        from_days, before = measure()
        month_sums.bring_up_to_date(usage, UTC, Deadline.after())
        from_months, after = measure()
        _expect(from_days["totals"]["requestCount"], _LONG_DAYS * _LONG_MODELS * _DAILY_CALLS, "/usage")
        if from_months != from_days:
            raise RuntimeError("The monthly sums changed the answer")
        return {"days": before, "months": after}


def _fill_days(usage: Store, account: Account) -> None:
    """The organisation's own lines, written directly: three years of records would take an hour to fold."""
    table, chance = usage.services.usage, random.Random(0)
    durations = (int(chance.lognormvariate(7, 0.6)) for _ in range(_DAILY_CALLS))
    calls = (Record(prompt_tokens=1000, cost=Decimal("0.00027"), duration=each) for each in durations)
    tally = Tally.sum(map(Tally.of, calls))
    items: list[Item] = [Head(usage.head().pk, usage.head().sk, fold=1)]
    for day in (days.shifted(_NOW.date().isoformat(), -back) for back in range(_LONG_DAYS)):
        items.append(Day(*usage.day_key(day), day=day, fold=1))
        for model in (f"openai/model-{number}" for number in range(_LONG_MODELS)):
            live = Live(day=day, project_id=account.project.id, key_id=account.key.id, model=model)
            items.append(line := Aggregate(*usage.aggregate_key(WHOLE, live), day=day, model=model, fold=1))
            line.tally = tally
    for batch in batches(items, MAX_TRANSACTION_WRITES):
        table.transact([table.putting(item) for item in batch])


def _export_peak(client: "Client", size: int) -> int:
    """Of Python's own allocations, so that the interpreter's fixed size does not flatter the ratio."""
    path = f"/organizations/{client.account.organization.id}/exports"
    # A small export first, so that imports and clients are not counted.
    client.call("export", "POST", path, {"startDate": (_NOW - timedelta(hours=1)).isoformat()})
    queues.drain(client.stack)
    job = client.call("export", "POST", path, {})["job"]
    tracemalloc.start()
    queues.drain(client.stack)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    _expect(client.call("queries", "GET", f"/jobs/{job['id']}")["job"]["result"]["rows"], size, "the export")
    return peak


class Client:
    """Calls the real handlers, and counts the items that DynamoDB reads for the queries function."""

    def __init__(self, stack: LocalStack, account: Account) -> None:
        self.stack, self.account = stack, account
        self._items, self._counting = 0, threading.Lock()
        stack.functions["queries"].services.dynamodb.meta.events.register("after-call", self._count)

    def call(self, function: str, method: str, path: str, body: object = None, **query: str) -> Any:
        request = Request(
            method=method,
            path=path,
            query={name: [value] for name, value in query.items()},
            headers={"authorization": f"Bearer {self.account.token}"},
            body=b"" if body is None else dump_json(body),
        )
        local = self.stack.functions[function]
        reply = local.handler.serve(local.services, request)
        content = reply.body if isinstance(reply.body, bytes) else b"".join(reply.body)
        if reply.status >= 300:
            raise RuntimeError(f"{path} answered {content.decode()}")
        return load_json(content)

    def counting_reads(self, path: str, **query: str) -> tuple[Any, int]:
        self._items = 0
        return self.call("queries", "GET", path, **query), self._items

    def _count(self, parsed: dict[str, Any], **_: Any) -> None:
        # ScannedCount includes what a filter then dropped.
        batched = sum(map(len, parsed.get("Responses", {}).values()))
        with self._counting:
            self._items += parsed.get("ScannedCount", 0) + ("Item" in parsed) + batched


def _expect(found: int, wanted: int, what: str) -> None:
    if found != wanted:
        raise RuntimeError(f"{what} had {found} records and not {wanted}")


def main() -> int:
    parser = argparse.ArgumentParser(description="Counts items read, and export memory, at two sizes.")
    parser.add_argument("--sizes", type=int, nargs=2, default=SIZES, metavar="RECORDS")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    parser.add_argument("--long-usage", action="store_true", help="measure a 36-month /usage instead")
    arguments = parser.parse_args()
    if arguments.long_usage:
        for source, cost in long_usage().items():
            print(
                f"36-month /usage from {source:6} {cost['items']:>7,} items {cost['cpu_seconds']:>7.3f} CPU-s"
            )
        return 0
    result = run(arguments.sizes)
    print(f"{'records':32}", *(f"{size:>12,}" for size in result["sizes"]), f"{'ratio':>7}")
    for name, values in result["figures"].items():
        print(f"{name:32}", *(f"{value:>12,}" for value in values), f"{result['ratios'][name]:>7.2f}")
    if arguments.json:
        arguments.json.write_text(json.dumps(result, indent=2) + "\n")
    return int(max(result["ratios"].values()) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
