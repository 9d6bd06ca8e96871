"""Reads what every request needs of the accounts table, without all of them meeting in one partition.

A process keeps what it has read, and asks one of the marks (`change_marks.py`) whether that has changed.
Where many processes would then read it anew at once, the first leaves a copy in the mark for the others.
"""

import base64
import math
import random
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson

from shared.aws import log
from shared.aws.change_marks import (
    COPIES,
    KEPT_SECONDS,
    PRICES,
    Copy,
    is_group,
    key_of_copy,
    marked_as,
    milliseconds,
)
from shared.aws.failures import AWS_ERRORS
from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Key, Raw, load
from shared.values.errors import Unavailable

# Times are in milliseconds. By this long after its mark's time, a change is on every replica, even one that
# took all of the SDK's attempts. What was read sooner may be from before it.
SETTLED = 45_000
# An item that is changed without a mark, by hand or by an earlier release, is noticed after this at most.
LIFE = 300_000
# A copy this young is no further behind than a lagging read may be.
_YOUNG = 1_500
_CLOCKS_DIFFER = 250
_MOST_READINGS = 2_000
_MOST_PACKED = 390_000  # An item takes 400 KB.


class _Reading(NamedTuple):
    rows: list[Raw]
    read_at: int = 0
    changed_at: int = 0  # as its mark last had it
    confirmed_at: int = 0


_UNREAD = _Reading([])


