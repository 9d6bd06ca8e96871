"""Each request has the one record that it should."""

from collections import Counter
from collections.abc import Iterator

from benchmarks.soak.checks.evidence import Evidence, unequal
from benchmarks.soak.plan import PATHS, STORAGE_PRICE, inference_cost
from shared.values.json_text import load_json


def whole_replies(evidence: Evidence) -> Iterator[str]:
    for outcome in evidence.outcomes:
        if not outcome.whole:
            continue
        order, record = outcome.order, evidence.records.get(outcome.record_id or "")
        if record is None:
            yield f"order {order.number} has no record"
            continue
        tokens = evidence.billed[order.number]
        storage = sum(tokens) * STORAGE_PRICE / 1_000_000 if record.payload_bytes else 0
        cost = inference_cost(*tokens)
        expected = {
            "api_key_id": evidence.tenants.keys[order.spender]["id"],
            **{"prompt_tokens": tokens[0], "completion_tokens": tokens[1], "retention_level": order.level},
            **{"cost": cost, "data_storage_cost": storage, "has_error": False, "estimated_cost": False},
            "cost_credits": cost + storage if order.spender.organization in evidence.tenants.topped_up else 0,
        }
        for name, value in expected.items():
            yield from unequal(f"{name} of order {order.number}", getattr(record, name), value)


def queued(evidence: Evidence) -> Iterator[str]:
    """Whatever became of its reply."""
    yield from (f"{id_} was queued and is lost" for id_ in evidence.wiretap.queued - evidence.records.keys())


def formats(evidence: Evidence) -> Iterator[str]:
    whole = [outcome for outcome in evidence.outcomes if outcome.whole]
    seen = {(outcome.order.path, outcome.order.stream) for outcome in whole}
    yield from (
        f"no whole reply at {path}, stream={stream}"
        for path in PATHS
        for stream in (False, True)
        if (path, stream) not in seen
    )
    yield from (
        f"order {each.order.number} has no text"
        for each in whole
        if each.order.marker.encode() not in each.body
    )


def no_doubles(evidence: Evidence) -> Iterator[str]:
    records = evidence.records.values()
    named = Counter(outcome.record_id for outcome in evidence.outcomes if outcome.record_id)
    yield from (f"{count} replies name {id_}" for id_, count in named.items() if count > 1)
    by_order = Counter(record.request_id for record in records if record.request_id)
    yield from (f"order {number} has {count} records" for number, count in by_order.items() if count > 1)
    # At level `none` a record has no request id, so those can only be counted.
    unnamed = sum(record.id not in named and not record.request_id for record in records)
    untold = sum(not each.record_id and each.order.level == "none" for each in evidence.outcomes)
    if unnamed > untold:
        yield f"{unnamed} records belong to no reply, and only {untold} clients were told no id"


def failures(evidence: Evidence) -> Iterator[str]:
    if any(b"The gateway failed" in outcome.body for outcome in evidence.outcomes):
        lines = evidence.passing_text["a log line"].splitlines()
        logged = (load_json(line) for line in lines if b'"Request failed"' in line)
        traces = {
            each["cause"]: each["trace"] for each in logged if not each["cause"].startswith("ClientError")
        }
        yield from (f"the log has {cause} at {trace}" for cause, trace in traces.items())
    for outcome in evidence.outcomes:
        number, record = outcome.order.number, evidence.records.get(outcome.record_id or "")
        if b"The gateway failed" in outcome.body or outcome.status in (400, 401, 403, 404):
            yield f"order {number} got {outcome.body[-300:]!r}"
        if outcome.ended and outcome.record_id and not (outcome.whole or outcome.withheld):
            if record is None:
                yield f"order {number} failed with no record: {outcome.body[-300:]!r}"
            elif not record.has_error:
                yield f"order {number} failed, and its record does not say so"
