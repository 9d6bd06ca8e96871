"""The keys of usage in the usage table.

| Item | pk | sk |
|---|---|---|
| live total | `live#org#partition` | `era#day#project#key#model#lane#hour, client and tags#UTC day#payer` |
| aggregate by model | `daily#org` | `era#scope#day#model`; the scope is `all` or a project |
| a key's aggregate | `daily#org` | `era#key#day#model#client` |
| aggregate by key | `daily#org` | `era#keys#day#project#key#client` |
| aggregate by one tag | `daily#org` | `era#tag:name#day#value` |
| aggregate by all tags | `daily#org` | `era#tagged#day#key, model, client and tags` |
| aggregate by hour | `hourly#org` | `era#hourly#day#hour, key, model, client and tags` |
| end user's day | `spenders#org#partition` | `era#days#day#hash#key, model, client and tags` |
| end user's month | `spenders#org#partition` | `era#months#first day#hash` |
| month's sum | `monthly#org` | as an aggregate's, under the month's first day |
| month | `months#org` | `era#first day` |
| aggregate by payer | `bills#org` | `era#payers#UTC day#payer#model` |
| day of a provider's bill | `bills#org` | `era#billed#UTC day#provider` |
| day | `days#org` | `era#day` |
| day that awaits its check | `unchecked#org` | `era#day` |
| count of a large day, and of each stripe | `counts#org` | `era#day`, `era#day#stripe` |
| removed records | `removed#org`, with a partition if it is wide | `era#day#hour#lane` |
| model in use | `models#org` | `era#project#key#model` |
| head, and recent folds | `folds#org` | `head`, number |

The era is the time at which all the organisation's data was last erased, or `0`. Only the present one is
read, so an erasure hides the old totals at once and cannot touch those that are counted while it runs.
"""

import hashlib
import json
import random
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from itertools import groupby
from typing import TypeVar

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.operand import Path, Value
from pynamodb.expressions.update import Action

from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import Key, batches
from shared.records import widths
from shared.usage import days
from shared.usage.days import Span
from shared.usage.items import (
    Aggregate,
    Dated,
    Day,
    EndUserTotal,
    Fold,
    Head,
    Live,
    ModelUse,
    Month,
    Removed,
    Share,
)
from shared.usage.selection import TAG
from shared.values.money import plain

M = TypeVar("M", bound=Item)

# Two transactions on one item conflict, so loggers are spread over lanes. A partition takes 1,000 write
# units a second, so live totals are spread over partitions; each of these costs a read one query. Both are
# multiplied by the organisation's width.
LANES = 64
PARTITIONS = 8
# A wide organisation's totals by end user are in these, so that a wider one need not move them again.
SPREAD_PARTITIONS = range(PARTITIONS, PARTITIONS + 128)

WHOLE = "all"
BY_KEY = "keys"
BY_PAYER = "payers"  # in UTC days, as providers bill
BILLED = "billed"
TAGGED = "tagged"
HOURLY = "hourly"
HOURLY_DAYS = 14  # before today


