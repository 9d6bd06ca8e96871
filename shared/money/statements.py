"""Each month's charges by model, and each day's debits. They hold totals only, and outlast erasure.

| Item | pk | sk |
|---|---|---|
| line | `statement#org#stripe` | `month#hash of the model`; it has an attribute for each day's debits |
| adjustment | `adjustments#org` | `month#the month that it corrects#hash of the model` |

Once a month is over, repricing leaves its charges as they are, and makes an adjustment in the current one.
A day's debits are on no statement: they follow that day's records, which they are reconciled with.
"""

import hashlib
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal

from shared.accounts.models import Organization
from shared.aws.items import Exact, Item, MaybeExact, Text, Whole
from shared.aws.services import Services
from shared.aws.table import Raw, Write
from shared.metering.overrides import price_book
from shared.money import key_spend
from shared.money.budgets import day_of, spend_of
from shared.money.possible_prices import is_known
from shared.money.striped_sums import STRIPES, Sums, adding_up, total
from shared.records import storage_counters, widths
from shared.records.record import Record
from shared.values.money import ZERO

# The line of unanswered requests for a name that may be any text of the caller's, and so is not kept.
UNNAMED = "unnamed"

_DAYS = {f"{day:02}": f"d{day:02}" for day in range(1, 32)}


@dataclass(frozen=True)
class Charges:
    requests: Decimal  # all that were made, as the usage totals count them
    unanswered: Decimal  # requests
    unpriced: Decimal  # requests
    incomplete: Decimal  # requests
    estimated: Decimal  # requests
    tokens_in: Decimal
    tokens_out: Decimal
    inference: Decimal
    below_list: Decimal  # the list cost less `inference`
    inference_debited: Decimal
    storage: Decimal
    storage_debited: Decimal


_MEASURES = [field.name for field in fields(Charges)]


class _Named(Item):
    model = Text()


# PynamoDB loads only the attributes that a model declares.
_Line: type[_Named] = type("Line", (_Named,), {name: MaybeExact() for name in (*_MEASURES, *_DAYS.values())})


class Adjustment(Item):
    """By how much repricing has changed one model's charges in an earlier month."""

    month = Text()  # the one that it corrects
    model = Text()
    repriced = Whole(default=0)  # requests, each as often as it was
    inference = Exact(default=lambda: ZERO)
    below_list = Exact(default=lambda: ZERO)
    inference_debited = Exact(default=lambda: ZERO)


_ADJUSTED = ("inference", "below_list", "inference_debited")


def adding(services: Services, records: Sequence[Record], ledger_stripe: int) -> list[Write]:
    """For records of one organisation: a write for each model, two for each key, and at most one more.

    The stripe follows the ledger's, so that few transactions meet here which would not have met there.
    """
    stripe = ledger_stripe * STRIPES // storage_counters.STRIPES
    lines: dict[tuple[str, str], Sums] = defaultdict(Sums)
    for record in records:
        provider, _, model = record.used_model.partition("/")
        named = _is_answered(record) or is_known(price_book(services), provider, model)
        lines[record.day[:7], record.used_model if named else UNNAMED].add(_amounts(record))
    writes = _adding_to_lines(services, records[0].organization_id, stripe, lines)
    return [*key_spend.adding(services, records, stripe), *writes]


def correcting(
    services: Services, organization_id: str, changes: Sequence[tuple[Record, Record]], today: str
) -> list[Write]:
    """For the transaction that replaces each first record by its second, which differs only in its costs."""
    stripe, this_month = random.randrange(STRIPES), today[:7]
    lines: dict[tuple[str, str], Sums] = defaultdict(Sums)
    adjustments: dict[tuple[str, str], Sums] = defaultdict(Sums)
    for old, new in changes:
        line, before = (old.day[:7], old.used_model), _amounts(old)
        moved = {name: amount - before[name] for name, amount in _amounts(new).items()}
        if line[0] < this_month:
            adjustments[line].add({"repriced": 1, **{name: moved[name] for name in _ADJUSTED}})
            moved = {name: amount for name, amount in moved.items() if name not in _MEASURES}
        if any(moved.values()):
            lines[line].add(moved)
    writes = key_spend.correcting(services, changes, today, stripe)
    for (month, model), sums in adjustments.items():
        key = f"adjustments#{organization_id}", f"{this_month}#{month}#{_digest(model)}"
        names = [Adjustment.month.set(month), Adjustment.model.set(model)]
        writes.append(services.balances.updating(*key, [*names, *adding_up(sums)]))
    return writes + _adding_to_lines(services, organization_id, stripe, lines)


