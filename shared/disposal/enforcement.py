"""Brings stored records into line with the rules. Cleanup, erasure, holds and replay all come through here.

Objects go before their record: after a crash the record is still there to lead the next run to them.
They go under a lease, which a new legal hold either forbids or waits for.
"""

import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

from pynamodb.expressions.condition import Condition

from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, attempts
from shared.disposal import stored_objects
from shared.disposal.deletion_counts import DeletionCounts
from shared.disposal.leases import Lease
from shared.money import stale_reservations
from shared.records import payloads, storage_counters, store, widths
from shared.records.record import Record
from shared.retention import expiry_stamps, ledger, roll_ups
from shared.retention.ledger import Snapshot
from shared.retention.rules import Fate, Origin, Rules
from shared.usage import live_totals, removed_records

# A record with one pointer takes two of a transaction's hundred writes, and like records share the rest.
BATCH = 40
_WRITES = MAX_TRANSACTION_WRITES - 3  # the ledger's guard, the storage counter and the job's tally

# Between them these change whenever anything about a stored record does.
_STATE = (
    "held",
    "due_at",
    "payload_bytes",
    "cache_key",
    "content_expires_at",
    "repricings",
    "tags",
    "spender",
)


@dataclass
class _Plan:
    erased: list[Record] = field(default_factory=list)
    by_age: list[Record] = field(default_factory=list)
    by_count: list[Record] = field(default_factory=list)
    staying: list[tuple[Record, Record]] = field(default_factory=list)  # as stored, and as it should be

    @property
    def going(self) -> list[Record]:
        return [*self.erased, *self.by_age, *self.by_count]

    @property
    def changing(self) -> list[tuple[Record, Record]]:
        return [(old, new) for old, new in self.staying if _state(old) != _state(new)]

    @property
    def objects(self) -> set[str]:
        """Those to delete."""
        lost = [stored_objects.objects_of(old) - stored_objects.objects_of(new) for old, new in self.staying]
        return set[str]().union(*lost, *map(stored_objects.objects_of, self.going))

    def tally(self) -> DeletionCounts:
        contents = sum(old.payload_bytes != new.payload_bytes for old, new in self.staying)
        payloads = contents + sum(record.payload_bytes is not None for record in self.going)
        uncached = [*self.going, *(old for old, new in self.staying if not new.cache_key)]
        counts = Counter(
            erased=len(self.erased),
            by_age=len(self.by_age),
            by_count=len(self.by_count),
            contents=contents,
            pointers=sum(len(store.pointer_keys(record)) for record in self.going),
            payloads=payloads,
            cache_writes=sum(bool(record.cache_key) and not record.cached for record in uncached),
        )
        return DeletionCounts(
            counts, {roll_ups.period_of(record) for record in (*self.by_age, *self.by_count)}
        )


@dataclass(frozen=True)
class Enforcer:
    services: Services
    organization_id: str
    tally: DeletionCounts = field(default_factory=DeletionCounts)
    dry_run: bool = False
    retag: bool = False  # set every payload's lifecycle tag, and not only those that seem wrong
    lane: int | None = None  # the record stripe, if it is one of several that run side by side

    def enforce(self, records: Iterable[Record], *, surplus: bool = False) -> None:
        """With `surplus` the records are beyond the count limit: all go, but those that are held."""
        for batch in _batches(records):
            with Lease(self.services, self.organization_id) as lease:
                self._enforce(batch, surplus, lease)

    def _enforce(self, records: list[Record], surplus: bool, lease: Lease) -> None:
        width = 1 if self.dry_run else widths.for_writing(self.services, self.organization_id, records)
        for attempt in attempts():
            known = ledger.snapshot(self.services, self.organization_id, map(Origin.of, records), width)
            plan = self._plan(known.rules, records, surplus, lease.deleted)
            try:
                if not self.dry_run:
                    # An attempt that lost to a new hold may have set tags that are now wrong.
                    self._carry_out(known, plan, lease, retag=self.retag or attempt > 0)
            except ConditionFailed:
                # Another run got to some of them first, or the rules have changed.
                records = store.get_many(self.services, ((each.pk, each.sk) for each in records))
                continue
            self.tally.include(plan.tally())
            return

    def _plan(self, rules: Rules, records: list[Record], surplus: bool, deleted: set[str]) -> _Plan:
        plan, now = _Plan(), self.services.clock.now()
        for record in records:
            # A hold that came after the payload went cannot keep it, and must not seem to.
            too_late = record.payload_bytes is not None and payloads.payload_key(record) in deleted
            deciding = replace(rules, holds=()) if too_late else rules
            fate = deciding.fate(record, now)
            if fate is Fate.ERASE:
                plan.erased.append(record)
            elif fate is Fate.ROLL_UP:
                plan.by_age.append(record)
            elif fate is Fate.KEEP and surplus:
                plan.by_count.append(record)
            else:
                revision = expiry_stamps.revised(record, deciding, now)
                if too_late:
                    expiry_stamps.stamp(revision, rules, now)
                plan.staying.append((record, revision))
        return plan

    def _carry_out(self, known: Snapshot, plan: _Plan, lease: Lease, retag: bool) -> None:
        services, going, changing = self.services, plan.going, plan.changing
        to_tag = [
            new
            for old, new in plan.staying
            if new.payload_bytes is not None
            and (retag or expiry_stamps.lifecycle_class(old) != expiry_stamps.lifecycle_class(new))
        ]
        if not (going or changing or to_tag):
            return
        stale_reservations.settle_before_erasure(services, plan.erased)
        stored_objects.set_lifecycles(services, to_tag)
        lease.delete(plan.objects, known.deleting_guard)

        writes = [known.deleting_guard]
        for record in going:
            writes += store.removing(services, record, _as_read(record))
        for old, new in changing:
            writes += store.replacing(services, old, new, _as_read(old))
        before, after = [*going, *(old for old, _ in changing)], [new for _, new in changing]
        writes += storage_counters.changing(services, self.organization_id, known.stripe, after, before)
        writes += roll_ups.adding(services, [*plan.by_age, *plan.by_count], self.lane)
        # The totals of an earlier era were erased, so there is nothing for those records to reconcile with.
        if counted := [record for record in going if record.era == known.era]:
            writes += removed_records.adding(services, counted, self.lane)
            writes += live_totals.forgetting(services, counted, plan.erased)
        services.records.transact([*writes, *self.tally.adding(services, plan.tally())])


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch: list[Record] = []
    sums: set[object] = set()
    writes = 0
    for record in records:
        own = 1 + max(len(store.pointer_keys(record)), 1)
        own += live_totals.WRITES_TO_FORGET if record.spender else 0
        shared = {roll_ups.row_of(record), removed_records.tally_of(record)}
        if writes + own + len(sums | shared) > _WRITES:
            yield batch
            batch, sums, writes = [], set(), 0
        batch.append(record)
        sums |= shared
        writes += own
    if batch:
        yield batch


def _state(record: Record) -> list[object]:
    return [getattr(record, name) for name in _STATE]


def _as_read(record: Record) -> Condition:
    """So that two runs at once do not both count a change."""
    clauses: list[Condition] = [
        getattr(Record, name).does_not_exist() if value is None else getattr(Record, name) == value
        for name, value in zip(_STATE, _state(record), strict=True)
    ]
    return reduce(operator.and_, clauses)
