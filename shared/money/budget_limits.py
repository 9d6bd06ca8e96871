"""Keeps a budget's stripes in line with what may be spent: its limit, or the credits granted."""

from collections.abc import Mapping
from decimal import Decimal
from functools import partial

from shared.accounts import store as accounts
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import attempts
from shared.money import budget_stripes, funds, key_spend
from shared.money.budget_stripes import Standing
from shared.money.budgets import Budget
from shared.money.scoped import rules
from shared.money.scoped.rules import BudgetRule
from shared.values.errors import Unavailable
from shared.values.money import ZERO


def standing_of(services: Services, budget: Budget) -> Standing:
    """A budget comes into being when it is first needed."""
    return budget_stripes.read(services, budget) or refresh(services, budget)


def refresh(services: Services, budget: Budget) -> Standing:
    take_in(services, budget)
    return even_out(services, _read(services, budget))


def take_in(services: Services, budget: Budget, *, missed: bool = False) -> None:
    """A new limit, a top-up, or spend that had no reservation. It can be repeated. Even the budget out next.

    `missed` says that a request has been stored whose proxy had not heard of the budget's rule.
    """
    # Whoever beats the second try began after the first one did, and so has seen all that we came to add.
    for _ in range(2):
        seen = budget_stripes.read_home(services, budget)
        rule = rules.get(services, budget.organization_id, budget.rule_id) if budget.rule_id else None
        if rule and (missed or _is_newly_set(rule, budget, seen)):
            # Imported here, to keep the usage totals off the proxy's start-up path.
            from shared.money import opening

            opening.take_in(services, rule, budget)
        limit = rule.limit if rule else _limit(services, budget, seen)
        unheld = key_spend.recorded(services, budget).unheld
        if budget_stripes.set_limit(services, budget, seen, limit, unheld, rule.revision if rule else 0):
            break


def even_out(services: Services, standing: Standing) -> Standing:
    """Stops one stripe from giving out money while another is in debt.

    Debt comes from a lowered limit, or a request that cost more than it reserved. The other stripes pay it.
    If they cannot, all are frozen until they can, as money that comes back would be given out again.
    """
    budget = standing.budget
    if len(standing.stripes) == 1:
        return standing
    for _ in attempts():
        free = {number: stripe.free for number, stripe in standing.stripes.items()}
        in_debt = min(free.values()) < 0
        if not in_debt or standing.available < 0:
            changing = (number for number, stripe in standing.stripes.items() if stripe.frozen != in_debt)
            side_by_side(partial(budget_stripes.set_frozen, services, budget, frozen=in_debt), changing)
            break
        for debtor in [number for number in free if free[number] < 0]:
            payments = richest_first(free, debtor, -free[debtor])
            for donor, amount in budget_stripes.move(services, budget, payments, debtor).items():
                free[donor] -= amount
        standing = _read(services, budget)
    return standing


def richest_first(free: Mapping[int, Decimal], target: int, wanted: Decimal) -> dict[int, Decimal]:
    """What the other stripes must give for `wanted`, or all that they have."""
    amounts = {}
    for number in sorted(free.keys() - {target}, key=free.__getitem__, reverse=True):
        if (amount := min(wanted, free[number])) > 0:
            amounts[number] = amount
            wanted -= amount
    return amounts


def _is_newly_set(rule: BudgetRule, budget: Budget, seen: budget_stripes.Stripe | None) -> bool:
    return budget.days[0] <= rule.set_on and (seen is None or seen.terms != rule.revision)


def _limit(services: Services, budget: Budget, seen: budget_stripes.Stripe | None) -> Decimal:
    if budget.holder is None:
        paid = funds.get(services, budget.organization_id)
        return paid.granted if paid else ZERO
    key = accounts.get_key(services, budget.organization_id, budget.key_id) if budget.key_id else None
    if key and key.usage_limit is not None and key.usage_limit_period == budget.period:
        return key.usage_limit
    # The limit has just been removed. A proxy that has not heard yet goes on under the old one.
    return seen.limit if seen else budget.limit


def _read(services: Services, budget: Budget) -> Standing:
    standing = budget_stripes.read(services, budget)
    if standing is None:  # Only a period long past, which TTL has removed between two calls.
        raise Unavailable("The budget could not be read. Try again.", headers={"retry-after": "1"})
    return standing
