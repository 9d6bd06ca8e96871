"""All that the checks go by."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

from benchmarks.soak.client import Outcome
from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.jobs import Erasure, Jobs
from benchmarks.soak.plan import BUSY
from benchmarks.soak.stores import Contents, Stores
from benchmarks.soak.tenants import Tenants
from benchmarks.soak.wiretap import Wiretap
from shared.records import ids, store
from shared.records.record import Record

_STORED_PRECISION = timedelta(milliseconds=1)


@dataclass
class Told:
    """What the API says of things that expiry changes."""

    storage: dict[str, dict[str, Any]]  # by organisation
    end_users: dict[str, list[dict[str, Any]]]  # of the busy one, by the totals that they were read from

    @classmethod
    def now(cls, tenants: Tenants) -> Self:
        query = {"groupBy": "endUser", "from": str(tenants.first_day.replace(day=1))}
        return cls(
            {name: tenants.own("GET", name, "/storage") for name in tenants.ids},
            {
                totals: tenants.api("GET", "/usage", None, tenants.owners[BUSY], **query, **more)["usage"]
                for totals, more in (("monthly", {}), ("daily", {"interval": "day"}))
            },
        )


@dataclass
class Expired:
    """What is left once the records of some organisations have expired."""

    in_table: set[str]  # the ids of records
    in_bucket: set[str]
    end_user_totals: int
    told: Told

    @classmethod
    def now(cls, stores: Stores, tenants: Tenants) -> Self:
        totals = sum("user_hash" in item for item in stores.items("UsageTable"))
        return cls(stores.record_ids(), stores.ids_in_bucket(), totals, Told.now(tenants))


@dataclass
class Evidence:
    outcomes: list[Outcome]
    billed: dict[int, tuple[int, int]]
    tenants: Tenants
    stored: Contents  # once the day was closed, and before anything expired
    told: Told  # at the same time
    expired: Expired
    holds: int
    passing_text: dict[str, bytes]  # by place: what is in no store at the end
    spoiled: set[str]  # the records whose payload an injected fault kept from S3
    wiretap: Wiretap
    jobs: Jobs

    @cached_property
    def sent(self) -> dict[str, Record]:
        """The busy organisation's records, as the proxies tried to queue them."""
        messages = (text for text in self.wiretap.records.values() if self.tenants.ids[BUSY] in text)
        return {record.id: record for record in map(Record.from_message, messages)}

    @cached_property
    def erased(self) -> dict[str, Record]:
        """Those that were delivered and are gone, where an erasure can account for it."""
        return {
            record.id: record
            for erasure in self.jobs.erasures
            for record in self.sent.values()
            if record.end_user == erasure.end_user
            and ids.time_of(record.id) <= erasure.answered_at + _STORED_PRECISION
            and record.id not in self.stored.records
            and store.was_delivered(self.jobs.stack.services, record.id)
        }

    @cached_property
    def records(self) -> dict[str, Record]:
        """All that the totals must count."""
        return self.stored.records | self.erased

    def records_of(self, owner_id: str) -> list[Record]:
        """Of an organisation or a key."""
        return [each for each in self.records.values() if owner_id in (each.organization_id, each.api_key_id)]

    def stored_of(self, name: str) -> list[Record]:
        return [each for each in self.records_of(self.tenants.ids[name]) if each.id not in self.erased]

    def count_effects(self, hits: Hits, last_jobs_at: datetime) -> None:
        """Those that show only in the stores."""
        records = self.stored.records.values()
        hits.add(Fault.REPRICED, sum((each.repriced_at or last_jobs_at) < last_jobs_at for each in records))
        hits.add(Fault.WIDENED, sum(ids.stripe_of(each.id) >= ids.STRIPES for each in records))
        hits.add(Fault.ERASED, len(self.erased))
        hits.add(Fault.EXPIRED, len(self.stored.records.keys() - self.expired.in_table))


def precedes(record_id: str, erasure: Erasure) -> bool:
    return ids.time_of(record_id) <= erasure.asked_at - _STORED_PRECISION


def spend(records: Iterable[Record]) -> Decimal:
    return sum(((record.cost or 0) + record.data_storage_cost for record in records), Decimal(0))


def unequal(subject: str, found: object, expected: object) -> Iterator[str]:
    if found != expected:
        yield f"{subject} is {found}, not {expected}"