@dataclass
class _Memory:
    number: int = field(default_factory=lambda: random.randrange(COPIES))
    # Each process has its own, or all would return to the table together.
    life: int = field(default_factory=lambda: random.randrange(LIFE // 2, LIFE))
    readings: dict[Key, _Reading] = field(default_factory=dict)
    busy: set[str] = field(default_factory=set)  # the partitions of organisations with more record stripes
    writes: bool = False

    def reading(self, key: Key) -> _Reading:
        return self.readings.get(key, _UNREAD)

    def holds(self, read_at: int, changed_at: int, now: int) -> bool:
        return changed_at + SETTLED < read_at and -_CLOCKS_DIFFER < now - read_at < self.life

    def may_hold(self, key: Key, now: int) -> bool:
        reading = self.reading(key)
        return self.holds(reading.read_at, reading.changed_at, now)

    def shares(self, key: Key, now: int) -> bool:
        """Whether there may be too many readers for one partition. Prices are read for every tenant."""
        if key[0].startswith("org#"):
            return key[0] in self.busy
        return bool(self.busy) or now < self.reading(PRICES).changed_at + SETTLED + 10_000

    def keep(self, key: Key, reading: _Reading) -> None:
        if len(self.readings) >= _MOST_READINGS:
            self.readings = {key: each for key, each in self.readings.items() if key[1] in ("org", "")}
            if len(self.readings) >= _MOST_READINGS // 2:
                self.readings = {}
        self.readings[key] = reading if reading.rows or is_group(key) else _UNREAD
        if key[1] == "org" and reading.rows and "record_stripes" in reading.rows[0]:
            self.busy.add(key[0])


def leave_copies(services: Services) -> None:
    """For the proxy. No other function has readers enough to need them, or the right to write them."""
    _memory(services).writes = True


def read(
    services: Services, keys: Sequence[Key], *, ahead: Sequence[Key] = (), lagging: bool = True
) -> list[list[Raw]]:
    """The rows of each item or group, as true as a read of the table that is `lagging`, or consistent.

    The marks of those `ahead` come in the same call, which saves one if they are asked for at once.
    """
    if unmarked := [key for key in keys if marked_as(*key) != key]:
        raise ValueError(f"Changes to {unmarked[0][1]} are not marked")
    if not (brief := services.settings.cache_seconds * 1000):
        return list(_from_table(services, keys, lagging).values())
    memory, now, moment = _memory(services), milliseconds(), min(brief / 30, 100)

    def confirmed_within(key: Key, period: float) -> bool:
        return lagging and 0 <= now - memory.reading(key).confirmed_at < period

    found = {key: memory.reading(key).rows for key in keys if confirmed_within(key, moment)}
    asked = [
        key for key in keys if key not in found and (memory.may_hold(key, now) or memory.shares(key, now))
    ]
    if asked:
        asked += [
            key for key in ahead if memory.may_hold(key, now) and not confirmed_within(key, brief - moment)
        ]
    marks = _marks(services, asked, lagging)
    for key, mark in marks.items():
        reading = memory.reading(key)._replace(changed_at=mark.changed_at, confirmed_at=0)
        young = lagging and -_CLOCKS_DIFFER < now - mark.read_at < _YOUNG
        if memory.holds(reading.read_at, mark.changed_at, now):
            reading = reading._replace(confirmed_at=now)
        elif mark.packed and (young or memory.holds(mark.read_at, mark.changed_at, now)):
            reading = _Reading(_unpacked(mark.packed), mark.read_at, mark.changed_at, now)
        memory.keep(key, reading)
        if reading.confirmed_at:
            found[key] = reading.rows
    missing = [key for key in keys if key not in found]
    to_copy = [key for key in missing if key in marks and memory.writes and memory.shares(key, now)]
    for key, rows in _from_table(services, missing, lagging and not to_copy).items():
        memory.keep(key, _Reading(rows, now, memory.reading(key).changed_at, now))
        found[key] = rows
        if key in to_copy:
            _leave(services, key, marks[key], rows, now)
    return [found[key] for key in keys]


def read_version(services: Services, key: Key, version: int = 0) -> list[Raw]:
    """For what the caller keeps for as long as it has that version. The rows may be of a later one."""
    memory, now = _memory(services), milliseconds()
    mark = _marks(services, [key], True)[key] if memory.shares(key, now) else None
    if mark and mark.packed and mark.version >= version:
        return _unpacked(mark.packed)
    rows = _from_table(services, [key], False)[key]
    if mark and memory.writes:
        _leave(services, key, mark, rows, now, version)
    return rows


def _memory(services: Services) -> _Memory:
    return services.cache.get("copies", _Memory, seconds=math.inf)


def _marks(services: Services, keys: Sequence[Key], lagging: bool) -> dict[Key, Copy]:
    places = {key: key_of_copy(key, _memory(services).number) for key in keys}
    found = services.accounts.lagging(lagging).get_raw(places.values())
    return {
        key: load(Copy, found[place]) if place in found else Copy(*place) for key, place in places.items()
    }


def _from_table(services: Services, keys: Sequence[Key], lagging: bool) -> dict[Key, list[Raw]]:
    table = services.accounts.lagging(lagging)
    items = table.get_raw(key for key in keys if not is_group(key))

    def rows(key: Key) -> list[Raw]:
        if is_group(key):
            return list(table.query_raw(key[0], Item.sk.startswith(key[1]) if key[1] else None))
        return [items[key]] if key in items else []

    return {key: rows(key) for key in keys}


def _leave(services: Services, key: Key, mark: Copy, rows: list[Raw], now: int, version: int = 0) -> None:
    """The rows must have been read consistently, after the mark. A later mark keeps them out."""
    packed = base64.b64encode(zlib.compress(orjson.dumps(rows))).decode()
    if len(packed) > _MOST_PACKED or not (rows or is_group(key)):
        return
    copy = Copy(mark.pk, mark.sk, changed_at=mark.changed_at, read_at=now, version=version, packed=packed)
    copy.ttl = now // 1000 + KEPT_SECONDS
    unchanged = Copy.changed_at == mark.changed_at
    try:
        with suppress(ConditionFailed):
            services.accounts.put(
                copy, unchanged if mark.changed_at else unchanged | Item.pk.does_not_exist()
            )
    except (*AWS_ERRORS, Unavailable) as error:
        log.error("A copy was not left for other processes", error)


def _unpacked(packed: str) -> list[Raw]:
    rows: list[Raw] = orjson.loads(zlib.decompress(base64.b64decode(packed)))
    return rows
