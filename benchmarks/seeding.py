"""Fills an emulator with many valid records, through the logger's own code and without the queue."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from functions.admin.new_accounts import Account
from functions.proxy.steps.step01_begin_record import begin
from functions.proxy.steps.step11_queue_record import seal
from shared.accounts.callers import Caller
from shared.aws.services import Services
from shared.aws.table import batches
from shared.ingestion.ingest import ingest
from shared.records.record import Record
from shared.values.clock import Clock
from tallygate.local.account import LocalAccount
from tallygate.local.aws import local_environment
from tallygate.local.emulator import running_emulator
from tallygate.local.stack import LocalStack

Shape = Callable[[int], dict[str, Any]]

# A slow emulator must not cut a page short.
_PATIENT = {"TALLYGATE_SEARCH_SECONDS": "600"}
_USUAL: dict[str, Any] = {
    "endpoint": "/v1/chat/completions",
    "used_model": "openai/gpt-4o-mini",
    "prompt_tokens": 1000,
    "completion_tokens": 200,
    "input_cost": Decimal("0.00015"),
    "output_cost": Decimal("0.00012"),
    "cost": Decimal("0.00027"),
    "duration": 800,
    "status_code": 200,
    "finish_reason": "stop",
    "unified_finish_reason": "completed",
}


class _SetClock(Clock):
    moment: datetime

    def now(self) -> datetime:
        return self.moment


@contextmanager
def seeded_stack() -> Iterator[LocalStack]:
    """The template's stores, empty, in an emulator of their own."""
    with running_emulator(module="benchmarks.quick_emulator") as url:
        os.environ.update(local_environment(url))
        yield LocalStack(LocalAccount(url), _PATIENT, Clock())


def seed(services: Services, account: Account, count: int, shape: Shape = lambda _: {}) -> None:
    """`shape(n)` gives the attributes in which record `n` differs from the usual.

    `created_at` also sets the record's id, day and expiry, and `account` has another key make it.
    """
    for batch in batches(made(services, account, count, shape), 2000):
        # Records that are alike share the writes to their totals.
        batch.sort(key=lambda record: (record.api_key_id, record.used_model, record.day))
        if failed := ingest(services, batch):
            raise RuntimeError(f"{len(failed)} records were not written")


def made(services: Services, account: Account, count: int, shape: Shape) -> Iterator[Record]:
    clock = _SetClock()
    then = Services(services.settings, clock, services.session)
    for number in range(count):
        fields = _USUAL | shape(number)
        owner = fields.pop("account", account)
        caller = Caller(owner.organization, owner.project, owner.key)
        clock.moment = fields.pop("created_at", None) or services.clock.now()
        record = begin(then, caller, owner.organization.retention_level)
        record.requested_model = fields["used_model"]
        record.used_provider = fields["used_model"].partition("/")[0]
        for name, value in fields.items():
            setattr(record, name, value)
        seal(then, caller, record, None)
        yield record
