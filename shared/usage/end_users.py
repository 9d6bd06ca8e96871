"""Spend by end user: the dearest by name, and the rest in groups that make the whole add up."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice

from shared.accounts.tags import ERASED, NONE, OTHER
from shared.aws.side_by_side import begun
from shared.aws.table import batches
from shared.records import store as records
from shared.records.record import Record
from shared.retention.visibility import Visibility
from shared.usage import days, spend
from shared.usage.days import Span
from shared.usage.items import EndUserTotal
from shared.usage.selection import ALL, NAMED, PERSON, TAG, Selection, Spend
from shared.usage.spend import Groups
from shared.usage.store import PARTITIONS, SPREAD_PARTITIONS, Store
from shared.usage.tally import Tally
from shared.usage.value_limit import ValueLimit
from shared.values.clock import Deadline
from shared.values.errors import BadRequest

_LOOKED_AT = 20


@dataclass
class _Person:
    record_id: str = ""
    by_day: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))

    def add(self, line: EndUserTotal) -> None:
        self.record_id = max(self.record_id, line.record_id)
        self.by_day[line.day].add(line.tally)

    @property
    def cost(self) -> Decimal:
        return sum((tally["cost"] for tally in self.by_day.values()), Decimal(0))


@dataclass(frozen=True)
class Ranking:
    store: Store
    visible: Visibility
    selection: Selection
    today: str
    deadline: Deadline

    def dearest(self, span: Span, limit: int, daily: bool) -> tuple[Groups, dict[str, str]]:
        """By end user, and by day if `daily`; and the names of those listed, by hash.

        `(other)` has those past the limit, and those who have no record left.
        """
        month = None if daily else self._as_month(span)
        people = self._dearest_of_month(month, limit) if month else self._people(span, daily)
        dearest = heapq.nlargest(limit, people, key=lambda hash_: (people[hash_].cost, hash_))
        names = dict(self._names({hash_: people[hash_].record_id for hash_ in dearest}))
        return self._groups(span, people, names, daily), names

    def of(self, names: dict[str, str], span: Span) -> Groups:
        """The same people in another span."""
        if month := self._as_month(span):
            spreads = self.store.end_user_spreads()
            keys = (self.store.end_user_month_key(hash_, each, month) for each in spreads for hash_ in names)
            people = _by_person(self.store.services.usage.get_many(EndUserTotal, keys))
        else:
            people = self._people(span, daily=False)
        return self._groups(span, people, names, daily=False)

    def _groups(self, span: Span, people: dict[str, _Person], names: dict[str, str], daily: bool) -> Groups:
        groups = defaultdict[tuple[str, ...], Tally](Tally)
        by = [TAG + PERSON, *(["day"] if daily else [])]
        for (kind, *day), tally in spend.grouped(self.store, span, by, self.selection).items():
            groups[OTHER if kind == NAMED or self.selection.end_user else kind, *day].add(tally)
        for hash_ in names.keys() & people:
            for date, tally in people[hash_].by_day.items():
                day = [date] if daily else []
                groups[names[hash_], *day].add(tally)
                groups[OTHER, *day] -= tally
        # Totals by end user keep no durations, so `(other)` is left with all of them.
        rest = Tally.sum(groups.pop(group) for group in list(groups) if not groups[group].without_latency())
        next(iter(groups.values()), Tally()).add(rest)
        return groups

    def _parts(self, span: Span, daily: bool) -> tuple[list[str], list[Span]]:
        """The months that can be read whole, by their first days, and the days that are left."""
        span = self.store.kept(span)
        months = [] if daily or self.selection != ALL else list(_whole_months(span, self.today))
        rest = (part for part in days.between_months(span, months) if part.first <= part.last)
        return months, [part for part in rest if not months or part.first <= self.today]

    def _as_month(self, span: Span) -> str | None:
        months, rest = self._parts(span, daily=False)
        return months[0] if len(months) == 1 and not rest else None

    def _people(self, span: Span, daily: bool) -> dict[str, _Person]:
        store, selection = self.store, self.selection
        months, rest = self._parts(span, daily)
        partitions = store.end_user_partitions() if months else []
        lines = [store.end_user_months(n, Span(months[0], months[-1])) for n in partitions]
        lines += [store.end_user_days(part, selection.end_user) for part in rest]
        people, values = defaultdict[str, _Person](_Person), ValueLimit(store)
        for line in (line for some in lines for line in some):
            tags = values.applied(line.day, line.tags) if selection.tags else {}
            if selection.has(Spend.of(line, tags=tags)):
                people[line.user_hash].add(line)
            if self.deadline.remaining() <= 0:
                raise BadRequest(
                    "There are too many end users to rank over these days. "
                    "Ask for one calendar month without filters or an interval, or for fewer days."
                )
        return people

    def _dearest_of_month(self, month: str, limit: int) -> dict[str, _Person]:
        store = self.store
        if store.width() == 1:
            return _by_person(self._dearest_in(range(PARTITIONS), month, limit))
        # Who has an item from before the organisation was widened may have a second.
        earlier = [line for n in range(PARTITIONS) for line in store.end_user_months(n, Span(month, month))]
        seconds = (store.end_user_month_key(line.user_hash, True, month) for line in earlier)
        spread = [*store.services.usage.get_many(EndUserTotal, seconds)]
        spread += self._dearest_in(SPREAD_PARTITIONS, month, limit)
        return _by_person([*earlier, *{line.user_hash: line for line in spread}.values()])

    def _dearest_in(self, partitions: range, month: str, limit: int) -> list[EndUserTotal]:
        """Each has one item there, so DynamoDB can hold back all who spent less than those already found."""
        best: list[EndUserTotal] = []
        for some in batches(partitions, len(partitions) // PARTITIONS):
            floor = best[-1].tally["cost"] if len(best) == limit else None
            found = begun(self.store.end_user_months(n, Span(month, month), floor) for n in some)
            best = heapq.nlargest(
                limit, chain(best, *found), key=lambda each: (each.tally["cost"], each.user_hash)
            )
        return best

    def _names(self, record_ids: dict[str, str]) -> Iterator[tuple[str, str]]:
        """Of those who have a record that may be shown."""
        services, organization_id = self.store.services, self.store.organization_id
        keys = (records.key_of(organization_id, id_) for id_ in record_ids.values())
        latest = {record.spender: record for record in records.get_many(services, keys)}
        for hash_ in record_ids:
            record = latest.get(hash_)
            if record is None or not self.visible.shows(record):
                record = self._any_shown(hash_)
            if record:
                name = record.end_user or f"[#{hash_}]"
                yield hash_, f"{name} [#{hash_}]" if name in (NONE, OTHER, ERASED) else name

    def _any_shown(self, hash_: str) -> Record | None:
        """Their newest tell: what expiry and erasure hide is older than what they leave."""
        lookup = records.Lookup("end_user", hash_)
        found = records.walk(
            self.store.services, self.store.organization_id, lookup=lookup, descending=True, expect=1
        )
        theirs = (record for record in islice(found, _LOOKED_AT) if record.spender == hash_)
        return next(filter(self.visible.shows, theirs), None)


def _by_person(lines: list[EndUserTotal]) -> dict[str, _Person]:
    people = defaultdict[str, _Person](_Person)
    for line in lines:
        people[line.user_hash].add(line)
    return people


def _whole_months(span: Span, today: str) -> Iterator[str]:
    """The first days of those that the span covers, as far as they have come."""
    month = days.month_of(span.first)
    while month.first <= min(span.last, today):
        if span.first <= month.first and min(month.last, today) <= span.last:
            yield month.first
        month = days.month_of(days.shifted(month.last, 1))
