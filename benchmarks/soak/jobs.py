"""The jobs that run beside the traffic, and what each should have found."""

import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import urllib3

from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.plan import BUSY, KEPT_MARKER, REPRICED_MODEL
from benchmarks.soak.processes.fleet import DELETION, EXPORT, Fleet
from benchmarks.soak.stores import Stores
from benchmarks.soak.tenants import Tenants
from benchmarks.soak.wiretap import Wiretap
from shared.jobs import store as job_store
from shared.values.json_text import load_json
from tallygate.local.stack import LocalStack

_PATIENCE_SECONDS = 1800
_MOST_STARTS = 30
_QUEUED_TWICE = 3  # the first job of each kind, and then one in so many
_GAVE_UP = "interrupted too many times"

Job = dict[str, Any]


@dataclass
class Reading:
    """An export and a search."""

    organization: str
    before: set[str]  # the records that were stored when they began
    exported: list[tuple[str, float]]  # ids and costs
    found: list[str]


@dataclass
class Erasure:
    """Of one of the busy organisation's end users. It took effect between the two times."""

    end_user: str
    asked_at: datetime
    answered_at: datetime
    ended: set[str]  # the records whose requests were over when it was asked for
    job: Job
    at_receipt: set[str] = field(default_factory=set)  # the ids that a key in the table had then
    objects_at_receipt: set[str] = field(default_factory=set)  # and in the bucket


@dataclass
class Jobs:
    stack: LocalStack
    stores: Stores
    tenants: Tenants
    fleet: Fleet
    wiretap: Wiretap
    hits: Hits
    readings: list[Reading] = field(default_factory=list)
    erasures: list[Erasure] = field(default_factory=list)
    started: Counter[str] = field(default_factory=Counter)  # by kind
    gave_up: int = 0
    _counting: threading.Lock = field(default_factory=threading.Lock)

    def read(self, name: str) -> None:
        before = self.stores.record_ids(self.tenants.ids[name])
        export = self._done(EXPORT, name, "exports", {"format": "jsonl"})["result"]
        rows = map(load_json, urllib3.request("GET", export["url"]).data.splitlines())
        exported = [(row["id"], float(row["cost"] or 0)) for row in rows]
        search = self._done(EXPORT, name, "searches", {"text": KEPT_MARKER})
        found: list[str] = []
        for page in range(search["result"]["pages"]):
            found += self.tenants.own("GET", name, f"/searches/{search['id']}", cursor=str(page))["logIds"]
        self.readings.append(Reading(name, before, exported, found))
        self.hits.add(Fault.EXPORTED, len(exported))
        self.hits.add(Fault.FOUND, len(found))

    def reprice(self) -> None:
        """Puts the wrong price right."""
        self.tenants.set_price(REPRICED_MODEL)
        today = self.stack.clock.now().date()
        self._done(DELETION, BUSY, "repricings", {"from": str(today - timedelta(days=1)), "to": str(today)})

    def copy(self) -> list[Job]:
        """Starts an export and a search, for an erasure to overtake or to find."""
        return [
            self._start(EXPORT, BUSY, "POST", "exports", {"format": "jsonl"}),
            self._start(EXPORT, BUSY, "POST", "searches", {"text": KEPT_MARKER}),
        ]

    def ask_erasure(self, end_user: str) -> Erasure:
        ended, asked_at = set(self.wiretap.records), self.stack.clock.now()
        job = self._start(DELETION, BUSY, "DELETE", f"end-users/{end_user}")
        return Erasure(end_user, asked_at, self.stack.clock.now(), ended, job)

    def see_through(self, erasure: Erasure, copies: list[Job]) -> None:
        for _ in range(_MOST_STARTS):
            if self._awaited(DELETION, BUSY, erasure.job):
                erasure.at_receipt = self.stores.record_ids()
                erasure.objects_at_receipt = self.stores.ids_in_bucket()
                self.erasures.append(erasure)
                for job in copies:
                    self._awaited(EXPORT, BUSY, job)
                return
            erasure = self.ask_erasure(erasure.end_user)
        raise RuntimeError(f"An erasure gave up {_MOST_STARTS} times.")

    def _done(self, worker: str, name: str, kind: str, body: object) -> Job:
        """A job that the faults have made give up says so, and is started again, as its user would."""
        for _ in range(_MOST_STARTS):
            if job := self._awaited(worker, name, self._start(worker, name, "POST", kind, body)):
                return job
        raise RuntimeError(f"One of the {kind} gave up {_MOST_STARTS} times.")

    def _start(self, worker: str, name: str, method: str, path: str, body: object = None) -> Job:
        tenants, services, kind = self.tenants, self.stack.services, path.partition("/")[0]
        # A repricing is the operator's job, whoever's records it changes.
        key, owner = (None, tenants.operator_id) if kind == "repricings" else (tenants.owners[name], None)
        job: Job = tenants.api(method, f"/organizations/{tenants.ids[name]}/{path}", body, key)["job"]
        with self._counting:
            self.started[kind] += 1
            twice = self.started[kind] % _QUEUED_TWICE == 1
        if twice:  # Here, as the API's own calls pass no relay.
            stored = job_store.get(services, owner or tenants.ids[name], job["id"])
            assert stored
            job_store.enqueue(services, stored)
            self.hits.add(Fault.DUPLICATE, worker=worker)
        return job | {"key": key}

    def _awaited(self, worker: str, name: str, job: Job) -> Job | None:
        """None if it gave up."""
        deadline, key = time.monotonic() + _PATIENCE_SECONDS, job["key"]
        while job["status"] != "done":
            if job["status"] == "failed" and _GAVE_UP in job["error"]:
                self.gave_up += 1
                return None
            if job["status"] == "failed" or time.monotonic() > deadline:
                raise RuntimeError(f"A job of {name} did not finish: {job}")
            time.sleep(0.5)
            self.fleet.require_alive()
            self.stores.queues[worker].redrive()
            job = self.tenants.api("GET", f"/jobs/{job['id']}", key=key)["job"]
        return job
