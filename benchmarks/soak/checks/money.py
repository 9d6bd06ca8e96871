"""Every total, balance and budget is the sum of its records, the erased ones included."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from benchmarks.soak.checks.evidence import Evidence, spend, unequal
from benchmarks.soak.plan import BUDGETED, BUSY, END_USERS, HEAVY_USERS, TAG
from shared.accounts.tags import ERASED, NONE
from shared.records.record import Record


def reconciliation(evidence: Evidence) -> Iterator[str]:
    for name, id_ in evidence.tenants.ids.items():
        days = evidence.tenants.api("GET", f"/organizations/{id_}/reconciliation")["days"]
        for day in days:
            if day["provisional"] or not day["consistent"]:
                yield f"{name} on {day['date']} is not closed and consistent: {day['drift']}"
        records = evidence.records_of(id_)
        sums = {
            "requestCount": len(records),
            "totalTokens": sum(record.total_tokens or 0 for record in records),
            "cost": sum(record.cost or 0 for record in records),
            "costCredits": sum(record.cost_credits for record in records),
        }
        for measure, found in sums.items():
            aggregated = sum(Decimal(day["aggregates"][measure]) for day in days)
            yield from unequal(f"{measure} of {name}", aggregated, found)


def end_users(evidence: Evidence) -> Iterator[str]:
    groups: dict[str, list[Record]] = defaultdict(list)
    for record in evidence.records_of(evidence.tenants.ids[BUSY]):
        groups[ERASED if record.id in evidence.erased else record.end_user or NONE].append(record)
    sums = {name: (len(some), sum(each.cost or 0 for each in some)) for name, some in groups.items()}
    for totals, usage in evidence.told.end_users.items():
        told = {group["id"]: (group["requestCount"], Decimal(group["exact"]["cost"])) for group in usage}
        for name in sorted({*sums, *told}):
            yield from unequal(f"the {totals} total of {name}", told.get(name), sums.get(name))


def balances(evidence: Evidence) -> Iterator[str]:
    tenants = evidence.tenants
    for name, topped_up in tenants.topped_up.items():
        credits = tenants.api("GET", f"/organizations/{tenants.ids[name]}/credits")["credits"]
        debited = sum(record.cost_credits for record in evidence.records_of(tenants.ids[name]))
        for figure in ("balance", "available"):
            yield from unequal(f"{figure} of {name}", Decimal(credits[figure]), topped_up - debited)
    for spender, key in tenants.keys.items():
        told = tenants.api("GET", "/v1/key", key=key["token"])["data"]
        spent = spend(evidence.records_of(key["id"]))
        yield from unequal(f"usage of {spender}", Decimal(told["usage"]), spent)


def budgets(evidence: Evidence) -> Iterator[str]:
    tenants = evidence.tenants
    limits = {tenants.keys[spender]["id"]: limit for spender, limit in tenants.limits.items()}
    limits |= {tenants.ids[name]: amount for name, amount in tenants.topped_up.items()}
    for owner_id, limit in limits.items():
        if (spent := spend(evidence.records_of(owner_id))) > limit:
            yield f"{owner_id} spent {spent} of {limit}"
    # A charge above its hold overshoots only if it is a budget's last, so the cause is looked for too.
    for outcome in evidence.outcomes:
        record, allowed = evidence.records.get(outcome.record_id or ""), outcome.order.max_tokens
        if record and allowed and (record.completion_tokens or 0) > allowed:
            yield f"order {outcome.order.number} is charged {record.completion_tokens} of {allowed} tokens"


def scoped_budgets(evidence: Evidence) -> Iterator[str]:
    """By what the clients sent, as a record at level `none` has neither its tag nor its end user."""
    tenants, name = evidence.tenants, BUDGETED[0].organization
    orders = {each.record_id: each.order for each in evidence.outcomes if each.record_id}
    numbered = {str(each.order.number): each.order for each in evidence.outcomes}
    records = evidence.records_of(tenants.ids[name])
    placed = [(each, orders.get(each.id) or numbered.get(each.request_id or "")) for each in records]
    unplaced = spend(record for record, order in placed if order is None)

    def compare(scope: str, least: Decimal, slack: Decimal, **query: str) -> Iterator[str]:
        path = f"/budgets/{tenants.budgets[scope]['id']}"
        budget = tenants.api("GET", path, None, tenants.owners[name], **query)["budget"]
        if not least <= Decimal(budget["spent"]) <= min(least + slack, Decimal(budget["limit"])):
            yield f"{scope} {query} counts {budget['spent']} of {budget['limit']}, and its records {least}"
        left = Decimal(budget["limit"]) - Decimal(budget["spent"])
        yield from unequal(f"what remains of {scope} {query}", Decimal(budget["remaining"]), left)

    yield from compare("project", spend(evidence.records_of(tenants.keys[BUDGETED[1]]["id"])), Decimal(0))
    yield from compare("tag", spend(each for each, order in placed if order and order.tag == TAG), unplaced)
    for user in (*END_USERS, *HEAVY_USERS):
        spent = spend(each for each, order in placed if order and order.end_user == user)
        yield from compare("endUser", spent, unplaced, endUser=user)


def holds(evidence: Evidence) -> Iterator[str]:
    yield from unequal("the number of holds", evidence.holds, 0)
