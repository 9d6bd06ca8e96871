"""How much of one tenant's traffic its busiest partitions take: `python -m benchmarks.partitions`.

Many loggers store its records, and cleanup deletes them. Every call is counted by partition key and scaled
to 10,000 requests a second. It fails if a partition would then take more than DynamoDB allows one.
"""

import json
import random
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from itertools import combinations, cycle, product
from math import ceil
from typing import Any

from benchmarks.bill.meter import INDEXES, Raw, item_bytes
from benchmarks.seeding import made, seeded_stack
from functions.admin.new_accounts import Account, create_operator
from shared.accounts import store as accounts
from shared.accounts.models import Organization
from shared.aws.brief_cache import BriefCache
from shared.aws.services import Services
from shared.aws.table import Key, batches
from shared.ingestion.ingest import ingest
from shared.records import storage_counters
from tallygate.local.queues import deliver
from tallygate.local.stack import LocalStack

RATE = 10_000
LIMITS = {"write": 1000, "read": 3000}  # units a second, for one partition
RECORDS, STRIPES, LOGGERS, BATCH = 9_600, 128, 96, 24
PROJECTS, KEYS = 2, 20
MODELS = ("openai/gpt-4o-mini", "anthropic/claude-haiku-4-5", "groq/llama-3.1-8b-instant")
# At the full rate a worker's whole share would take under a second, and nothing that it keeps would lapse.
_CACHE_SECONDS = 3600

Transaction = tuple[int, set[Key]]  # whose it is, and its items


class _Calls:
    """Notes the items that the functions' calls touch. Their sizes are looked up afterwards."""

    def __init__(self, stack: LocalStack) -> None:
        self._noting = threading.Lock()
        self.reads: Counter[str] = Counter()
        self.writes: Counter[Key] = Counter()  # a write in a transaction counts twice
        self.worker = 0
        self.transactions: list[Transaction] = []
        for function in ("logger", "cleanup"):
            session: Any = stack.account.sessions[function]
            session.register("provide-client-params.dynamodb", self._before)
            session.register("after-call.dynamodb", self._after)

    def _before(self, params: Raw, context: Raw, **_: Any) -> None:
        context["params"] = params

    def _after(self, parsed: Raw, model: Any, context: Raw, **_: Any) -> None:
        params = context["params"]
        with self._noting:
            if model.name == "TransactWriteItems":
                keys = {_key(next(iter(write.values()))) for write in params["TransactItems"]}
                self.transactions.append((self.worker, keys))
                self.writes.update(dict.fromkeys(keys, 2))
            elif model.name == "Query":
                pk = params["ExpressionAttributeValues"][":0"]["S"]
                index = params.get("IndexName")
                size = sum(map(item_bytes, parsed.get("Items", ())))
                self.reads[f"{index}#{pk}" if index else pk] += max(ceil(size / 4096), 1)
            elif model.name == "BatchGetItem":
                [request] = params["RequestItems"].values()
                self.reads.update(key["pk"]["S"] for key in request["Keys"])
            elif model.name == "GetItem":
                self.reads[_key(params)[0]] += 1
            else:
                self.writes[_key(params)] += 1


