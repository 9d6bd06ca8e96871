"""The items that hold a budget's money, and each atomic step on them.

| Item | pk | sk |
|---|---|---|
| stripe | `budget#owner#window#stripe` | `stripe` |
| an end user's stripe under `*` | `allowances#rule#a digit of the hash` | `stripe#window#hash#stripe` |
| the same, under a busy tenant's rule | `allowances#rule#one of 128, by hash and stripe` | the same |
| mark of a reservation freed as stale | `freed#owner#record id` | window |

A reservation is an attribute of its stripe, named after the record, so placing and settling it are each one
conditional write that cannot apply twice. In every stripe, `share = free + spent + its reservations`.
"""

import base64
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain

from pynamodb.expressions.operand import Path
from pynamodb.expressions.update import Action

from shared.aws.items import Exact, Flag, Item, Whole
from shared.aws.services import Services
from shared.aws.side_by_side import AT_ONCE, begun, side_by_side
from shared.aws.table import ConditionFailed, Key, Raw, Write, batches, load
from shared.money.budgets import Budget, Reservation, is_for_many
from shared.records.store import MARKER_LIFE
from shared.values.money import ZERO, plain

# A budget can use this many until it is widened.
COUNT = 32
# 50,000 reservations of about 32 bytes make each of 512 stripes 4 KB. At 10,000 requests a second, each
# written twice, a stripe then takes about 160 of the 1,000 write units that one item can.
MOST = 512
HOME = 0
_ALLOWANCE_PARTITIONS = {False: 16, True: 128}
_MOVED_AT_ONCE = 32

_RESERVATION_PREFIX = "~"


class Stripe(Item):
    share = Exact(default=lambda: ZERO)  # its part of the budget
    free = Exact(default=lambda: ZERO)
    spent = Exact(default=lambda: ZERO)
    open_holds = Whole(default=0)
    frozen = Flag()  # takes no reservation, because another stripe is in debt
    # The rest is kept at home only.
    limit = Exact(default=lambda: ZERO)
    unheld = Exact(default=lambda: ZERO)  # spent by requests that had no reservation in this budget
    revision = Whole(default=0)  # of the two above
    terms = Whole(default=0)  # the revision of the rule that gave the limit
    spread = Flag()  # other stripes exist
    width = Whole(default=lambda: COUNT)  # no stripe has this number or a higher one; it only grows
    turn = Whole(default=0)  # the second in which `take_turn` last gave one


@dataclass(frozen=True)
class Standing:
    """A budget as read. Its totals do not depend on where the money lies, so a move cannot distort them."""

    budget: Budget
    stripes: Mapping[int, Stripe]
    raw: Mapping[int, Raw]

    @property
    def home(self) -> Stripe:
        return self.stripes[HOME]

    @property
    def is_wide(self) -> bool:
        return self.home.width > COUNT

    @property
    def limit(self) -> Decimal:
        return self.home.limit

    @property
    def spent(self) -> Decimal:
        return sum((stripe.spent for stripe in self.stripes.values()), self.home.unheld)

    @property
    def held(self) -> Decimal:
        return sum((stripe.share - stripe.free - stripe.spent for stripe in self.stripes.values()), ZERO)

    @property
    def unspent(self) -> Decimal:
        return self.limit - self.spent

    @property
    def available(self) -> Decimal:
        return self.unspent - self.held

    def has_reservation(self, stripe: int, record_id: str) -> bool:
        return _attribute_name(record_id) in self.raw.get(stripe, ())

    def reservations(self) -> list[tuple[str, Reservation]]:
        """Each with the id of its record."""
        return [
            (_record_id(name), Reservation(self.budget, stripe, Decimal(value["N"])))
            for stripe, raw in self.raw.items()
            for name, value in raw.items()
            if name.startswith(_RESERVATION_PREFIX)
        ]


def read_home(services: Services, budget: Budget) -> Stripe | None:
    return services.balances.get(Stripe, *_key(budget, HOME))


def read(
    services: Services, budget: Budget, only_if: Callable[[Stripe], bool] | None = None
) -> Standing | None:
    """None until the budget has been given its limit, or if its home stripe fails `only_if`."""
    home = services.balances.get_raw([_key(budget, HOME)]).get(_key(budget, HOME))
    if home is None or (only_if and not only_if(load(Stripe, home))):
        return None
    others = range(1, load(Stripe, home).width) if "spread" in home else ()
    return _standing(budget, {HOME: home} | _found(services, budget, others))


def read_some(services: Services, budget: Budget, stripes: Iterable[int]) -> Standing:
    """Its totals are not the budget's."""
    return _standing(budget, _found(services, budget, stripes))


