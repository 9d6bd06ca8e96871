"""An organisation's width: how many times the usual lanes and partitions its sums are spread over.

It follows the record stripes, and only grows. A writer raises it before it uses a new lane, and a reader
reads it first, so none can miss one. It is in the erasures table (`width#org`), which no restore sets back.
"""

from collections.abc import Iterable
from contextlib import suppress

from shared.aws.items import Item, Whole
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Key
from shared.records import ids
from shared.records.record import Record

# Every reader pays for it, and at 10,000 requests a second few transactions then meet on a lane.
WIDEST = 16


class Width(Item):
    times = Whole()


def for_reading(services: Services, organization_id: str) -> int:
    stored = services.erasures.get(Width, *_key(organization_id))
    return stored.times if stored else 1


def for_writing(services: Services, organization_id: str, records: Iterable[Record]) -> int:
    """Never more than a reader will find. Records in the first eight stripes cost no call."""
    key, highest = _key(organization_id), max((ids.stripe_of(record.id) for record in records), default=0)
    wanted = min(1 << (highest // ids.STRIPES).bit_length(), WIDEST)
    known = services.cache.get(key, lambda: [1], seconds=3600)
    if wanted > max(known):
        narrower = Width.times.does_not_exist() | (Width.times < wanted)
        with suppress(ConditionFailed):
            services.erasures.update(Width, *key, [Width.times.set(wanted)], narrower)
        known.append(wanted)
    return max(known)


def partition(pk: str, stripe: int | None) -> str:
    """For what a worker on that record stripe adds up. The first eight have `pk` itself."""
    group = (stripe or 0) // ids.STRIPES % WIDEST
    return f"{pk}#{group}" if group else pk


def partitions(pk: str, width: int) -> list[str]:
    """All that `partition` can have given."""
    return [partition(pk, group * ids.STRIPES) for group in range(width)]


def _key(organization_id: str) -> Key:
    return f"width#{organization_id}", "width"