def measure() -> dict[str, Any]:
    with seeded_stack() as stack:
        services, draw = stack.services, random.Random(0)
        keys = _tenant(services)
        session = stack.account.sessions["logger"]
        calls = _Calls(stack)
        settings = replace(services.settings, cache_seconds=_CACHE_SECONDS)
        loggers = [Services(settings, services.clock, session) for _ in range(LOGGERS)]

        def shape(n: int) -> dict[str, Any]:
            return {"account": draw.choice(keys), "used_model": draw.choice(MODELS), "end_user": f"user-{n}"}

        for number, batch in enumerate(batches(made(services, keys[0], RECORDS, shape), BATCH)):
            calls.worker = number % LOGGERS
            if ingest(loggers[calls.worker], batch):
                raise RuntimeError("A record was not written")
        stored, items = len(calls.transactions), _items(stack)
        stack.clock.advance(timedelta(days=500))
        stack.functions["cleanup"].run_schedule()
        calls.worker = LOGGERS
        while deliver(stack, "cleanup"):
            stack.functions["cleanup"].services.cache = BriefCache(
                _CACHE_SECONDS
            )  # Each unit stands for a worker of its own.
            calls.worker += 1
        if storage_counters.read(services, keys[0].organization.id)["records"]:
            raise RuntimeError("Cleanup left records, so their deletion was not counted")

    writes: Counter[str] = Counter()
    for key, count in calls.writes.items():
        writes[key[0]] += count * max(ceil(item_bytes(items.get(key, {})) / 1024), 1)
    for item in items.values():  # Each entry of an index is written once, and deleted once.
        writes.update({f"{index}#{item[index]['S']}": 2 for index in INDEXES if index in item})
    storing, deleting = calls.transactions[:stored], calls.transactions[stored:]
    return {
        "write": _busiest("write", writes),
        "read": _busiest("read", calls.reads),
        "records_a_transaction": {"storing": RECORDS / len(storing), "deleting": RECORDS / len(deleting)},
        "chance_that_two_transactions_meet": {
            "storing": _meeting(combinations(storing, 2)),
            "deleting": _meeting(combinations(deleting, 2)),
            "one_of_each": _meeting(product(storing, map(_undated, deleting))),
        },
    }


def _tenant(services: Services) -> list[Account]:
    first, now = create_operator(services), services.clock.now()
    settings = [Organization.record_stripes.set(STRIPES), Organization.end_user_spend.set(True)]
    accounts.change(services, first.organization, settings)
    organization = accounts.get_organization(services, first.organization.id) or first.organization
    projects = [accounts.new_project(now, organization.id, f"Project {n}") for n in range(PROJECTS)]
    keys = [
        Account(organization, project, *accounts.new_key(now, project, f"Key {n}"))
        for n, project in zip(range(KEYS), cycle(projects))
    ]
    services.accounts.transact(accounts.creating(services, *projects, *(each.key for each in keys)))
    return keys


def _items(stack: LocalStack) -> dict[Key, Raw]:
    client, services = stack.account.aws.create_client("dynamodb"), stack.services
    tables = (services.records, services.usage, services.balances)
    pages = (page for table in tables for page in client.get_paginator("scan").paginate(TableName=table.name))
    return {_key({"Key": item}): item for page in pages for item in page["Items"]}


def _busiest(unit: str, by_partition: Counter[str]) -> dict[str, Any]:
    kinds: dict[str, list[int]] = defaultdict(list)
    for pk, units in by_partition.items():
        kind = pk.partition("#")[0]
        kinds["records" if kind.startswith("org_") else kind].append(units)
    figures = {
        kind: {
            "units_a_request": sum(units) / RECORDS,
            "partitions": len(units),
            "busiest_a_second": round(max(units) * RATE / RECORDS),
        }
        for kind, units in sorted(kinds.items())
    }
    if over := {kind: each for kind, each in figures.items() if each["busiest_a_second"] > LIMITS[unit]}:
        raise RuntimeError(f"These would take over {LIMITS[unit]} {unit} units a second: {over}")
    return figures


def _undated(transaction: Transaction) -> Transaction:
    """Cleanup is at work on other days than the loggers are, so only these items can be in both."""
    worker, keys = transaction
    return worker, {key for key in keys if key[0].startswith(("version#", "stock#"))}


def _meeting(pairs: Iterable[tuple[Transaction, Transaction]]) -> float:
    """Of the pairs that could be under way at once, the share with an item in common."""
    met = [not items.isdisjoint(others) for (one, items), (other, others) in pairs if one != other]
    return sum(met) / len(met)


def _key(write: Raw) -> Key:
    key = write.get("Key") or write["Item"]
    return key["pk"]["S"], key["sk"]["S"]


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