def adjustments_in(services: Services, organization_id: str, month: str) -> list[Adjustment]:
    """Those that were made in that month, by the month that they correct and then by model."""
    made = services.balances.query(Adjustment, f"adjustments#{organization_id}", Item.sk.startswith(month))
    return sorted(made, key=lambda each: (each.month, each.model))


def requests_by_month(
    services: Services, organization_id: str, first_month: str, last_month: str
) -> Iterator[tuple[str, str, int]]:
    """Months, models and counts. A month and model can come several times."""
    for line in _lines(services, organization_id, first_month, last_month):
        yield line["sk"]["S"][:7], line["model"]["S"], int(total([line], "requests"))


def charges_by_model(services: Services, organization_id: str, month: str) -> dict[str, Charges]:
    lines: dict[str, list[Raw]] = defaultdict(list)
    for line in _lines(services, organization_id, month, month):
        lines[line["model"]["S"]].append(line)
    return {model: Charges(*(total(lines[model], name) for name in _MEASURES)) for model in sorted(lines)}


def storage_this_month(services: Services, organization: Organization) -> Decimal:
    month = day_of(organization, services.clock.now())[:7]
    return total(_lines(services, organization.id, month, month), "storage")


def debits_by_day(
    services: Services, organization_id: str, first_day: str, last_day: str
) -> dict[str, Decimal]:
    """Days are ISO dates, as on the records. A day with no debit is left out."""
    debits = Sums()
    for line in _lines(services, organization_id, first_day[:7], last_day[:7]):
        month = line["sk"]["S"][:7]
        debits.add({f"{month}-{day}": total([line], name) for day, name in _DAYS.items()})
    return {day: debits[day] for day in sorted(debits) if first_day <= day <= last_day}


def _is_answered(record: Record) -> bool:
    return record.prompt_tokens is not None or bool(spend_of(record) or record.cost_credits)


def _amounts(record: Record) -> dict[str, Decimal | int]:
    storage_debited = min(record.data_storage_cost, record.cost_credits)
    return {
        "requests": 1,
        "unanswered": int(not _is_answered(record)),
        "unpriced": int(record.cost is None and _is_answered(record)),
        "incomplete": int(record.cost_incomplete),
        "estimated": int(record.estimated_cost),
        "tokens_in": max(record.prompt_tokens or 0, 0),
        "tokens_out": max(record.completion_tokens or 0, 0),
        "inference": record.cost or ZERO,
        "below_list": ZERO if record.list_cost is None else record.list_cost - (record.cost or ZERO),
        "inference_debited": record.cost_credits - storage_debited,
        "storage": record.data_storage_cost,
        "storage_debited": storage_debited,
        _DAYS[record.day[8:]]: record.cost_credits,
    }


def _adding_to_lines(
    services: Services, organization_id: str, stripe: int, lines: Mapping[tuple[str, str], Sums]
) -> list[Write]:
    pk = _partition(organization_id, stripe)
    return [
        services.balances.updating(
            pk, f"{month}#{_digest(model)}", [_Named.model.set(model), *adding_up(sums)]
        )
        for (month, model), sums in lines.items()
    ]


def _digest(model: str) -> str:
    return hashlib.sha256(model.encode("utf-8", "replace")).hexdigest()[:24]


def _lines(services: Services, organization_id: str, first_month: str, last_month: str) -> Iterator[Raw]:
    if first_month > last_month:
        return
    months = Item.sk.between(f"{first_month}#", f"{last_month}#~")
    stripes = range(STRIPES * widths.for_reading(services, organization_id))
    for line in services.balances.merged(_Line, (_partition(organization_id, n) for n in stripes), months):
        yield line.serialize()


def _partition(organization_id: str, stripe: int) -> str:
    return f"statement#{organization_id}#{stripe}"
