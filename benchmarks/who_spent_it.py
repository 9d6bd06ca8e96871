"""What totals by tag and by end user cost to read and to write.

python -m benchmarks.who_spent_it [--end-users 100000] [--only reads|writes]
"""

import argparse
import json
import random
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import accumulate
from typing import Any

from benchmarks.bill.estimate import PRICES
from benchmarks.bill.meter import Meter
from benchmarks.reads import LIMIT, Client
from benchmarks.seeding import seed, seeded_stack
from functions.admin.new_accounts import Account, create_operator
from shared.accounts import store as accounts
from shared.accounts.end_users import person_hash
from shared.accounts.models import Organization
from shared.aws.table import batches
from shared.usage import reading
from shared.usage.items import Aggregate, EndUserTotal, Head, Live, Share
from shared.usage.selection import NAMED, PERSON, TAG
from shared.usage.store import WHOLE, Store
from shared.usage.tally import Tally
from tallygate.local import queues
from tallygate.local.stack import LocalStack

END_USERS = 100_000

_NOW = datetime(2026, 6, 30, 18, tzinfo=UTC)
_JUNE = {"from": "2026-06-01", "to": "2026-06-30"}
_MODELS = ("openai/gpt-4o-mini", "openai/gpt-4o", "anthropic/claude-haiku-4-5")
_FEATURES, _TOP = 20, 100
_COST = Decimal("0.00027")  # of every request, as `seed` makes it
_REQUESTS, _BATCH = 240, 10
_OPTIONS = {
    "neither": (False, False),
    "tags": (True, False),
    "end users": (False, True),
    "both": (True, True),
}


def measure(end_users: int = END_USERS) -> dict[str, Any]:
    return {"reads": reads(end_users), "writes": writes()}


def reads(end_users: int) -> dict[str, Any]:
    sizes = (3 * end_users, 30 * end_users)
    few, many = (_items_read(size, end_users) for size in sizes)
    figures = {name: [few[name], many[name], round(many[name] / few[name], 3)] for name in few}
    return {"records": list(sizes), "items, and their ratio": figures}


def _items_read(size: int, end_users: int) -> dict[str, int]:
    """The requests are drawn and summed in memory, and only their totals are written.

    One more request of each of the dearest goes through the logger, which must find the same items.
    """
    chance = random.Random(0)
    by_user = Counter(range(end_users)) + Counter(_skewed(chance, end_users, size - end_users))
    days, models = chance.choices(range(1, 31), k=size), chance.choices(_MODELS, k=size)
    cells = Counter(zip(days, models, _skewed(chance, _FEATURES, size), strict=True))
    dearest = [user for user, _ in by_user.most_common(_TOP)]
    with seeded_stack() as stack:
        account = _account(stack, tags=True, end_users=True)
        services, store = stack.services, reading.current(stack.services, account.organization.id)
        items = [*_aggregates(store, cells), *_months(store, account.organization, by_user)]
        for batch in batches(items, 25):
            puts: Any = [{"PutRequest": {"Item": item.serialize()}} for item in batch]
            services.dynamodb.batch_write_item(RequestItems={services.usage.name: puts})
        services.usage.put(Head(store.head().pk, store.head().sk, fold=1))
        seed(services, account, _TOP, lambda n: {"end_user": f"user-{dearest[n]}", "tags": {"feature": "f0"}})

        client, figures = Client(stack, account), {}
        for name, grouping in {"a month by tag": "tag:feature", "the top 100 end users": "endUser"}.items():
            answer, figures[name] = client.counting_reads("/usage", groupBy=grouping, **_JUNE)
            if Decimal(answer["totals"]["exact"]["cost"]) != (size + _TOP) * _COST:
                raise RuntimeError(f"{name} has the wrong total")
        found = {group["id"]: group["requestCount"] for group in answer["usage"] if group["id"] != "(other)"}
        if found != {f"user-{user}": by_user[user] + 1 for user in dearest}:
            raise RuntimeError("These are not the dearest end users")
        return figures


