"""A budget as the API shows it, with its use in the current period and where that will end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain, islice
from typing import Literal

from pydantic import Field

from shared.accounts.models import Organization
from shared.api.schema import Amount, Answer, Time
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.money import budget_stripes, key_spend, opening
from shared.money.budgets import LIFETIME, Budget, day_of
from shared.money.scoped.rules import EACH, BudgetRule
from shared.usage import days, reading, spend
from shared.usage.days import Span
from shared.usage.forecast import HISTORY_DAYS, forecast
from shared.usage.items import EndUserTotal
from shared.usage.store import Store
from shared.values.money import ZERO

Scope = Literal["organization", "project", "tag", "endUser"]
Period = Literal["day", "week", "month", "lifetime"]
Enforcement = Literal["hard", "alert"]

_MOST_ALLOWANCES_READ = 20_000
_VIEWS_AT_ONCE = 8


class BudgetForecast(Answer):
    """What will have been spent by the period's end, were no request refused."""

    expected: Amount
    low: Amount
    high: Amount


class Allowances(Answer):
    """Of the end users who have called in this period. Requests that name none count as one."""

    count: int
    near_limit: int = Field(description="Those who have spent 80% or more.")
    spent: Amount = Field(description="By all of them.")
    complete: bool = Field(
        description="false: there are too many, and the figures are of the first 20,000 read."
    )


class BudgetView(Answer):
    id: str
    organization_id: str
    name: str | None
    scope: Scope | Literal["member"]
    project_id: str | None
    tag: str | None
    end_user: str | None = Field(description="`*`, or null: an id is kept only as its hash.")
    end_user_hash: str | None
    member_id: str | None
    limit: Amount
    period: Period
    enforcement: Enforcement
    created_at: Time
    period_start: str | None = Field(description="The current period's first day.")
    resets_at: Time | None
    spent: Amount = Field(description="Under `*`, by the end user asked for, else by the one who spent most.")
    held: Amount = Field(description="Reserved for requests in flight.")
    remaining: Amount
    counted_from: str | None = Field(
        description="Set if spend on or before this day may be missing, as no totals were kept of it."
    )
    forecast: BudgetForecast | None = Field(description="null for a lifetime, and where no totals are kept.")
    end_users: Allowances | None


class Viewer:
    """For one call."""

    def __init__(self, services: Services, organization: Organization) -> None:
        self._services, self._organization, self._now = services, organization, services.clock.now()
        self._today = day_of(organization, self._now)

    def views(self, rules: Sequence[BudgetRule], person: str | None = None) -> list[BudgetView]:
        return side_by_side(partial(self.view, person=person), rules, _VIEWS_AT_ONCE)

    def view(self, rule: BudgetRule, person: str | None = None) -> BudgetView:
        budget, allowances = rule.budget(self._today, person), None
        if rule.for_each and person is None:
            budget, allowances = self._top_spender(rule, budget)
        spent, held = self._use(rule, budget)
        first, named = budget.days[0], rule.scope == "endUser" and not rule.for_each
        return BudgetView.model_validate(
            {
                **{name: getattr(rule, name) for name in BudgetView.model_fields if hasattr(rule, name)},
                "member_id": rule.subject if rule.scope == "member" else None,
                "tag": rule.subject if rule.scope == "tag" else None,
                "end_user": EACH if rule.for_each else None,
                "end_user_hash": rule.subject if named else person if rule.for_each else None,
                "period_start": None if rule.period == LIFETIME else first,
                "resets_at": budget.ends_at(self._organization.zone),
                "spent": spent,
                "held": held,
                "remaining": max(rule.limit - spent - held, ZERO),
                "counted_from": rule.known_from if (rule.known_from or "") >= first else None,
                "forecast": None if allowances else self._forecast(rule, budget, spent),
                "end_users": allowances,
            }
        )

    def _use(self, rule: BudgetRule, budget: Budget) -> tuple[Decimal, Decimal]:
        if standing := budget_stripes.read(self._services, budget):
            return standing.spent, standing.held
        spent = key_spend.recorded(self._services, budget).total
        # An allowance comes into being with its first request, and will then start from the totals.
        if rule.for_each and budget.days[0] <= rule.set_on:
            selections = opening.selections_of(self._services, self._organization, rule, budget.person)
            spent = max(spent, opening.in_totals(self._services, self._organization, selections, budget))
        return spent, ZERO

    def _top_spender(self, rule: BudgetRule, like: Budget) -> tuple[Budget, Allowances]:
        spent: dict[Budget, Decimal] = defaultdict(Decimal)
        stripes = budget_stripes.allowances(self._services, like)
        for budget, stripe in islice(stripes, _MOST_ALLOWANCES_READ):
            spent[budget] += stripe.spent + stripe.unheld
        # Whoever has not called since the rule was set has no allowance yet, and will start from the totals.
        before: dict[Budget, Decimal] = defaultdict(Decimal)
        lines = self._by_end_user(like) if like.days[0] <= rule.set_on else iter(())
        for line in islice(lines, _MOST_ALLOWANCES_READ):
            before[rule.budget(self._today, line.user_hash)] += opening.spend_in(line.tally)
        spent = before | spent
        return max(spent, key=spent.__getitem__, default=like), Allowances(
            count=len(spent),
            near_limit=sum(amount >= like.limit * Decimal("0.8") for amount in spent.values()),
            spent=sum(spent.values(), ZERO),
            complete=next(chain(stripes, lines), None) is None,
        )

    def _by_end_user(self, budget: Budget) -> Iterator[EndUserTotal]:
        if not self._organization.end_user_spend:
            return iter(())
        if budget.period in ("day", "week"):
            return self._totals.end_user_days(Span(*budget.days))
        return chain.from_iterable(
            self._totals.end_user_months(n, Span(*budget.days)) for n in self._totals.end_user_partitions()
        )

    def _forecast(self, rule: BudgetRule, budget: Budget, spent: Decimal) -> BudgetForecast | None:
        selections = opening.selections_of(self._services, self._organization, rule, budget.person)
        if rule.period == LIFETIME or not selections:
            return None
        today, history = self._today, Span(days.shifted(self._today, -HISTORY_DAYS), self._today)
        lines = (line for each in selections for line in spend.lines(self._totals, history, ["day"], each))
        by_day = spend.summed(lines, ["day"])
        costs = {day: opening.spend_in(tally) for (day,), tally in by_day.items()}
        rest = forecast(
            costs, today, days.share_gone(self._now, self._organization.zone), budget.days[1], today
        )
        before = spent - rest.spent  # The budget knows of spend that the totals have lost, or never had.
        return BudgetForecast(expected=before + rest.expected, low=before + rest.low, high=before + rest.high)

    @cached_property
    def _totals(self) -> Store:
        return reading.current(self._services, self._organization.id)
