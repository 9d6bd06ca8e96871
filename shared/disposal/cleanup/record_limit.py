"""Roll-up by count.

The counters only say when to look. What goes is decided by counting the newest records themselves, and is
"all that is older than this id", which two runs at once can both carry out without taking too much.
The schedule shares a large surplus out: each stripe then has a place of its own.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

from shared.accounts.models import Organization
from shared.aws.items import Flag, Item, MaybeText, Whole
from shared.aws.side_by_side import side_by_side
from shared.aws.table import Key
from shared.disposal.enforcement import Enforcer
from shared.records import ids, storage_counters
from shared.records.record import Record
from shared.records.record_range import RecordRange
from shared.retention import ledger
from shared.retention.policy import kept_after_roll_up
from shared.retention.rules import Fate
from shared.values.clock import Deadline

_FORGOTTEN_AFTER = timedelta(days=1)
LARGE = 5000  # records to go, past which the schedule shares them out


class _Place(Item):
    """How far an unfinished roll-up has got, in the operations table (`surplus#org`)."""

    limit = Whole()
    cursor = MaybeText()
    seen = Whole(default=0)
    oldest_kept = MaybeText()
    counted = Flag()  # the limit is known to be reached, and `cursor` now follows the deleting
    large = Flag()


@dataclass(frozen=True)
class Surplus:
    enforcer: Enforcer
    place: _Place

    @classmethod
    def find(cls, enforcer: Enforcer, organization: Organization) -> "Surplus | None":
        """Call it before expired records go: an organisation is over its limit with them included."""
        services, limit = enforcer.services, organization.max_detailed_records
        if not limit:
            return None
        if under_way := cls.resume(enforcer, organization):
            return under_way
        stored = storage_counters.read(services, organization.id)
        if (unheld := stored["records"] - stored["held"]) <= limit:
            return None
        large = unheld - kept_after_roll_up(limit) > LARGE
        found = cls(enforcer, _Place(*_key(enforcer), limit=limit, large=large))
        found._save()
        return found

    @classmethod
    def resume(cls, enforcer: Enforcer, organization: Organization) -> "Surplus | None":
        """An unfinished one: the organisation's, or that of the stripe which is the enforcer's lane."""
        services, limit = enforcer.services, organization.max_detailed_records
        place = services.operations.get(_Place, *_key(enforcer)) if limit else None
        if place and place.limit == limit and (place.ttl or 0) > services.clock.now().timestamp():
            return cls(enforcer, place)
        return None

    def roll_up(self, deadline: Deadline, hand_out: Callable[[], range] | None = None) -> bool:
        """False if the time ran out first. A large one is only counted, and left to the stripes."""
        finished = self.place.counted or self._count(deadline)
        if finished and self.place.counted:
            self._save()
            if hand_out and self.place.large:
                side_by_side(self._leave_to, hand_out())
            else:
                finished = self._delete(deadline)
        if not finished:
            self._save()
        elif not self.enforcer.dry_run:
            self.enforcer.services.operations.delete(self.place.pk, self.place.sk)
        return finished

    def _leave_to(self, stripe: int) -> None:
        """A stripe that has not finished its last share keeps its cursor."""
        place, key = self.place, _key(replace(self.enforcer, lane=stripe))
        facts = {"limit": place.limit, "oldest_kept": place.oldest_kept, "counted": True, "ttl": place.ttl}
        actions = [getattr(_Place, name).set(value) for name, value in facts.items()]
        self.enforcer.services.operations.update(Item, *key, actions)

    def _count(self, deadline: Deadline) -> bool:
        services, organization_id, place = self.enforcer.services, self.enforcer.organization_id, self.place
        before = None if place.cursor else storage_counters.read(services, organization_id)
        walked: Counter[str] = Counter()
        for records, cursor in RecordRange.of(organization_id).pages(services, place.cursor, descending=True):
            place.cursor = cursor
            walked.update(storage_counters.measure(records))
            for record in self._countable(records):
                place.seen += 1
                if place.seen == kept_after_roll_up(place.limit):
                    place.oldest_kept = record.id
                if place.seen == place.limit:
                    place.counted, place.cursor = True, None
                    return True
            if cursor and deadline.remaining() <= 0:
                return False
        if before and not self.enforcer.dry_run:
            storage_counters.correct(services, organization_id, before, walked)
        return True

    def _delete(self, deadline: Deadline) -> bool:
        place = self.place
        span = RecordRange(
            self.enforcer.organization_id,
            ids.first_id(),
            place.oldest_kept or ids.first_id(),
            stripe=self.enforcer.lane,
        )
        for records, cursor in span.pages(self.enforcer.services, place.cursor):
            older = [record for record in self._countable(records) if record.id != place.oldest_kept]
            self.enforcer.enforce(older, surplus=True)
            place.cursor = cursor
            if cursor and deadline.remaining() <= 0:
                return False
        return True

    def _countable(self, records: list[Record]) -> list[Record]:
        """Not those that are held, nor those that are going anyway."""
        services = self.enforcer.services
        rules, now = ledger.rules_for_reading(services, self.enforcer.organization_id), services.clock.now()
        return [record for record in records if rules.fate(record, now) is Fate.KEEP]

    def _save(self) -> None:
        if not self.enforcer.dry_run:
            self.place.ttl = int((self.enforcer.services.clock.now() + _FORGOTTEN_AFTER).timestamp())
            self.enforcer.services.operations.put(self.place)


def _key(enforcer: Enforcer) -> Key:
    return (
        f"surplus#{enforcer.organization_id}",
        "place" if enforcer.lane is None else f"place#{enforcer.lane}",
    )