@dataclass(frozen=True)
class Store:
    services: Services
    organization_id: str
    era: str | None

    def width(self) -> int:
        return widths.for_reading(self.services, self.organization_id)

    def lane(self, width: int = 1) -> int:
        """A process keeps its lane: it cannot conflict with itself, and a quiet tenant has few items."""
        own = self.services.cache.get(
            "usage lane", lambda: random.randrange(LANES * widths.WIDEST), seconds=3600
        )
        return own % (LANES * width)

    def ttl(self, day: str) -> int | None:
        return days.ttl(day, self.services.settings.aggregate_period)

    def kept(self, span: Span) -> Span:
        return days.kept(span, self.services.settings.aggregate_period, self.services.clock.now())

    def dating(self, day: str) -> list[Action]:
        """For an update that may create an item of that day."""
        ttl = self.ttl(day)
        return [Dated.day.set(day), Item.ttl.set(ttl) if ttl else Item.ttl.remove()]

    def live_key(
        self, width: int, lane: int, day: str, project_id: str, key_id: str, model: str, *rest: object
    ) -> Key:
        """Any partition would do. A hash keeps the many totals of one logger out of a single one."""
        sk = self._sk(day, project_id, key_id, _name(model), lane, _digest(*rest))
        return self._live_pk(zlib.crc32(sk.encode()) % (PARTITIONS * width)), sk

    def scopes_for(self, live: Live) -> list[str]:
        """Those that have an aggregate which the live item belongs to."""
        scopes = [WHOLE, BY_KEY, live.project_id, live.key_id, *([BY_PAYER] if live.payer else [])]
        if live.hour is not None and live.day >= self.first_hourly_day():
            scopes.append(HOURLY)
        return [*scopes, TAGGED, *(TAG + name for name in live.tags)] if live.tags else scopes

    def first_hourly_day(self) -> str:
        """With room for any time zone."""
        return days.shifted(self.services.clock.now().date().isoformat(), -HOURLY_DAYS - 2)

    def hourly_ttl(self, day: str) -> int | None:
        """Where aggregates are kept for ever nothing is left to TTL, and the aggregator deletes these."""
        ttl = self.ttl(day)
        return ttl and min(ttl, int(days.end_of(days.shifted(day, HOURLY_DAYS + 2), UTC).timestamp()))

    def aggregate_key(self, scope: str, live: Live) -> Key:
        """Of the aggregate in that scope which the live item belongs to."""
        if scope == BY_PAYER:
            return self.payer_key(live.utc_day or "", live.payer or "", live.model)
        return self._daily_pk(scope), self._line_sk(scope, live.day, live)

    def month_sum_key(self, scope: str, part: Live | Aggregate) -> Key:
        return self._pk("monthly"), self._line_sk(scope, f"{part.day[:7]}-01", part)

    def new_month(self, day: str, fold: int) -> Month:
        """Its sums are of no use once its first day has expired."""
        first = days.month_of(day).first
        return Month(self._pk("months"), self._sk(first), day=first, ttl=self.ttl(first), fold=fold)

    def payer_key(self, utc_day: str, payer: str, model: str) -> Key:
        return self.daily_key(BY_PAYER, utc_day, payer, _name(model))

    def daily_key(self, scope: str, day: str, *line: str) -> Key:
        return self._daily_pk(scope), self._sk(scope, day, *line)

    def daily(self, model: type[M], scope: str, span: Span) -> Iterator[M]:
        return self._during(model, self._daily_pk(scope), span, scope)

    def model_key(self, use: Live) -> Key:
        return self._pk("models"), self._sk(use.project_id, use.key_id, _name(use.model))

    def removed_key(self, day: str, hour: int, lane: int) -> Key:
        return self._pk("removed"), self._sk(day, hour, lane)

    def day_key(self, day: str) -> Key:
        return self._pk("days"), self._sk(day)

    def unchecked_key(self, day: str) -> Key:
        return self._pk("unchecked"), self._sk(day)

    def count_key(self, day: str, *stripe: int) -> Key:
        return self._pk("counts"), self._sk(day, *stripe)

    def fold_key(self, number: int) -> Key:
        return self._pk("folds"), f"{number:012d}"

    def head(self) -> Head:
        key = self._pk("folds"), "head"
        return self.services.usage.get(Head, *key) or Head(*key)

    def folds_after(self, number: int) -> Iterator[Fold]:
        pk, first = self.fold_key(number + 1)
        return self.services.usage.query(Fold, pk, Item.sk.between(first, "9" * len(first)))

    def live(self, span: Span, page_size: int | None = None) -> Iterator[Live]:
        """In the order of their keys, so the lanes of one key and model come together."""
        partitions = map(self._live_pk, range(PARTITIONS * self.width()))
        return self._across(Live, partitions, span, page_size=page_size)

    def aggregates(self, scope: str, span: Span) -> Iterator[Aggregate]:
        return self.daily(Aggregate, scope, span)

    def months(self, span: Span) -> Iterator[Month]:
        """Those that begin in the span."""
        return self._during(Month, self._pk("months"), span)

    def month_sums(self, scope: str, span: Span) -> Iterator[Aggregate]:
        return self._during(Aggregate, self._pk("monthly"), span, scope)

    def scopes_of(self, span: Span) -> tuple[set[str], set[str]]:
        """The projects and the keys that have aggregates on those days."""
        lines = list(self.aggregates(BY_KEY, span))
        return {line.project_id or "" for line in lines}, {line.key_id or "" for line in lines}

    def tag_scopes_of(self, span: Span) -> list[str]:
        """Those that have aggregates on those days. The last is the one that the others are found by."""
        names = {name for line in self.aggregates(TAGGED, span) for name in line.tags}
        return [*(TAG + name for name in sorted(names)), TAGGED] if names else []

    def end_user_day_key(
        self,
        hash_: str,
        spread: bool,
        day: str,
        key_id: str,
        model: str,
        client: str | None,
        tags: Mapping[str, str] | None,
    ) -> Key:
        line = _digest(key_id, model, client, tags or None)
        return self._spenders_pk(_home(hash_, spread)), self._sk("days", day, hash_, line)

    def end_user_month_key(self, hash_: str, spread: bool, day: str) -> Key:
        return self._spenders_pk(_home(hash_, spread)), self._sk("months", f"{day[:7]}-01", hash_)

    def end_user_spreads(self) -> list[bool]:
        """Where a person's totals can be: each record is counted in one of these places."""
        return [False, True] if self.width() > 1 else [False]

    def end_user_partitions(self) -> list[int]:
        return [*range(PARTITIONS), *(SPREAD_PARTITIONS if self.width() > 1 else ())]

    def end_user_days(self, span: Span, hash_: str | None = None) -> Iterator[EndUserTotal]:
        """Of everybody, or of one."""
        if hash_ is None:
            for some in batches(self.end_user_partitions(), PARTITIONS):
                yield from self._across(EndUserTotal, map(self._spenders_pk, some), span, "days")
            return
        table, last = self.services.usage, days.shifted(self.services.clock.now().date().isoformat(), 1)
        months = groupby(days.each_of(Span(span.first, min(span.last, last))), lambda day: day[:7])
        by_month = {month: list(of_month) for month, of_month in months}
        wanted = {
            self.end_user_month_key(hash_, spread, month): of_month
            for spread in self.end_user_spreads()
            for month, of_month in by_month.items()
        }
        for key in table.get_raw(wanted):
            for day in wanted[key]:
                yield from table.query(EndUserTotal, key[0], Item.sk.startswith(self._sk("days", day, hash_)))

    def end_user_months(
        self, partition: int, span: Span, least_cost: Decimal | None = None
    ) -> Iterator[EndUserTotal]:
        """Those that begin in the span."""
        dear = Path(["cost"]) >= Value({"N": plain(least_cost)}) if least_cost else None
        return self._during(EndUserTotal, self._spenders_pk(partition), span, "months", where=dear)

    def day(self, day: str) -> Day | None:
        return self.services.usage.get(Day, *self.day_key(day))

    def days(self, span: Span) -> Iterator[Day]:
        return self._during(Day, self._pk("days"), span)

    def unchecked(self) -> list[str]:
        return [marker.day for marker in self._during(Dated, self._pk("unchecked"), Span())]

    def counts(self, span: Span) -> Iterator[Item]:
        return self._during(Item, self._pk("counts"), span)

    def removed(self, span: Span) -> Iterator[Removed]:
        return self._across(Removed, widths.partitions(self._pk("removed"), self.width()), span)

    def models(self, project_id: str | None = None) -> Iterator[ModelUse]:
        prefix = self._sk(project_id, "") if project_id else self._sk("")
        return self.services.usage.query(ModelUse, self._pk("models"), Item.sk.startswith(prefix))

    def of_earlier_eras(self) -> Iterator[Item]:
        """Live totals come first: once they are gone, no fold can write anything more.

        In the same way, a month needs a day, and a month's sum needs its month.
        """
        kinds = ("daily", "hourly", "days", "months", "monthly", "unchecked", "models", "bills", "counts")
        width = self.width()
        striped = [
            *map(self._live_pk, range(PARTITIONS * width)),
            *map(self._spenders_pk, self.end_user_partitions()),
            *widths.partitions(self._pk("removed"), width),
        ]
        for pk in (*striped, *map(self._pk, kinds)):
            yield from self.services.usage.query(Item, pk, Item.sk < self._sk(""))

    def _during(
        self, model: type[M], pk: str, span: Span, *scope: str, where: Condition | None = None
    ) -> Iterator[M]:
        if span.first > span.last:
            return iter(())
        return self.services.usage.query(model, pk, self._within(span, *scope), where=where)

    def _across(
        self, model: type[M], pks: Iterable[str], span: Span, *scope: str, page_size: int | None = None
    ) -> Iterator[M]:
        if span.first > span.last:
            return iter(())
        return self.services.usage.merged(model, pks, self._within(span, *scope), page_size)

    def _within(self, span: Span, *scope: str) -> Condition:
        # "$" is the character after "#".
        return Item.sk.between(self._sk(*scope, span.first), self._sk(*scope, span.last) + "$")

    def _line_sk(self, scope: str, day: str, part: Share) -> str:
        if scope.startswith(TAG):
            return self._sk(scope, day, _name(part.tags[scope.removeprefix(TAG)]))
        if scope in (TAGGED, HOURLY):
            hour = part.hour if scope == HOURLY else None
            return self._sk(
                scope, day, _digest(hour, part.key_id, part.model, part.client, part.tags or None)
            )
        line = (part.project_id or "", part.key_id or "") if scope == BY_KEY else (_name(part.model or ""),)
        client = [part.client] if part.client and scope in (BY_KEY, part.key_id) else []
        return self._sk(scope, day, *line, *client)

    def _pk(self, kind: str) -> str:
        return f"{kind}#{self.organization_id}"

    def _daily_pk(self, scope: str) -> str:
        return self._pk({BY_PAYER: "bills", BILLED: "bills", HOURLY: "hourly"}.get(scope, "daily"))

    def _spenders_pk(self, number: int) -> str:
        return f"{self._pk('spenders')}#{number}"

    def _live_pk(self, number: int) -> str:
        return f"{self._pk('live')}#{number}"

    def _sk(self, *parts: str | int) -> str:
        return "#".join(map(str, (self.era or "0", *parts)))


def _home(hash_: str, spread: bool) -> int:
    partitions = SPREAD_PARTITIONS if spread else range(PARTITIONS)
    return partitions[int(hash_, 16) % len(partitions)]


def _name(text: str) -> str:
    """A model's name and a tag's value are the caller's text, which never stands in a key."""
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:24]


def _digest(*facts: object) -> str:
    return _name(json.dumps(facts, sort_keys=True))
