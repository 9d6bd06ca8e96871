"""Requests per minute, over the last 60 seconds.

| Item | pk | sk |
|---|---|---|
| window | `rate#key#minute#stripe` | `rate` |

A window keeps a set of entries and not a counter, so a write that is sent twice counts once. An entry is the
request's second and a short id. The last minute's window no longer changes, so a process reads it once, and
its entries that are still under 60 seconds old come off the room in this minute's.

A limit of over 9,600 has too many windows for a process. It knows some, and swaps a few when all are full.
"""

import base64
import math
import random
from bisect import bisect_right
from dataclasses import dataclass
from itertools import islice

from pynamodb.expressions.condition import size
from pynamodb.expressions.operand import Path

from shared.accounts.models import ApiKey
from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Key
from shared.records.record import Record
from shared.values.errors import RateLimited

_PER_STRIPE = 150  # entries in one write unit
_MAX_STRIPES = 4_096
_MOST_KNOWN = 64
_READ_AT_ONCE = 8
_MINUTE = 60
_FIRST_SECOND = ord("0")  # A second is one character.


@dataclass
class _Stripe:
    """A share of the limit in one minute, with the sorted seconds of the entries read so far."""

    quota: int
    window: Key
    last_window: Key
    taken: list[int]
    taken_last: list[int] | None = None  # None: not read yet

    def room(self, second: int) -> int:
        """How many entries the window may have by then."""
        last = self.taken_last or []
        return self.quota - (len(last) - bisect_right(last, second))

    def wait(self, second: int) -> int:
        """Seconds until it can have room. Entries are never removed, so a full one needs no new look."""
        lapses = [*(self.taken_last or []), *(each + _MINUTE for each in self.taken)]
        return max(lapses[-self.quota] - second, 0) if len(lapses) >= self.quota else 0


def count_request(services: Services, key: ApiKey, record: Record) -> None:
    """Raises `RateLimited` if the key has had all its requests in the last 60 seconds."""
    limit = key.requests_per_minute
    if limit is None:
        return
    minute, second = divmod(int(services.clock.now().timestamp()), _MINUTE)
    stripes = services.cache.get(
        ("rate", key.id, limit, minute), lambda: _stripes(key.id, limit, minute), seconds=_MINUTE
    )
    entry = chr(_FIRST_SECOND + second) + base64.b64encode(bytes.fromhex(record.id[-10:])).decode()[:5]
    if _enter_any(services, stripes, entry, minute, second):
        return
    if len(stripes) < _count(limit) and not (
        drawn := services.cache.get(("drawn", key.id), list[bool], seconds=1)
    ):
        drawn.append(True)
        stripes[:] = [*_stripes(key.id, limit, minute)[:_READ_AT_ONCE], *stripes[:-_READ_AT_ONCE]]
        if _enter_any(services, stripes, entry, minute, second):
            return
    wait = min(each.wait(second) for each in stripes) or 1
    raise RateLimited(
        f"This key is limited to {limit} requests per minute. Try again in {wait} s.",
        headers={"retry-after": str(wait)},
    )


def _enter_any(services: Services, stripes: list[_Stripe], entry: str, minute: int, second: int) -> bool:
    to_read = 1  # The first usually has room.
    while hopeful := list(islice((each for each in stripes if not each.wait(second)), to_read)):
        first = hopeful[0]
        if first.taken_last is not None and _enter(services, first.window, first.room(second), entry, minute):
            return True
        _read(services, hopeful)
        to_read = _READ_AT_ONCE
    return False


def _count(limit: int) -> int:
    return min(math.ceil(limit / _PER_STRIPE), _MAX_STRIPES)


def _stripes(key_id: str, limit: int, minute: int) -> list[_Stripe]:
    """Their quotas add up to the limit exactly. Each process fills them in an order of its own."""
    count = _count(limit)
    return [
        _Stripe((limit + n) // count, _window(key_id, minute, n), _window(key_id, minute - 1, n), [])
        for n in random.sample(range(count), min(count, _MOST_KNOWN))
    ]


def _window(key_id: str, minute: int, stripe: int) -> Key:
    return f"rate#{key_id}#{minute}#{stripe}", "rate"


def _read(services: Services, stripes: list[_Stripe]) -> None:
    found = services.balances.get_raw(key for each in stripes for key in (each.last_window, each.window))

    def seconds(window: Key) -> list[int]:
        entries = found[window]["seen"]["SS"] if window in found else []
        return sorted(ord(entry[0]) - _FIRST_SECOND for entry in entries)

    for stripe in stripes:
        stripe.taken_last, stripe.taken = seconds(stripe.last_window), seconds(stripe.window)


def _enter(services: Services, window: Key, room: int, entry: str, minute: int) -> bool:
    seen = Path(["seen"])
    taken = size(seen)  # type: ignore[no-untyped-call]
    fits = seen.does_not_exist() | (taken < room) | seen.contains(entry)
    actions = [seen.add({"SS": [entry]}), Item.ttl.set((minute + 60) * _MINUTE)]
    try:
        services.balances.apply(services.balances.updating(*window, actions, fits))
    except ConditionFailed:
        return False
    return True
