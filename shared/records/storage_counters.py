"""How much an organisation has stored, counted in the transactions that store and delete it.

The counters are in the records table (`stock#org#stripe`), so that a restore keeps the two in step.
Each also bears its stripe's fence (see `arrivals`), which so costs the logger no item of its own.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from pynamodb.expressions.condition import Condition

from shared.aws.items import Item, Whole
from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Key, Write, batches
from shared.records import widths
from shared.records.record import Record

# Of these counters and of the ledger's version, times the width. Each of the logger's transactions takes one
# of both, and two that take the same at once conflict.
STRIPES = 32
_MEASURES = ("records", "held", "with_content", "cleaned_up", "payload_bytes")


class _Stripe(Item):
    records = Whole(default=0)
    held = Whole(default=0)
    with_content = Whole(default=0)
    cleaned_up = Whole(default=0)
    payload_bytes = Whole(default=0)
    changes = Whole(default=0)


@dataclass(frozen=True)
class StorageCounts:
    counts: Mapping[str, int]
    changes: Mapping[Key, int]

    def __getitem__(self, measure: str) -> int:
        return max(self.counts[measure], 0)


def measure(records: Iterable[Record]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for record in records:
        counts["records"] += 1
        counts["held"] += record.held
        counts["with_content"] += record.payload_bytes is not None
        counts["cleaned_up"] += record.content_removed
        counts["payload_bytes"] += record.payload_bytes or 0
    return counts


def changing(
    services: Services,
    organization_id: str,
    stripe: int,
    added: Iterable[Record],
    gone: Iterable[Record],
    condition: Condition | None = None,
) -> list[Write]:
    change = measure(added)
    change.subtract(measure(gone))
    if not any(change.values()):
        return []
    actions = [getattr(_Stripe, name).add(count) for name, count in change.items() if count]
    actions.append(_Stripe.changes.add(1))
    return [services.records.updating(*key_of(organization_id, stripe), actions, condition)]


def read(services: Services, organization_id: str) -> StorageCounts:
    keys = keys_of(services, organization_id)
    stripes = services.records.get_many(_Stripe, keys)
    counts = {name: sum(getattr(stripe, name) for stripe in stripes) for name in _MEASURES}
    return StorageCounts(
        counts, dict.fromkeys(keys, 0) | {(each.pk, each.sk): each.changes for each in stripes}
    )


def correct(services: Services, organization_id: str, before: StorageCounts, counted: Counter[str]) -> None:
    """Mends the counters after a walk over every record, unless anything was stored or deleted during it.

    TTL deletes without counting, which matters once cleanup has been paused for longer than its grace.
    """
    errors = {name: error for name in _MEASURES if (error := counted[name] - before.counts[name])}
    if not errors or len(keys_of(services, organization_id)) > len(before.changes):
        return

    def unchanged(key: Key) -> Condition:
        return _Stripe.changes == seen if (seen := before.changes[key]) else _Stripe.changes.does_not_exist()

    table, (first, *others) = services.records, before.changes
    actions = [*(getattr(_Stripe, name).add(error) for name, error in errors.items()), _Stripe.changes.add(1)]
    # The correction comes last. What is stored or deleted after a stripe's check leaves the error as it is.
    writes = [table.checking(*key, unchanged(key)) for key in others]
    with suppress(ConditionFailed):
        for batch in batches(
            [*writes, table.updating(*first, actions, unchanged(first))], MAX_TRANSACTION_WRITES
        ):
            table.transact(batch)


def keys_of(services: Services, organization_id: str) -> list[Key]:
    stripes = range(STRIPES * widths.for_reading(services, organization_id))
    return [key_of(organization_id, stripe) for stripe in stripes]


def key_of(organization_id: str, stripe: int) -> Key:
    return f"stock#{organization_id}#{stripe}", "stock"
