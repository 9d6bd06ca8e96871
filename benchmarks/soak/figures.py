"""What a soak did, in numbers."""

import os
import platform
from collections import Counter
from collections.abc import Iterator

from benchmarks.soak.checks.evidence import Evidence
from benchmarks.soak.client import Outcome
from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.processes.fleet import WORKERS
from shared.records.payloads import payload_key


def lines(evidence: Evidence, hits: Hits) -> Iterator[str]:
    yield f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    first = [each for each in evidence.outcomes if each.order.first_number is None]
    retries = Counter(f"retries: {_ending(each)}" for each in evidence.outcomes[len(first) :])
    for figures in (_replies(first) | retries, _stored(evidence), hits.counts()):
        yield ""
        yield from (f"{count:7,}  {name}" for name, count in figures.items())
    yield ""
    yield "  ".join(WORKERS)
    for fault in Fault:
        counts = {worker: hits.counts_of(worker)[fault] for worker in WORKERS}
        if any(counts.values()):
            yield "  ".join([*(f"{count:{len(worker)},}" for worker, count in counts.items()), fault])


def _replies(outcomes: list[Outcome]) -> dict[str, int]:
    paths = Counter(f"whole replies at {each.order.path}" for each in outcomes if each.whole)
    last = sum(each.whole for each in outcomes[-(len(outcomes) // 10) :])
    endings = dict(Counter(map(_ending, outcomes)).most_common())
    return endings | dict(sorted(paths.items())) | {"whole replies in the last tenth of the requests": last}


def _ending(outcome: Outcome) -> str:
    if outcome.whole:
        return "whole replies"
    if not outcome.ended:
        return "broken off by a kill or the client"
    return "streams that ended in an error" if outcome.status == 200 else f"answered {outcome.status}"


def _stored(evidence: Evidence) -> dict[str, int]:
    records, items = evidence.stored.records, evidence.stored.items["BalancesTable"]
    payloads = {key for key in evidence.stored.objects if "/payloads/" in key}
    return {
        "records, with the retries' and the erased": len(evidence.records),
        "payloads without a record": len(payloads - set(map(payload_key, records.values()))),
        "stripes of budgets": sum(item["pk"]["S"].startswith("budget#") for item in items),
        "jobs started": evidence.jobs.started.total(),
        "jobs that gave up": evidence.jobs.gave_up,
    }