def _found(services: Services, budget: Budget, stripes: Iterable[int]) -> dict[int, Raw]:
    numbers = {_key(budget, stripe): stripe for stripe in stripes}
    parts = side_by_side(services.balances.get_raw, batches(numbers, 100))
    return {numbers[key]: raw for part in parts for key, raw in part.items()}


def _standing(budget: Budget, raw: Mapping[int, Raw]) -> Standing:
    return Standing(budget, {stripe: load(Stripe, found) for stripe, found in raw.items()}, raw)


def allowances(services: Services, like: Budget, *, holding: bool = False) -> Iterator[tuple[Budget, Stripe]]:
    """Every end user's stripes in that rule and window; with `holding`, those that have a reservation."""
    where = Stripe.open_holds > 0 if holding else None
    in_window = Item.sk.startswith(f"stripe#{like.window}#")
    for partitions in batches(allowance_partitions(like.rule_id or ""), AT_ONCE):
        readings = begun(services.balances.query(Stripe, pk, in_window, where=where) for pk in partitions)
        for stripe in chain.from_iterable(readings):
            yield replace(like, holder=f"{like.rule_id}#{stripe.sk.split('#')[2]}"), stripe


def allowance_partitions(rule_id: str) -> list[str]:
    """In any order, so that a reader that runs out of time does not always miss the same ones."""
    count = _ALLOWANCE_PARTITIONS[is_for_many(rule_id)]
    return [f"allowances#{rule_id}#{number:x}" for number in random.sample(range(count), count)]


def allowance_key(budget: Budget, kind: str, part: int | str) -> Key:
    """All that a rule keeps about its end users lies together, where it can be listed and deleted."""
    person = budget.person or ""
    number = int(person[0], 16)
    if is_for_many(budget.rule_id or ""):
        number = (int(person[:2], 16) + (part if isinstance(part, int) else 0)) % _ALLOWANCE_PARTITIONS[True]
    return f"allowances#{budget.rule_id}#{number:x}", f"{kind}#{budget.window}#{person}#{part}"


def widen(services: Services, budget: Budget, width: int) -> int:
    """Doubles the stripes that it can use, unless it already has more than `width`. Gives how many it has."""
    in_one_partition = budget.person and not is_for_many(budget.rule_id or "")
    if in_one_partition or (home := read_home(services, budget)) is None:
        return width
    if home.width > width:
        return home.width
    narrower = Stripe.width.does_not_exist() | (Stripe.width < 2 * width)
    with suppress(ConditionFailed):
        services.balances.apply(
            services.balances.updating(*_key(budget, HOME), [Stripe.width.set(2 * width)], narrower)
        )
    return 2 * width


def take_turn(services: Services, budget: Budget, home: Stripe) -> bool:
    """True for one caller in each second, of however many."""
    second = int(services.clock.now().timestamp())
    if home.turn == second:
        return False
    untaken = Item.pk.exists() & (Stripe.turn.does_not_exist() | (Stripe.turn != second))
    try:
        services.balances.apply(
            services.balances.updating(*_key(budget, HOME), [Stripe.turn.set(second)], untaken)
        )
    except ConditionFailed:
        return False
    return True


def set_limit(
    services: Services, budget: Budget, seen: Stripe | None, limit: Decimal, unheld: Decimal, terms: int = 0
) -> bool:
    """Puts the difference into the home stripe. False if someone else has done so since `seen` was read."""
    change = limit - unheld - (seen.limit - seen.unheld if seen else ZERO)
    actions = [Stripe.limit.set(limit), Stripe.unheld.set(unheld), Stripe.revision.add(1)]
    actions += [Stripe.terms.set(terms)] if terms else []
    unchanged = Stripe.revision == seen.revision if seen else Item.pk.does_not_exist()
    write = services.balances.updating(*_key(budget, HOME), actions + _funding(budget, change), unchanged)
    try:
        services.balances.apply(write)
    except ConditionFailed:
        return False
    return True


def place(services: Services, reservation: Reservation, record_id: str) -> tuple[Decimal, int] | None:
    """Gives what is then free in the stripe, and how many reservations it has.

    None if the stripe has no room, or if the SDK sent the write again after it had applied.
    """
    entry = _entry(record_id)
    actions = [
        entry.set(_number(reservation.amount)),
        Stripe.free.add(_number(-reservation.amount)),
        Stripe.open_holds.add(1),
    ]
    room = (Stripe.free >= reservation.amount) & Stripe.frozen.does_not_exist() & entry.does_not_exist()
    write = services.balances.updating(*_key(reservation.budget, reservation.stripe), actions, room)
    try:
        changed = services.balances.apply(write, "UPDATED_NEW")
    except ConditionFailed:
        return None
    return Decimal(changed["free"]["N"]), int(changed["open_holds"]["N"])


