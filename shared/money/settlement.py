"""The logger's side of money. Every step can be repeated, so it is run for duplicates too."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import partial

from shared.accounts import store as accounts
from shared.accounts.models import ApiKey, Organization
from shared.aws import copies
from shared.aws.services import Services
from shared.aws.table import load
from shared.money import budget_limits, budget_review, budget_stripes
from shared.money.budgets import Budget, budget_of, credits_of, spend_of
from shared.money.reservation_notes import Note
from shared.money.scoped import rules
from shared.records.record import Record
from shared.values.money import ZERO


def settle(services: Services, records: Sequence[Record]) -> None:
    """Turns the records' reservations into charges. Their transaction must have been written."""
    touched: set[Budget] = set()
    refusing: set[Budget] = set()
    pressing: set[Budget] = set()
    for record in records:
        note = Note.on(record)
        if note.refused_by:
            refusing.add(note.refused_by)
        for budget, reservation in note.reservations.items():
            charge = _first_charge(budget, record)
            free = budget_stripes.settle(services, reservation, record.id, charge)
            if free is None and charge:
                budget_stripes.charge_freed(services, reservation, record.id, charge)
            (pressing if free is None or free < reservation.amount else touched).add(budget)
    unreserved, missed = _spent_without_reservation(services, records)
    for budget in unreserved | missed:
        budget_limits.refresh(services, budget, missed=budget in missed)
        pressing.add(budget)
    for budget in touched | pressing | refusing:
        look = partial(_look_over, services, budget, refusing=budget in refusing)
        if budget in pressing:
            look()
        else:
            # Reading every stripe for every batch of a busy tenant would cost more than the reservations do.
            services.cache.get(("looked over", budget, budget in refusing), look)


def _first_charge(budget: Budget, record: Record) -> Decimal:
    """A repricing brings its own difference to the budget, whether or not the reservation was settled."""
    if not record.repricings:
        return budget.charge_for(record)
    pays_inference = budget.holder or record.used_mode == "credits"
    return record.data_storage_cost + ((record.original_cost or ZERO) if pays_inference else ZERO)


def _look_over(services: Services, budget: Budget, *, refusing: bool) -> None:
    if standing := budget_stripes.read(services, budget):
        budget_review.review(services, budget_limits.even_out(services, standing), refusing=refusing)


def _spent_without_reservation(
    services: Services, records: Iterable[Record]
) -> tuple[set[Budget], set[Budget]]:
    """Budgets that these records count against but hold nothing in, as when a limit is set in mid-request.

    The second set is of rules that their proxy had not heard of.
    """
    spending = [record for record in records if spend_of(record) or record.cost_credits]
    # Consistently. We write the spend and then read the limits; whoever sets a limit writes it and
    # then reads the spend. So at least one of us sees both.
    keys = list({key for record in spending for key in _account_keys(record)})
    found = zip(keys, copies.read(services, keys, lagging=False), strict=True)
    loaded = {key: load(Organization if key[1] == "org" else ApiKey, rows[0]) for key, rows in found if rows}
    unreserved: set[Budget] = set()
    missed: set[Budget] = set()
    for record in spending:
        note, (organization, key) = Note.on(record), map(loaded.get, _account_keys(record))
        budgets = {*note.counted, *([credits_of(record.organization_id)] if record.cost_credits else [])}
        key = key if isinstance(key, ApiKey) else None
        if key and key.usage_limit is not None:
            budgets.add(budget_of(key, record.day))
        unreserved |= budgets - note.reservations.keys()
        if isinstance(organization, Organization):
            missed |= rules.by_totals(services, organization, key, record) - set(note.counted)
    return unreserved, missed


def _account_keys(record: Record) -> tuple[tuple[str, str], ...]:
    """Read in one call, so that an organisation without budgets pays for no second one."""
    pk = accounts.partition(record.organization_id)
    return (pk, "org"), (pk, f"key#{record.api_key_id}")
