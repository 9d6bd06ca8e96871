"""Finds room for a reservation among a budget's stripes.

All of a budget starts in its home stripe. A process keeps to the stripe that last served it, and hops to
another only when that one is crowded, so a budget spreads as far as its traffic needs and no further.
When all are packed it is widened, and then read whole only if a few of its stripes do not settle the matter.
"""

import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Context, Decimal

from shared.aws.failures import AWS_ERRORS
from shared.aws.services import Services
from shared.money import budget_limits, budget_stripes
from shared.money.budget_stripes import HOME, MOST, Standing
from shared.money.budgets import Budget, Reservation
from shared.values.errors import Unavailable
from shared.values.money import exact

# With more reservations than this, a stripe is about to outgrow one write unit.
CROWDED = 24
# With more than this, each write to it takes four units.
PACKED = 96
_SAMPLED = 8
# A stripe with room for this many more reservations of the same size has money to spare.
_AMPLE = 16
# A round fails only because another request got the money first, so there is no need to pause between them.
_ROUNDS = 40
# More than any limit, and still a number that DynamoDB can compare.
_BEYOND_ANY_BUDGET = Decimal(10) ** 15
_SEAT_SECONDS = 3600


class Short(Exception):
    """The budget as a whole has less than was asked for."""

    def __init__(self, standing: Standing) -> None:
        super().__init__("budget is short")
        self.standing = standing


@dataclass
class _Seat:
    """The stripe that this process tries first, and how many it knows the budget to have."""

    stripe: int
    width: int

    @property
    def is_wide(self) -> bool:
        return self.width > budget_stripes.COUNT


def take(
    services: Services,
    budget: Budget,
    record_id: str,
    amount: Decimal,
    announce: Callable[[Reservation], None],
) -> bool:
    """Reserves the amount or raises `Short`. True if money is left to spare beside it.

    Each reservation is announced before it is tried: a write whose answer is lost may have applied.
    """
    if amount >= _BEYOND_ANY_BUDGET:
        raise Short(budget_limits.standing_of(services, budget))
    seat = services.cache.get(
        ("seat", budget, budget.terms), lambda: _first_seat(services, budget), seconds=_SEAT_SECONDS
    )
    if seat.is_wide and (kept := _kept(services, budget)) and kept[0].available < amount:
        raise Short(kept[0])
    stripe = seat.stripe
    for _ in range(_ROUNDS):
        reservation = Reservation(budget, stripe, amount)
        announce(reservation)
        if placed := budget_stripes.place(services, reservation, record_id):
            free, open_holds = placed
            ample = free >= _AMPLE * amount
            # Not by the lower half, which processes that know of fewer stripes are crowding.
            if open_holds > PACKED and seat.width // 2 <= stripe and seat.width < MOST:
                _widen(services, budget, seat)
            seat.stripe = random.randrange(seat.width) if ample and open_holds > CROWDED else stripe
            return ample
        if seat.is_wide:
            some = budget_stripes.read_some(
                services, budget, {HOME, stripe, *random.sample(range(seat.width), _SAMPLED)}
            )
            if some.has_reservation(stripe, record_id):
                return False
            if _has_room(some, amount):
                stripe = _make_room(services, some, stripe, amount)
                continue
        standing = _read_whole(services, budget)
        seat.width = standing.home.width
        if standing.has_reservation(stripe, record_id):
            return False
        if standing.available < amount:
            raise Short(standing)
        stripe = _make_room(services, budget_limits.even_out(services, standing), stripe, amount)
    raise Unavailable("The budget is too busy just now. Try again.", headers={"retry-after": "1"})


def recent_standing(services: Services, budget: Budget) -> Standing:
    """Of a wide budget it may be a few seconds old."""
    kept = _kept(services, budget)
    return kept[0] if kept else _read_whole(services, budget)


def _read_whole(services: Services, budget: Budget) -> Standing:
    kept, standing = _kept(services, budget), budget_limits.standing_of(services, budget)
    if standing.is_wide:
        kept[:] = [standing]
    return standing


def _kept(services: Services, budget: Budget) -> list[Standing]:
    """The last whole reading of a wide budget, if it is recent. It can refuse a request, and admits none."""
    return services.cache.get(("standing", budget), list)


def _widen(services: Services, budget: Budget, seat: _Seat) -> None:
    with suppress(*AWS_ERRORS, Unavailable):  # The reservation stands, and the next request tries again.
        seat.width = budget_stripes.widen(services, budget, seat.width)


def _has_room(some: Standing, amount: Decimal) -> bool:
    stripes = some.stripes.values()
    return any(each.free >= amount for each in stripes) and not any(
        each.frozen or each.free < 0 for each in stripes
    )


def _first_seat(services: Services, budget: Budget) -> _Seat:
    # Worth a read: under a surge Lambda starts a hundred processes a second, and all would begin at home.
    home = budget_stripes.read_home(services, budget)
    # A change to a rule for each end user reaches an allowance when that is next used.
    if home is None or home.terms < budget.terms:
        home = budget_limits.refresh(services, budget).home
    return _Seat(random.randrange(home.width) if home.open_holds > CROWDED else HOME, home.width)


def _make_room(services: Services, standing: Standing, wanted: int, amount: Decimal) -> int:
    """The stripe to try next."""
    free = {number: stripe.free for number, stripe in standing.stripes.items()}
    roomy = [number for number in free if free[number] >= amount]
    if wanted in roomy:
        return wanted
    if not roomy:
        # The money is there, but in pieces. Everyone gathers at home, so no two pull against each other.
        pieces = budget_limits.richest_first(free, HOME, _AMPLE * amount)
        budget_stripes.move(services, standing.budget, pieces, HOME)
        return HOME
    richest = max(roomy, key=free.__getitem__)
    if free[richest] >= _AMPLE * amount:
        quarter = exact(Context(prec=6).divide(free[richest], 4))
        # Spreading is only for speed: if the move keeps meeting conflicts, reserve where the money is.
        with suppress(Unavailable):
            if budget_stripes.move(services, standing.budget, {richest: quarter}, wanted):
                return wanted
    return random.choice(roomy)
