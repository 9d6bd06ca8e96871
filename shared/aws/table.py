"""Reads and writes PynamoDB items through a client that is passed in.

PynamoDB's own connection is one per model class, and retries writes blindly. Its models and expressions
are used here without it.
"""

import heapq
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import ClientError
from pynamodb.expressions.condition import Condition
from pynamodb.expressions.operand import Path
from pynamodb.expressions.update import Action, Update

from shared.aws.items import FORMAT_VERSION, Item
from shared.aws.side_by_side import begun
from shared.values.errors import Unavailable

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

M = TypeVar("M", bound=Item)
T = TypeVar("T")
Key = tuple[str, str]
Raw = dict[str, Any]
Write = dict[str, Raw]  # one entry of a transaction

MAX_TRANSACTION_WRITES = 100
_ATTEMPTS = 8
# An update can create the item, and every item carries its format.
_WITH_FORMAT = Item.v.set(Item.v | FORMAT_VERSION)
_PASSING = {"TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded"}


class ConditionFailed(Exception):
    """Nothing was written. In a transaction, `positions` are the writes whose conditions were false."""

    def __init__(self, positions: Iterable[int] = (0,)) -> None:
        super().__init__("condition failed")
        self.positions = frozenset(positions)


class UnknownFormat(Exception):
    """The item was written by a later release."""


class Table:
    """Reads are strongly consistent, except on an index and through `lagging`.

    `along` gives what must be written in one transaction with some writes, whoever makes them.
    """

    def __init__(
        self,
        client: "DynamoDBClient",
        name: str,
        consistent: bool = True,
        along: Callable[[Sequence[Write]], list[Write]] = lambda _: [],
    ) -> None:
        self._client = client
        self._along = along
        self._consistent = consistent
        self.name = name

    def lagging(self, allowed: bool = True) -> "Table":
        """Its reads may be a moment behind, and take half as much of a partition's throughput."""
        return Table(self._client, self.name, not allowed, self._along)

    def get(self, model: type[M], pk: str, sk: str) -> M | None:
        found = self._client.get_item(TableName=self.name, Key=_key(pk, sk), ConsistentRead=self._consistent)
        return load(model, found["Item"]) if "Item" in found else None

    def get_many(self, model: type[M], keys: Iterable[Key]) -> list[M]:
        """Those that exist, in the order of `keys`."""
        return [load(model, raw) for raw in self.get_raw(keys).values()]

    def get_raw(self, keys: Iterable[Key]) -> dict[Key, Raw]:
        """For items of several models in one call; see `load`."""
        wanted = dict.fromkeys(keys)
        found: dict[Key, Raw] = {}
        for batch in batches(wanted, 100):
            pending: Any = {
                self.name: {"Keys": [_key(*key) for key in batch], "ConsistentRead": self._consistent}
            }
            for _ in attempts():
                answer = self._client.batch_get_item(RequestItems=pending)
                for raw in answer["Responses"].get(self.name, []):
                    found[raw["pk"]["S"], raw["sk"]["S"]] = raw
                if not (pending := answer.get("UnprocessedKeys")):
                    break
        return {key: found[key] for key in wanted if key in found}

    def query(
        self,
        model: type[M],
        pk: str,
        sk: Condition | None = None,
        *,
        where: Condition | None = None,
        descending: bool = False,
        page_size: int | None = None,
    ) -> Iterator[M]:
        """Lazily, a page at a time. Pages start at `page_size` and grow as the caller reads on."""
        request = _expressions(KeyConditionExpression=_partition("pk", pk, sk), FilterExpression=where)
        for raw in self._pages({**request, "ConsistentRead": self._consistent}, descending, page_size):
            yield load(model, raw)

    def merged(
        self, model: type[M], pks: Iterable[str], sk: Condition | None = None, page_size: int | None = None
    ) -> Iterator[M]:
        """Several partitions as one, in the order of their sort keys."""
        readings = begun(self.query(model, pk, sk, page_size=page_size) for pk in pks)
        return heapq.merge(*readings, key=lambda item: item.sk)

    def query_raw(self, pk: str, sk: Condition | None = None) -> Iterator[Raw]:
        request = _expressions(KeyConditionExpression=_partition("pk", pk, sk))
        return self._pages({**request, "ConsistentRead": self._consistent}, False, None)

    def query_index(
        self,
        index: str,
        partition: str,
        sort: Condition | None = None,
        *,
        descending: bool = False,
        page_size: int | None = None,
    ) -> Iterator[Key]:
        """The table keys in one partition of an index. An index is named after its partition attribute."""
        request = _expressions(KeyConditionExpression=_partition(index, partition, sort))
        for raw in self._pages({**request, "IndexName": index}, descending, page_size):
            yield raw["pk"]["S"], raw["sk"]["S"]

    def put(self, item: Item, condition: Condition | None = None) -> None:
        self._write("put_item", self.putting(item, condition))

    def update(
        self, model: type[M], pk: str, sk: str, actions: Sequence[Action], condition: Condition | None = None
    ) -> M:
        """The item as it now is. The SDK may send a write twice, so guard a bare `add` with a condition."""
        return load(model, self.apply(self.updating(pk, sk, actions, condition), "ALL_NEW"))

    def apply(self, write: Write, returning: str = "NONE") -> Raw:
        """One `updating` write outside a transaction. Gives the attributes that `returning` names."""
        answer = self._write("update_item", write, ReturnValues=returning)
        attributes: Raw = answer.get("Attributes", {})
        return attributes

    def delete(self, pk: str, sk: str, condition: Condition | None = None) -> None:
        self._write("delete_item", self.deleting(pk, sk, condition))

    def putting(self, item: Item, condition: Condition | None = None) -> Write:
        expressions = _expressions(ConditionExpression=condition)
        return {"Put": {"TableName": self.name, "Item": item.serialize(), **expressions}}

    def updating(
        self, pk: str, sk: str, actions: Sequence[Action], condition: Condition | None = None
    ) -> Write:
        update = Update(*actions, _WITH_FORMAT)
        expressions = _expressions(UpdateExpression=update, ConditionExpression=condition)
        return {"Update": {"TableName": self.name, "Key": _key(pk, sk), **expressions}}

    def deleting(self, pk: str, sk: str, condition: Condition | None = None) -> Write:
        expressions = _expressions(ConditionExpression=condition)
        return {"Delete": {"TableName": self.name, "Key": _key(pk, sk), **expressions}}

    def checking(self, pk: str, sk: str, condition: Condition) -> Write:
        expressions = _expressions(ConditionExpression=condition)
        return {"ConditionCheck": {"TableName": self.name, "Key": _key(pk, sk), **expressions}}

    def transact(self, writes: Sequence[Write]) -> None:
        """All or nothing, over any tables. Conflicts are retried here, as the SDK does not."""
        for _ in attempts():
            items: Any = [*writes, *self._along(writes)]
            try:
                self._client.transact_write_items(TransactItems=items)
                return
            except ClientError as error:
                codes = [reason.get("Code") for reason in error.response.get("CancellationReasons", [])]
                if failed := [n for n, code in enumerate(codes) if code == "ConditionalCheckFailed"]:
                    raise ConditionFailed(failed) from None
                if not _PASSING.intersection(codes) and error_code(error) != "TransactionConflictException":
                    raise

    def _write(self, operation: str, write: Write, **options: str) -> Raw:
        [request] = write.values()
        answer: Raw = {}
        if self._along([write]):
            self.transact([write])
            if options.get("ReturnValues", "NONE") != "NONE":  # A transaction returns nothing.
                found = self._client.get_item(TableName=self.name, Key=request["Key"], ConsistentRead=True)
                answer["Attributes"] = found.get("Item", {})
            return answer
        for _ in attempts():
            try:
                answer = getattr(self._client, operation)(**request, **options)
                break
            except ClientError as error:
                if error_code(error) == "ConditionalCheckFailedException":
                    raise ConditionFailed from None
                if error_code(error) != "TransactionConflictException":
                    raise
        return answer

    def _pages(self, request: Raw, descending: bool, page_size: int | None) -> Iterator[Raw]:
        request |= {"TableName": self.name, "ScanIndexForward": not descending}
        if page_size:
            request["Limit"] = page_size
        while True:
            page = self._client.query(**request)
            yield from page["Items"]
            # A filtered page can be empty and still not be the last.
            if "LastEvaluatedKey" not in page:
                return
            request["ExclusiveStartKey"] = page["LastEvaluatedKey"]
            if page_size:
                request["Limit"] = max(page_size, min(request["Limit"] * 2, 100))


