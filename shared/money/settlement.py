"""The logger's side of money. Every step can be repeated, so it is run for duplicates too."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import partial

from shared.accounts import store as accounts
from shared.accounts.models import ApiKey, Organization
from shared.aws import copies
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import load
from shared.money import budget_limits, budget_review, budget_stripes
from shared.money.budgets import Budget, Reservation, budget_of, credits_of, spend_of
from shared.money.reservation_notes import Note
from shared.money.scoped import rules
from shared.records.record import Record
from shared.values.money import ZERO

_AT_ONCE = 8


def settle(services: Services, records: Sequence[Record]) -> None:
    """Turns the records' reservations into charges. Their transaction must have been written."""
    notes = [(record, Note.on(record)) for record in records]
    refusing = {note.refused_by for _, note in notes if note.refused_by}
    held = [(record, each) for record, note in notes for each in note.reservations.values()]
    touched: set[Budget] = set()
    pressing: set[Budget] = set()
    in_debt: set[Budget] = set()
    left = side_by_side(lambda each: _settle_one(services, *each), held, _AT_ONCE)
    for (record, reservation), free in zip(held, left, strict=True):
        (pressing if free is None or free < reservation.amount else touched).add(reservation.budget)
        if _may_be_in_debt(record, reservation, free):
            in_debt.add(reservation.budget)
    unreserved, missed, can_wait = _spent_without_reservation(services, records)
    for budget in unreserved | missed:
        if budget in missed or budget not in can_wait or _has_turn(services, budget):
            budget_limits.take_in(services, budget, missed=budget in missed)
            pressing.add(budget)
    for budget in touched | pressing | refusing:
        look = partial(_look_over, services, budget, refusing=budget in refusing, in_debt=budget in in_debt)
        if budget in pressing:
            look()
        else:
            # Reading every stripe for every batch of a busy tenant would cost more than the reservations do.
            services.cache.get(("looked over", budget, budget in refusing), look)


def _settle_one(services: Services, record: Record, reservation: Reservation) -> Decimal | None:
    charge = _first_charge(reservation.budget, record)
    free = budget_stripes.settle(services, reservation, record.id, charge)
    if free is None and charge:
        budget_stripes.charge_freed(services, reservation, record.id, charge)
    return free


def _may_be_in_debt(record: Record, reservation: Reservation, free: Decimal | None) -> bool:
    """One that had gone was freed as stale, or settled by someone who may have died before evening out."""
    if free is not None:
        return free < 0
    # The proxy settles every urgent one, and those are too many to read a wide budget for.
    return not Note.on(record).urgent or _first_charge(reservation.budget, record) > reservation.amount


def _has_turn(services: Services, budget: Budget) -> bool:
    home = budget_stripes.read_home(services, budget)
    return home is None or budget_stripes.take_turn(services, budget, home)


def _first_charge(budget: Budget, record: Record) -> Decimal:
    """A repricing brings its own difference to the budget, whether or not the reservation was settled."""
    if not record.repricings:
        return budget.charge_for(record)
    pays_inference = budget.holder or record.used_mode == "credits"
    return record.data_storage_cost + ((record.original_cost or ZERO) if pays_inference else ZERO)


def _look_over(services: Services, budget: Budget, *, refusing: bool, in_debt: bool) -> None:
    def is_due(home: budget_stripes.Stripe) -> bool:
        """Loggers take turns at a wide budget. An alert can wait for the sweep, but a debt cannot."""
        urgent = home.width <= budget_stripes.COUNT or in_debt or (home.free < 0 and not home.frozen)
        return urgent or budget_stripes.take_turn(services, budget, home)

    if standing := budget_stripes.read(services, budget, only_if=is_due):
        budget_review.review(services, budget_limits.even_out(services, standing), refusing=refusing)


def _spent_without_reservation(
    services: Services, records: Iterable[Record]
) -> tuple[set[Budget], set[Budget], set[Budget]]:
    """Budgets that these records count against but hold nothing in, as when a limit is set in mid-request.

    The second set is of rules that their proxy had not heard of. The third is of a busy tenant's shared rules
    that only alert: every batch of every logger would meet in their one item.
    """
    spending = [record for record in records if spend_of(record) or record.cost_credits]
    # Consistently. We write the spend and then read the limits; whoever sets a limit writes it and
    # then reads the spend. So at least one of us sees both.
    keys = list({key for record in spending for key in _account_keys(record)})
    found = zip(keys, copies.read(services, keys, lagging=False), strict=True)
    loaded = {key: load(Organization if key[1] == "org" else ApiKey, rows[0]) for key, rows in found if rows}
    unreserved: set[Budget] = set()
    missed: set[Budget] = set()
    can_wait: set[Budget] = set()
    for record in spending:
        note, (organization, key) = Note.on(record), map(loaded.get, _account_keys(record))
        budgets = {*note.counted, *([credits_of(record.organization_id)] if record.cost_credits else [])}
        key = key if isinstance(key, ApiKey) else None
        if key and key.usage_limit is not None:
            budgets.add(budget_of(key, record.day))
        unreserved |= budgets - note.reservations.keys()
        if isinstance(organization, Organization):
            counting = rules.by_totals(services, organization, key, record)
            missed |= counting - set(note.counted)
            if organization.is_busy:
                can_wait |= {budget for budget in counting if not (budget.hard or budget.person)}
    return unreserved, missed, can_wait


def _account_keys(record: Record) -> tuple[tuple[str, str], ...]:
    """Read in one call, so that an organisation without budgets pays for no second one."""
    pk = accounts.partition(record.organization_id)
    return (pk, "org"), (pk, f"key#{record.api_key_id}")