def settle(services: Services, reservation: Reservation, record_id: str, charge: Decimal) -> Decimal | None:
    """Turns the reservation into its charge, and gives what is then free there. None if it has gone."""
    held = _entry(record_id) == _number(reservation.amount)
    actions = [*_lifting(record_id), *_charging(charge, reservation.amount)]
    write = services.balances.updating(*_key(reservation.budget, reservation.stripe), actions, held)
    try:
        return Decimal(services.balances.apply(write, "UPDATED_NEW")["free"]["N"])
    except ConditionFailed:
        return None


def free_stale(services: Services, reservation: Reservation, record_id: str) -> bool:
    """Leaves a mark, by which a record that turns up after all is told from one that is delivered twice."""
    table, held = services.balances, _entry(record_id) == _number(reservation.amount)
    actions = [*_lifting(record_id), *_charging(ZERO, reservation.amount)]
    mark = Item(*_mark_key(reservation, record_id), ttl=int((services.clock.now() + MARKER_LIFE).timestamp()))
    try:
        table.transact(
            [
                table.updating(*_key(reservation.budget, reservation.stripe), actions, held),
                table.putting(mark),
            ]
        )
    except ConditionFailed:
        return False
    return True


def charge_freed(services: Services, reservation: Reservation, record_id: str, charge: Decimal) -> None:
    """Charges, once, for a request whose reservation was freed as stale. Does nothing for any other."""
    table, mark = services.balances, _mark_key(reservation, record_id)
    if table.get(Item, *mark) is None:
        return
    charging = table.updating(
        *_key(reservation.budget, reservation.stripe), _charging(charge, ZERO), Item.pk.exists()
    )
    with suppress(ConditionFailed):
        table.transact([table.deleting(*mark, Item.pk.exists()), charging])


def move(
    services: Services, budget: Budget, amounts: Mapping[int, Decimal], target: int
) -> dict[int, Decimal]:
    """From each of those stripes that still has that much. A move that is applied twice loses nothing."""
    table = services.balances
    moved: dict[int, Decimal] = {}

    def giving(source: int) -> Write:
        actions = _funding(budget, -amounts[source]) + ([Stripe.spread.set(True)] if source == HOME else [])
        return table.updating(*_key(budget, source), actions, Stripe.free >= amounts[source])

    for sources in batches(amounts, _MOVED_AT_ONCE):
        while sources:
            taking = _funding(budget, sum((amounts[source] for source in sources), ZERO))
            try:
                table.transact([*map(giving, sources), table.updating(*_key(budget, target), taking)])
            except ConditionFailed as failure:
                sources = [source for place, source in enumerate(sources) if place not in failure.positions]
            else:
                moved |= {source: amounts[source] for source in sources}
                break
    return moved


def set_frozen(services: Services, budget: Budget, stripe: int, frozen: bool) -> None:
    action = Stripe.frozen.set(True) if frozen else Stripe.frozen.remove()
    services.balances.apply(services.balances.updating(*_key(budget, stripe), [action]))


def _funding(budget: Budget, amount: Decimal) -> list[Action]:
    actions: list[Action] = [Stripe.share.add(_number(amount)), Stripe.free.add(_number(amount))]
    return [*actions, Item.ttl.set(budget.ttl)] if budget.ttl else actions


def _lifting(record_id: str) -> list[Action]:
    return [_entry(record_id).remove(), Stripe.open_holds.add(-1)]


def _charging(charge: Decimal, released: Decimal) -> list[Action]:
    return [Stripe.free.add(_number(released - charge)), Stripe.spent.add(_number(charge))]


def _number(amount: Decimal) -> Raw:
    return {"N": plain(amount)}


def _key(budget: Budget, stripe: int) -> Key:
    if budget.person:
        return allowance_key(budget, "stripe", stripe)
    return f"budget#{budget.owner}#{budget.window}#{stripe}", "stripe"


def _mark_key(reservation: Reservation, record_id: str) -> Key:
    return f"freed#{reservation.budget.owner}#{record_id}", reservation.budget.window


def _entry(record_id: str) -> Path:
    return Path([_attribute_name(record_id)])


def _attribute_name(record_id: str) -> str:
    # Every write to a stripe is charged by the size of the whole item, names included.
    return (
        _RESERVATION_PREFIX + base64.urlsafe_b64encode(bytes.fromhex(record_id.removeprefix("log_"))).decode()
    )


def _record_id(name: str) -> str:
    return "log_" + base64.urlsafe_b64decode(name.removeprefix(_RESERVATION_PREFIX)).hex()