def load(model: type[M], raw: Raw) -> M:
    item = model.from_raw_data(raw)
    if item.v > FORMAT_VERSION:
        raise UnknownFormat(f"format {item.v}")
    return item


def attempts() -> Iterator[int]:
    """Paces a retry loop with jittered back-off, and raises if the loop never leaves."""
    for attempt in range(_ATTEMPTS):
        if attempt:
            time.sleep(random.uniform(0, 0.005 * 2**attempt))
        yield attempt
    raise Unavailable("The table is too busy just now. Try again.", headers={"retry-after": "1"})


def batches(values: Iterable[T], size: int) -> Iterator[list[T]]:
    source = iter(values)
    while batch := list(islice(source, size)):
        yield batch


def error_code(error: ClientError) -> str:
    return error.response.get("Error", {}).get("Code", "")


def _key(pk: str, sk: str) -> Raw:
    return {"pk": {"S": pk}, "sk": {"S": sk}}


def _partition(attribute: str, value: str, sort: Condition | None) -> Condition:
    partition = Path([attribute]) == value
    return partition if sort is None else partition & sort


def _expressions(**parts: Condition | Update | None) -> Raw:
    names: dict[str, str] = {}
    values: dict[str, Any] = {}
    request: Raw = {name: part.serialize(names, values) for name, part in parts.items() if part is not None}
    if names:
        request["ExpressionAttributeNames"] = {placeholder: name for name, placeholder in names.items()}
    if values:
        request["ExpressionAttributeValues"] = values
    return request
