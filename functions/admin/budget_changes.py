"""Stores a budget's rule with its audit entry, and puts it in force."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from shared.accounts import store as accounts
from shared.accounts.models import Organization
from shared.api.call import Call
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Write
from shared.money import budget_limits, budget_review, opening
from shared.money.budgets import SHARED_SHELF, day_of
from shared.money.scoped import leftovers, rules
from shared.money.scoped.rules import BudgetRule
from shared.values.errors import Conflict

# Each budget that applies to a request is a write in the transaction that stores its record.
_MOST_ALIKE = 5
# Each process of the proxy reads them all.
_MOST_SHARED = 1_000


def create(
    call: Call, organization: Organization, scope: str, subject: str | None, values: Mapping[str, Any]
) -> BudgetRule:
    services, now = call.services, call.services.clock.now()
    rule = rules.new(now, organization, scope, subject, set_on=day_of(organization, now), **values)
    if len(rules.alike(services, organization, scope, subject)) >= _MOST_ALIKE:
        raise Conflict(f"This already has {_MOST_ALIKE} budgets, which is the limit. Change or delete one.")
    if rule.id.startswith(SHARED_SHELF) and (organization.shared_budgets or 0) >= _MOST_SHARED:
        raise Conflict(f"The limit is {_MOST_SHARED:,} budgets, besides those of single people.")
    rule.known_from = opening.known_from(services, organization, rule)
    _commit(call, organization, rule, "create", rules.creating(services, rule), values)
    return rule


def change(call: Call, organization: Organization, rule: BudgetRule, values: Mapping[str, Any]) -> None:
    """Gives the values to `rule` too."""
    services = call.services
    if not values:
        return
    stored = {**values, "revision": rule.revision + 1, "set_on": day_of(organization, services.clock.now())}
    if values.get("period", rule.period) != rule.period:
        stored["known_from"] = opening.known_from(services, organization, rule)
    unchanged = BudgetRule.revision == rule.revision
    write = accounts.changing(services, rule, accounts.assigning(rule, stored), unchanged)
    _commit(call, organization, rule, "update", [write], values)


def delete(call: Call, organization: Organization, rule: BudgetRule) -> None:
    write = call.services.accounts.deleting(rule.pk, rule.sk, BudgetRule.revision == rule.revision)
    _commit(call, organization, rule, "delete", [write, *leftovers.noting(call.services, rule)], {})


def member_limit(services: Services, organization: Organization, member_id: str) -> BudgetRule | None:
    """The one that all of a member's personal keys share."""
    return next(iter(rules.alike(services, organization, "member", member_id)), None)


def set_member_limit(
    call: Call, organization: Organization, member_id: str, limit: Decimal | None, period: str = "month"
) -> None:
    """None removes it. It can be repeated."""
    rule, values = member_limit(call.services, organization, member_id), {"limit": limit, "period": period}
    if rule is None:
        if limit is not None:
            create(call, organization, "member", member_id, values | {"enforcement": "hard"})
    elif limit is None:
        delete(call, organization, rule)
    elif (rule.limit, rule.period) != (limit, period):
        change(call, organization, rule, values)


def _commit(
    call: Call,
    organization: Organization,
    rule: BudgetRule,
    verb: str,
    writes: Sequence[Write],
    values: Mapping[str, Any],
) -> None:
    services = call.services
    writes = [*writes, rules.counting(services, organization, rule, {"create": 1, "delete": -1}.get(verb, 0))]
    # No text that a caller chose, and nothing that leads to an end user.
    details = {name: value for name, value in values.items() if name != "name"} | {"scope": rule.scope}
    details |= {"also_set": ["name"]} if values.get("name") else {}
    details |= {f"{rule.scope}_id": rule.subject} if rule.scope in ("project", "member") else {}
    try:
        call.audit(organization.id, f"budget.{verb}", "budget", rule.id, writes=writes, **details)
    except ConditionFailed:
        raise Conflict("Another change to this budget came first. Look, then try again.") from None
    if verb != "delete" and not rule.for_each:
        budget = rule.budget(day_of(organization, services.clock.now()))
        budget_review.review(services, budget_limits.refresh(services, budget))
