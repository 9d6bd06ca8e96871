"""Reads usage as it is now: the daily aggregates, and the live totals that are not in them yet."""

from collections.abc import Iterator

from shared.aws.services import Services
from shared.aws.table import Key
from shared.retention import ledger
from shared.usage import days
from shared.usage.days import Span
from shared.usage.items import Aggregate, Live, ModelUse
from shared.usage.selection import ALL, Selection, Spend
from shared.usage.store import BY_PAYER, WHOLE, Store
from shared.usage.tally import Tally
from shared.usage.value_limit import ValueLimit

Line = Aggregate | Live


def current(services: Services, organization_id: str) -> Store:
    return Store(services, organization_id, ledger.era(services, organization_id))


def by_model(store: Store, span: Span) -> Iterator[Line]:
    """Lines that each name a day and a model, and together count every request once."""
    return Reading(store, span).lines(WHOLE)


def by_payer(store: Store, span: Span) -> Iterator[Line]:
    """Lines that each name a payer and a model, for UTC days. That of a live one is its `utc_day`."""
    span = kept(store, span)
    around = Span(days.shifted(span.first, -1), days.shifted(span.last, 1))
    for line in Reading(store, around).lines(BY_PAYER):
        day = line.utc_day if isinstance(line, Live) else line.day
        if day and span.first <= day <= span.last:
            yield line


def models(store: Store, selection: Selection = ALL) -> set[str]:
    """Those in any aggregate that is still kept, as `provider/model`."""
    span = kept(store, Span())
    # Live first: a fold moves a model from there to the other list.
    uses: list[Live | ModelUse] = [*store.live(span), *store.models(selection.project_id)]
    return {
        use.model
        for use in uses
        if use.day >= span.first and selection.has(Spend(use.day, Tally(), use.project_id, use.key_id))
    }


def kept(store: Store, span: Span) -> Span:
    return store.kept(span)


class Reading:
    """Of several scopes at one moment. Unless `daily`, a line may stand for a month, under its first day.

    Live items are read first, so a fold during the read can show one twice but cannot hide it.
    """

    def __init__(self, store: Store, span: Span, daily: bool = True) -> None:
        self._store, self._span = store, store.kept(span)
        self._last_fold = store.head().fold
        self._lives = list(store.live(self._span))
        self._summed = set() if daily else _summed_months(store, self._span)

    def limit_values(self) -> None:
        """Gives the live items the tags that a fold would."""
        limit = ValueLimit(self._store)
        for live in sorted(self._lives, key=lambda live: live.order):
            live.tags = limit.applied(live.day, live.tags)

    def lines(self, scope: str) -> Iterator[Line]:
        store, summed = self._store, self._summed
        overlapped: dict[Key, int] = {}
        for aggregate in _aggregates(store, scope, self._span, summed):
            if aggregate.fold > self._last_fold:
                overlapped[aggregate.pk, aggregate.sk] = aggregate.fold
            yield aggregate
        folds = store.folds_after(self._last_fold) if overlapped else ()
        taken_by = {token: fold.number for fold in folds for token in fold.tokens}
        for live in self._lives:
            if scope in store.scopes_for(live):
                number = taken_by.get(live.token)
                in_sum = days.month_of(live.day).first in summed
                key_of = store.month_sum_key if in_sum else store.aggregate_key
                if number is None or overlapped.get(key_of(scope, live), 0) < number:
                    yield live


def _summed_months(store: Store, span: Span) -> set[str]:
    """The first days of those that lie wholly in the span, and whose sums are up to date."""
    return {
        each.day for each in store.months(span) if each.summed and days.month_of(each.day).last <= span.last
    }


def _aggregates(store: Store, scope: str, span: Span, summed: set[str]) -> Iterator[Aggregate]:
    if summed:
        sums = store.month_sums(scope, Span(min(summed), max(summed)))
        yield from (line for line in sums if line.day in summed)
    for rest in days.between_months(span, summed):
        yield from store.aggregates(scope, rest)
