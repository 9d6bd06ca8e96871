"""Reserves a request's money in all of its budgets or in none, and says why not."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import dropwhile
from typing import NamedTuple

from shared.aws.services import Services
from shared.metering.cost_ceiling import Ceiling
from shared.money import budget_stripes, reservations
from shared.money.budget_stripes import Standing
from shared.money.budgets import Budget, Reservation
from shared.money.reservation_notes import Note
from shared.records.record import Record
from shared.values.errors import PaymentRequired, RateLimited
from shared.values.money import ZERO, plain

# A reply is not cut shorter than this for the sake of other requests.
_USEFUL_TOKENS = 1_024
_RETRY_SECONDS = 3


class BudgetBusy(RateLimited):
    """The money is there, but other requests have reserved it."""

    code = "budget_busy"


class Leeway(NamedTuple):
    """The output limits that may be put into a request."""

    least: int
    most: int


def admit(
    services: Services, record: Record, ceilings: Mapping[Budget, Ceiling], leeway: Leeway | None
) -> int | None:
    """Gives the output limit that must be sent, if the request does not fit as it stands.

    What the record had reserved is given back first. Raises `PaymentRequired` or `BudgetBusy`.
    """
    _release(services, record)
    limit = None
    # Each round asks for less than the one before, so the loop ends.
    while True:
        try:
            for budget, most in ceilings.items():
                _take(services, record, budget, most.cost(limit))
            return limit
        except reservations.Short as short:
            standing = short.standing
        _release(services, record, never_held=standing.budget)
        lower = _limit_that_fits(standing, ceilings[standing.budget], leeway) if leeway else None
        if lower is None or (limit is not None and lower >= limit):
            raise _refusal(services, record, standing, ceilings, leeway)
        limit = lower


def _limit_that_fits(standing: Standing, most: Ceiling, leeway: Leeway) -> int | None:
    now, later = most.tokens_for(standing.available), most.tokens_for(standing.unspent)
    # Better to wait for the requests in flight than to be cut short by them.
    if now < max(leeway.least, min(_USEFUL_TOKENS, leeway.most, later // 2)):
        return None
    # Half is left for the requests beside this one.
    return min(max(now // 2, min(now, _USEFUL_TOKENS), leeway.least), leeway.most)


def _take(services: Services, record: Record, budget: Budget, amount: Decimal) -> None:
    if not amount:
        return
    note = Note.on(record)

    def announce(reservation: Reservation) -> None:
        note.reservations[budget] = reservation
        note.attach(record)

    if not reservations.take(services, budget, record.id, amount, announce):
        note.urgent = True
        note.attach(record)


def _release(services: Services, record: Record, never_held: Budget | None = None) -> None:
    note = Note.on(record)
    for reservation in note.reservations.values():
        if reservation.budget != never_held:
            budget_stripes.settle(services, reservation, record.id, ZERO)
    replace(note, reservations={}, urgent=False, refused_by=None).attach(record)


def _refusal(
    services: Services,
    record: Record,
    short: Standing,
    ceilings: Mapping[Budget, Ceiling],
    leeway: Leeway | None,
) -> PaymentRequired | BudgetBusy:
    """Waiting helps only if no budget is spent, whichever of them was short."""
    least = leeway.least if leeway else None
    # Those before it have just had room.
    for budget, most in dropwhile(lambda each: each[0] != short.budget, ceilings.items()):
        if needed := most.cost(least):
            standing = short if budget == short.budget else reservations.recent_standing(services, budget)
            if standing.unspent < needed:
                replace(Note.on(record), refused_by=budget).attach(record)
                return PaymentRequired(
                    f"{_what_is_left(standing)}. {_what_it_costs(most, least)}.", code=_code(budget)
                )
    return BudgetBusy(
        f"{_what_is_left(short)}. Try again when they have ended.",
        headers={"retry-after": str(_RETRY_SECONDS)},
    )


def _code(budget: Budget) -> str:
    if budget.rule_id:
        return "budget_exceeded"
    return "key_limit_reached" if budget.key_id else "insufficient_credits"


def _what_is_left(standing: Standing) -> str:
    budget, left = standing.budget, f"${plain(max(standing.available, ZERO))} left"
    if budget.holder:
        period = {"day": "daily", "week": "weekly", "month": "monthly"}.get(budget.period, budget.period)
        text = f"{budget.label or 'This key'} has {left} of its {period} limit of ${plain(standing.limit)}"
    else:
        text = f"The organisation has {left} in credits"
    return f"{text}, with ${plain(standing.held)} held for requests in flight" if standing.held else text


def _what_it_costs(most: Ceiling, least: int | None) -> str:
    if least is None or least == most.bounds.output_tokens:
        return f"This request can cost up to ${plain(most.cost())}"
    reply = "the shortest reply" if least == 1 else f"an output limit of {least:,}"
    return f"Even with {reply}, this request can cost ${plain(most.cost(least))}"
