"""What is stored, what jobs read of it, and what erasure and expiry leave."""

import re
from collections import Counter
from collections.abc import Iterator

from benchmarks.soak.checks.evidence import Evidence, precedes, unequal
from benchmarks.soak.plan import BUSY, EXPIRING, KEPT_MARKER, UNKEPT_MARKER
from shared.disposal.stored_objects import objects_of
from shared.records import ids
from shared.records.payloads import payload_key
from shared.retention import roll_ups
from shared.values.json_text import load_json

_ORDER = re.compile(rb"order (\d+) ")


def jobs(evidence: Evidence) -> Iterator[str]:
    """What arrived while a job ran may be in its result or not."""
    for reading in evidence.jobs.readings:
        records = {record.id: record for record in evidence.stored_of(reading.organization)}
        with_content = {id_ for id_, record in records.items() if record.payload_bytes}
        for job, given, wanted in (
            ("an export", [id_ for id_, _ in reading.exported], set(records)),
            ("a search", reading.found, with_content),
        ):
            yield from (f"{job} has {id_} {n} times" for id_, n in Counter(given).items() if n > 1)
            yield from (f"{job} lacks {id_}" for id_ in (reading.before & wanted) - set(given))
            yield from (f"{job} should not have {id_}" for id_ in set(given) - wanted)
        for id_, cost in reading.exported:
            if (record := records.get(id_)) and cost != float(record.cost or 0):
                yield f"an export gives {id_} the cost {cost}, not {record.cost}"


def erasures(evidence: Evidence) -> Iterator[str]:
    """That an erasure takes no more than it should is for the checks on replies and queued records."""
    stored = evidence.stored
    # A search's results are in the operations table. The list of arrivals keeps bare ids, and may.
    places = {"the operations table": repr(stored.items["OperationsTable"])}
    places["the table"] = " ".join(
        filter(ids.is_id, (item["sk"]["S"] for item in stored.items["RecordsTable"]))
    )
    places |= {key: key + text.decode(errors="replace") for key, text in stored.objects.items()}
    named = {place: set(ids.PATTERN.findall(text)) for place, text in places.items()}
    for erasure in evidence.jobs.erasures:
        theirs = {id_ for id_, each in evidence.sent.items() if each.end_user == erasure.end_user}
        # A payload whose proxy died has no record to say whose it is.
        for key, text in stored.objects.items():
            if "/payloads/" in key and (number := _ORDER.search(text)):
                order = evidence.outcomes[int(number[1])].order
                if (order.organization, order.end_user) == (BUSY, erasure.end_user):
                    theirs.update(ids.PATTERN.findall(key))
        gone = {id_ for id_ in theirs if precedes(id_, erasure)}
        left = {
            "the table, at the receipt": erasure.at_receipt,
            "the bucket, at the receipt": erasure.objects_at_receipt & erasure.ended,
            **named,
        }
        for place, found in left.items():
            yield from (f"{id_} of {erasure.end_user} is left in {place}" for id_ in gone & found)


def counters(evidence: Evidence) -> Iterator[str]:
    for name, told in evidence.told.storage.items():
        records = evidence.stored_of(name)
        with_content = sum(record.payload_bytes is not None for record in records)
        yield from unequal(f"totalRecords of {name}", told["totalRecords"], len(records))
        yield from unequal(f"records with content of {name}", told["recordsWithVerboseData"], with_content)


def expiry(evidence: Evidence) -> Iterator[str]:
    after, with_objects = evidence.expired, evidence.stored.objects
    yield from unequal("the number of totals by end user", after.end_user_totals, 0)
    for name, id_ in evidence.tenants.ids.items():
        records = evidence.stored_of(name)
        going, staying = (records, []) if name in EXPIRING else ([], records)
        for place, left in (("table", after.in_table), ("bucket", after.in_bucket)):
            yield from (f"{each.id} has expired and is in the {place}" for each in going if each.id in left)
        for each in staying:
            had_payload = payload_key(each) in with_objects
            if each.id not in after.in_table or (had_payload and each.id not in after.in_bucket):
                yield f"{each.id} or its content has gone before its time"
        yield from unequal(f"totalRecords of {name}", after.told.storage[name]["totalRecords"], len(staying))
        rows = list(roll_ups.between(evidence.jobs.stack.services, id_))
        yield from unequal(f"requests rolled up of {name}", sum(row.requests for row in rows), len(going))
        for measure in ("prompt_tokens", "completion_tokens", "cost", "cost_credits"):
            rolled_up, had = (sum(getattr(each, measure) or 0 for each in some) for some in (rows, going))
            yield from unequal(f"{measure} rolled up of {name}", rolled_up, had)


def content(evidence: Evidence) -> Iterator[str]:
    kept, unkept, stored = KEPT_MARKER.encode(), UNKEPT_MARKER.encode(), evidence.stored
    places = evidence.passing_text | {table: repr(items).encode() for table, items in stored.items.items()}
    yield from (f"content in {place}" for place, text in places.items() if kept in text or unkept in text)
    yield from (f"content below retain in {key}" for key, text in stored.objects.items() if unkept in text)
    for record in stored.records.values():
        if record.payload_bytes and kept not in stored.objects.get(payload_key(record), b""):
            yield f"{record.id} has lost its content"
        if (key := payload_key(record)) in stored.objects and key not in objects_of(record):
            yield f"{record.id} has content that its expiry and erasure would miss"


def retained(evidence: Evidence) -> Iterator[str]:
    """By what the clients sent and the faults that were injected, as a record can be wrong about itself."""
    for outcome in evidence.outcomes:
        number, record = outcome.order.number, evidence.stored.records.get(outcome.record_id or "")
        if (
            not (record and outcome.whole and outcome.order.level == "retain")
            or record.id in evidence.spoiled
        ):
            continue
        text = evidence.stored.objects.get(payload_key(record))
        payload = load_json(text) if text and record.payload_bytes else {}
        if f"order {number} " not in str(payload.get("request")):
            yield f"order {number} has lost its prompt"
        elif KEPT_MARKER not in (payload.get("text") or ""):
            yield f"order {number} has lost its reply"
