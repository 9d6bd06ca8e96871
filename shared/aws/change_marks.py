"""Marks each change to what a proxy remembers of the accounts table, in the transaction that makes it.

| Item | pk | sk |
|---|---|---|
| mark, with perhaps a copy (`copies.py`) | `copy#pk#number` | `of#` and the sort key, or a group's prefix |

`Table` asks `marking` about every write, so no write site has anything to remember.
"""

import time
from collections.abc import Sequence

from shared.aws.items import FORMAT_VERSION, Item, MaybeText, Whole
from shared.aws.table import Key, Raw, Write

# 10,000 requests a second read up to 2.5 units of an organisation's, and a partition gives 3,000.
COPIES = 16
PRICES = ("prices", "")
# In an organisation's partition. A group is all the items whose sort keys begin so.
_ITEMS = ("org", "project#", "key#", "member#")
_GROUPS = ("provider-key#", "budget#bud_0", *(f"budget#bud_1{digit:x}" for digit in range(16)))
# Far longer than any reading that a mark could outdate is used.
KEPT_SECONDS = 3600


class Copy(Item):
    changed_at = Whole(default=0)  # epoch milliseconds, just before the change was sent
    read_at = Whole(default=0)
    version = Whole(default=0)
    packed = MaybeText()


def marked_as(pk: str, sk: str) -> Key | None:
    """The item itself or its group. None for what no proxy remembers."""
    if pk == PRICES[0]:
        return PRICES
    if not pk.startswith("org#"):
        return None
    if sk.startswith(_ITEMS):
        return pk, sk
    return next(((pk, prefix) for prefix in _GROUPS if sk.startswith(prefix)), None)


def is_group(key: Key) -> bool:
    return key == PRICES or key[1] in _GROUPS


def key_of_copy(key: Key, number: int) -> Key:
    return f"copy#{key[0]}#{number}", f"of#{key[1]}"


def milliseconds() -> int:
    """By the machine's clock, which Lambda's hosts agree on. The product's can be moved."""
    return int(time.time() * 1000)


def marking(accounts_table: str, writes: Sequence[Write]) -> list[Write]:
    """What must be written with these. A mark replaces the copy, so none outlives what it was made of."""
    requests = (each for write in writes for kind, each in write.items() if kind != "ConditionCheck")
    changed = {key for each in requests if each["TableName"] == accounts_table and (key := _changed(each))}
    if not changed:
        return []
    now = milliseconds()
    mark = {
        "v": {"N": str(FORMAT_VERSION)},
        "changed_at": {"N": str(now)},
        "ttl": {"N": str(now // 1000 + KEPT_SECONDS)},
    }
    return [
        {"Put": {"TableName": accounts_table, "Item": {"pk": {"S": pk}, "sk": {"S": sk}, **mark}}}
        for pk, sk in (key_of_copy(key, number) for key in changed for number in range(COPIES))
    ]


def _changed(request: Raw) -> Key | None:
    item = request.get("Key") or request["Item"]
    key = marked_as(item["pk"]["S"], item["sk"]["S"])
    # Nobody remembers that an item was missing, so a new one outdates only a group.
    is_new = "Item" in request and request.get("ConditionExpression") == "attribute_not_exists (#0)"
    is_new = is_new and request["ExpressionAttributeNames"]["#0"] == "pk"
    return None if key and is_new and not is_group(key) else key
