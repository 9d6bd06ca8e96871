"""Turns the functions' AWS calls into the units that AWS bills."""

import threading
from collections import Counter
from math import ceil
from typing import Any

from tallygate.local.account import LocalAccount

Raw = dict[str, Any]

INDEXES = ("by_project", "by_key", "by_model", "by_due")
_KINDS = {"seen": "delivery marker", "user": "end-user pointer", "budget": "budget"}
_SINGLE_WRITES = {"PutItem": "Put", "UpdateItem": "Update", "DeleteItem": "Delete"}


def item_bytes(item: Raw) -> int:
    """By DynamoDB's rules: names and values, with a number at two digits to the byte."""
    return sum(len(name.encode()) + _value_bytes(value) for name, value in item.items())


def _value_bytes(value: Raw) -> int:
    [(kind, inner)] = value.items()
    if kind == "N":
        return ceil(len(inner.replace(".", "").strip("-0")) / 2) + 1
    if kind in ("SS", "NS"):
        return sum(_value_bytes({kind[0]: member}) for member in inner)
    if kind == "M":
        return 3 + len(inner) + item_bytes(inner)
    if kind == "L":
        return 3 + len(inner) + sum(map(_value_bytes, inner))
    return len(inner.encode()) if kind == "S" else 1


class Meter:
    def __init__(self, account: LocalAccount) -> None:
        self._units: Counter[str] = Counter()
        self._counting = threading.Lock()
        self.writes_by_item: Counter[str] = Counter()
        self._dynamodb = account.aws.create_client("dynamodb")
        for name in account.functions:
            session: Any = account.sessions[name]  # The stubs refuse a hook that names its arguments.
            session.register("provide-client-params", self._before)
            session.register("after-call", self._after)

    def take(self) -> Counter[str]:
        """The units since the last time."""
        units, self._units = self._units, Counter()
        return units

    def _before(self, params: Raw, model: Any, context: Raw, **_: Any) -> None:
        writes = [next(iter(write.items())) for write in params.get("TransactItems", [])]
        if model.name in _SINGLE_WRITES:
            writes = [(_SINGLE_WRITES[model.name], params)]
        context["meter"] = params, [(write, self._stored(write)) for _, write in writes]

    def _after(self, parsed: Raw, model: Any, context: Raw, **_: Any) -> None:
        with self._counting:  # Calls are made side by side.
            self._count(parsed, model, context)

    def _count(self, parsed: Raw, model: Any, context: Raw) -> None:
        params, writes = context["meter"]
        service, units = model.service_model.service_name, self._units
        if service == "s3":
            if not model.name.startswith("Delete"):
                units["s3_get" if model.name.startswith(("Get", "Head")) else "s3_put"] += 1
        elif service != "dynamodb":
            units[service] += 1
        elif writes:
            for write, before in writes:
                after = self._stored(write)
                size = max(item_bytes(before), item_bytes(after), 1)
                own = ceil(size / 1024) * (2 if "TransactItems" in params else 1)
                spent = Counter(_index_writes(before, after)) + Counter({_kind(before or after): own})
                units["write"] += spent.total()
                self.writes_by_item += spent
        elif model.name == "BatchGetItem":
            found = [item for items in parsed["Responses"].values() for item in items]
            [request] = params["RequestItems"].values()
            units[_read_kind(request)] += (
                sum(_read_units([item]) for item in found) + len(request["Keys"]) - len(found)
            )
        else:
            units[_read_kind(params)] += _read_units(parsed.get("Items", [parsed.get("Item", {})]))

    def _stored(self, write: Raw) -> Raw:
        key = write.get("Key") or {name: write["Item"][name] for name in ("pk", "sk")}
        item: Raw = self._dynamodb.get_item(TableName=write["TableName"], Key=key).get("Item", {})
        return item


def _read_kind(request: Raw) -> str:
    return "read" if request.get("ConsistentRead") else "lagging_read"


def _read_units(items: list[Raw]) -> int:
    return max(1, ceil(sum(map(item_bytes, items)) / 4096))


def _kind(item: Raw) -> str:
    if "by_key" in item:
        return "record"
    return _KINDS.get(item["pk"]["S"].partition("#")[0] if item else "", "shared by a batch or a day")


def _index_writes(before: Raw, after: Raw) -> list[str]:
    """An index's name for each entry removed and each added: one unit, as the indexes hold only keys."""

    def entries(item: Raw) -> set[tuple[str, str]]:
        return {
            (name, f"{item[name]}{item['due_at'] if name == 'by_due' else ''}")
            for name in INDEXES
            if name in item
        }

    return [name for name, _ in entries(before) ^ entries(after)]
