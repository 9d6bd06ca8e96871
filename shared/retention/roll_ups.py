"""What is left of records that were rolled up: sums by month, provider and project.

They are in the records table (`rollup#org`, `month#provider#project#era`), so that a restored record is
never in a sum as well.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from shared.aws.items import Exact, Item, MaybeMoment, MaybeText, Text, Whole
from shared.aws.services import Services
from shared.aws.table import Write
from shared.records import widths
from shared.records.record import Record
from shared.retention.policy import ttl_for
from shared.values.money import ZERO
from shared.values.periods import Period

TOKENS = ("prompt_tokens", "completion_tokens", "reasoning_tokens", "cached_tokens", "cache_write_tokens")
COSTS = (
    *("cost", "input_cost", "output_cost", "cached_input_cost", "request_cost", "data_storage_cost"),
    "cost_credits",
)


class RollUp(Item):
    month = Text()
    provider = Text()
    project_id = Text()
    era = MaybeText()
    expires_at = MaybeMoment()
    requests = Whole(default=0)
    errors = Whole(default=0)
    unpriced = Whole(default=0)
    incomplete = Whole(default=0)
    estimated = Whole(default=0)
    below_list = Exact(default=lambda: ZERO)  # the list cost less `cost`
    timed = Whole(default=0)  # the requests whose duration is known
    duration = Whole(default=0)
    prompt_tokens = Whole(default=0)
    completion_tokens = Whole(default=0)
    reasoning_tokens = Whole(default=0)
    cached_tokens = Whole(default=0)
    cache_write_tokens = Whole(default=0)
    cost = Exact(default=lambda: ZERO)
    input_cost = Exact(default=lambda: ZERO)
    output_cost = Exact(default=lambda: ZERO)
    cached_input_cost = Exact(default=lambda: ZERO)
    request_cost = Exact(default=lambda: ZERO)
    data_storage_cost = Exact(default=lambda: ZERO)
    cost_credits = Exact(default=lambda: ZERO)


def period_of(record: Record) -> str:
    """Names the aggregated row that shows the record: `2026-06 openai`."""
    return f"{record.day[:7]} {record.used_provider}"


def row_of(record: Record) -> tuple[str, str, str, str | None]:
    """Records that have the same share a write."""
    return record.day[:7], record.used_provider, record.project_id, record.era


def adding(services: Services, records: Iterable[Record], lane: int | None = None) -> list[Write]:
    """At most one write for each record. They belong in the transaction that deletes the records.

    A worker on one record stripe has it as its `lane`, and so rows of its own.
    """
    groups: dict[tuple[str, str, str, str | None], list[Record]] = defaultdict(list)
    for record in records:
        groups[row_of(record)].append(record)
    writes = []
    for (month, provider, project_id, era), group in groups.items():
        sums = {name: sum(getattr(record, name) or 0 for record in group) for name in (*TOKENS, *COSTS)} | {
            "requests": len(group),
            "errors": sum(record.has_error for record in group),
            "unpriced": sum(record.cost is None for record in group),
            "incomplete": sum(record.cost_incomplete for record in group),
            "estimated": sum(record.estimated_cost for record in group),
            "below_list": sum(r.list_cost - (r.cost or 0) for r in group if r.list_cost is not None),
            "timed": sum(record.duration is not None for record in group),
            "duration": sum(record.duration or 0 for record in group),
        }
        expires_at = _expiry(month, services.settings.aggregate_period)
        facts = {"month": month, "provider": provider, "project_id": project_id, "era": era}
        actions = [getattr(RollUp, name).add(amount) for name, amount in sums.items() if amount]
        actions += [getattr(RollUp, name).set(value) for name, value in facts.items()]
        actions += [RollUp.expires_at.set(expires_at), RollUp.ttl.set(ttl_for(expires_at))]
        digest = hashlib.sha256(provider.encode("utf-8", "replace")).hexdigest()[:12]
        sk = f"{month}#{digest}#{project_id}#{era or ''}" + ("" if lane is None else f"#{lane}")
        pk = widths.partition(_partition(group[0].organization_id), lane)
        writes.append(services.records.updating(pk, sk, actions))
    return writes


def between(services: Services, organization_id: str, first: str = "0", last: str = "9") -> Iterator[RollUp]:
    """As stored, oldest month first: the caller checks era and expiry."""
    months = Item.sk.between(first, f"{last}~")
    partitions = widths.partitions(_partition(organization_id), widths.for_reading(services, organization_id))
    return services.records.merged(RollUp, partitions, months, page_size=1)


def delete(services: Services, row: RollUp) -> None:
    services.records.delete(row.pk, row.sk)


def month_start(month: str) -> datetime:
    return datetime(int(month[:4]), int(month[5:]), 1, tzinfo=UTC)


def _expiry(month: str, period: Period) -> datetime | None:
    following = (month_start(month) + timedelta(days=31)).replace(day=1)
    return period.after(following)


def _partition(organization_id: str) -> str:
    return f"rollup#{organization_id}"