def _skewed(chance: random.Random, among: int, count: int) -> list[int]:
    return chance.choices(
        range(among), cum_weights=list(accumulate(1 / (n + 1) for n in range(among))), k=count
    )


def _aggregates(store: Store, cells: Counter[tuple[int, str, int]]) -> Iterator[Share]:
    """The daily lines that these two reads use. The month has not ended, so it has no sums."""
    lines: dict[tuple[str, str], Aggregate] = {}
    for (day, model, feature), count in cells.items():
        live = Live(day=f"2026-06-{day:02}", model=model, tags={"feature": f"f{feature}", PERSON: NAMED})
        scopes: dict[str, dict[str, Any]] = {WHOLE: {"model": model}}
        scopes |= {TAG + name: {"tags": {name: value}} for name, value in live.tags.items()}
        for scope, naming in scopes.items():
            key = store.aggregate_key(scope, live)
            if key not in lines:
                lines[key] = Aggregate(*key, day=live.day, fold=1, **naming)
                lines[key].tally = Tally()
            lines[key].tally.add(_tally(count))
    return iter(lines.values())


def _months(store: Store, organization: Organization, by_user: Counter[int]) -> Iterator[Share]:
    for user, count in by_user.items():
        hash_, day = person_hash(organization, f"user-{user}"), _JUNE["from"]
        item = EndUserTotal(
            *store.end_user_month_key(hash_, False, day), day=day, user_hash=hash_, record_id="-"
        )
        item.tally = _tally(count)
        yield item


def _tally(requests: int) -> Tally:
    return Tally({"requests": requests, "cost": requests * _COST})


def writes() -> dict[str, Any]:
    """For each option, the write units of a request in each part of its life, and the extra dollars."""
    units = {name: _units(*option) for name, option in _OPTIONS.items()}
    figures = {}
    for name, parts in units.items():
        extra = sum(parts.values(), Counter[str]())
        extra.subtract(sum(units["neither"].values(), Counter[str]()))
        dollars = sum(PRICES[unit] * count for unit, count in extra.items()) / _REQUESTS
        each = {part: round(used["write"] / _REQUESTS, 2) for part, used in parts.items()}
        figures[name] = each | {"extra dollars a million": round(dollars, 2)}
    return figures


def _units(tags: bool, end_users: bool) -> dict[str, Counter[str]]:
    chance = random.Random(0)

    def shape(_: int) -> dict[str, Any]:
        chosen = {"feature": f"f{chance.randrange(5)}", "team": "red", "env": "prod"}
        return {"end_user": f"user-{chance.randrange(200)}", "tags": chosen if tags else None}

    with seeded_stack() as stack:
        meter, account = Meter(stack.account), _account(stack, tags, end_users)
        meter.take()
        for _ in range(_REQUESTS // _BATCH):
            seed(stack.functions["logger"].services, account, _BATCH, shape)
        parts = {"logger": meter.take()}
        for name, days in (("aggregator", 1), ("cleanup", 500)):
            stack.clock.advance(timedelta(days=days))
            stack.functions[name].run_schedule()
            queues.drain(stack)
            parts[name] = meter.take()
        return parts


def _account(stack: LocalStack, tags: bool, end_users: bool) -> Account:
    stack.clock.move_to(_NOW)
    account = create_operator(stack.services)
    values = {"cost_dimensions": ["feature", "team", "env"] if tags else None, "end_user_spend": end_users}
    accounts.change(stack.services, account.organization, accounts.assigning(account.organization, values))
    return account


def main() -> int:
    parser = argparse.ArgumentParser(description="Counts the items read and the units written.")
    parser.add_argument("--end-users", type=int, default=END_USERS, metavar="N")
    parser.add_argument("--only", choices=("reads", "writes"))
    arguments = parser.parse_args()
    if arguments.only != "reads":
        print(json.dumps(writes(), indent=2))
    if arguments.only == "writes":
        return 0
    found = reads(arguments.end_users)
    print(json.dumps(found, indent=2))
    return int(any(ratio > LIMIT for *_, ratio in found["items, and their ratio"].values()))


if __name__ == "__main__":
    sys.exit(main())
