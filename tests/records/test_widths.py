"""An organisation with more record stripes spreads its sums too, and no reader misses any."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest

from shared.accounts.end_users import person_hash
from shared.disposal.cleanup import due_data, record_limit
from shared.money import key_spend, statements
from shared.money.budgets import Budget
from shared.records import ids, storage_counters, widths
from shared.records.ids import new_id
from tests.queries.test_following import Poller
from tests.support.accounts import answer
from tests.support.records import add_record, add_records
from tests.support.retention import (
    books,
    erase_user,
    finish,
    own,
    place_hold,
    said,
    set_policy,
    statement_of,
    storage,
    stored_records,
)

WIDTH = 4


@pytest.fixture
def last_lanes(monkeypatch):
    """Whoever picks a lane takes the last that it may."""
    last = SimpleNamespace(randrange=lambda count: count - 1)
    for module in ("shared.retention.ledger", "shared.usage.store"):
        monkeypatch.setattr(f"{module}.random", last)


def widen(gateway):
    set_policy(gateway, recordStripes=ids.STRIPES * WIDTH)


def in_the_last_stripe(moment, stripes):
    return f"{new_id(moment)}{stripes - 1:02x}"


def add_wide(gateway, count, **fields):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ids, "new_id", in_the_last_stripe)
        return add_records(gateway, count, **fields)


def of(gateway, name):
    hash_ = person_hash(gateway.operator.organization, name)
    return {"end_user": name, "end_user_hash": hash_, "spender": hash_}


def partitions(gateway, table, kind):
    keys = (item["pk"]["S"] for item in gateway.stores.items(table))
    return {key.split("#", 2)[2] if key.count("#") > 1 else "" for key in keys if key.startswith(f"{kind}#")}


def costs(gateway, **query):
    rows = answer(gateway.get("/usage", params=query))["usage"]
    return {row["id"]: Decimal(row["exact"]["cost"]) for row in rows}


@pytest.mark.parametrize(
    ("stripe", "width"), [(7, 1), (8, 2), (15, 2), (16, 4), (63, 8), (64, 16), (255, 16)]
)
def test_a_reader_finds_the_partition_of_every_stripe_that_has_a_record(gateway, stripe, width):
    record = SimpleNamespace(id=f"{ids.first_id()}{stripe:02x}")
    services, organization_id = gateway.services_of("logger"), gateway.organization_id

    assert widths.for_writing(services, organization_id, [record]) == width

    assert widths.for_reading(services, organization_id) == width
    assert widths.partition("sums", stripe) in widths.partitions("sums", width)
    assert len(gateway.aws.calls("UpdateItem", function="logger")) == (width > 1)


def test_a_writer_with_only_early_stripes_does_not_narrow_it(gateway):
    for function, stripe in (("logger", 40), ("cleanup", 9)):
        record = SimpleNamespace(id=f"{ids.first_id()}{stripe:02x}")
        widths.for_writing(gateway.services_of(function), gateway.organization_id, [record])

    assert widths.for_reading(gateway.services, gateway.organization_id) == 8


def test_every_sum_counts_the_usual_lanes_and_the_further_ones(gateway, last_lanes):
    poller, services = Poller(gateway), gateway.services
    early = add_records(gateway, 2)
    assert len(poller.poll()) == 2
    widen(gateway)
    late = add_wide(gateway, 12, tags=lambda n: {"n": str(n)})

    assert max(map(int, partitions(gateway, "usage", "live"))) >= 8
    assert partitions(gateway, "balances", "statement") == {"15", "63"}
    assert poller.poll() == [record.id for record in late]
    assert storage(gateway)["totalRecords"] == 14
    [charges] = statements.charges_by_model(services, gateway.organization_id, early[0].day[:7]).values()
    assert charges.inference == Decimal("0.014")
    assert (
        key_spend.recorded(services, Budget(gateway.organization_id, gateway.key_id)).total
        == charges.inference
    )
    unfolded = books(gateway)
    assert costs(gateway, groupBy="provider") == {"openai": charges.inference} and unfolded[1]

    gateway.clock.advance(timedelta(minutes=2))
    assert gateway.run_schedule("aggregator")["folded"] >= 2
    assert partitions(gateway, "usage", "live") == set() and books(gateway) == unfolded


def test_a_further_lane_obeys_a_hold_from_before_it_existed(gateway, last_lanes):
    place_hold(gateway, endUser="ann")
    widen(gateway)

    [record] = add_wide(gateway, 1, **of(gateway, "ann"))

    assert stored_records(gateway)[record.id]["held"] == {"BOOL": True}


def test_an_erasure_overtakes_a_transaction_on_a_further_lane(gateway, last_lanes):
    widen(gateway)
    ann = of(gateway, "ann")
    overtaking = gateway.aws.intercept(
        lambda _: erase_user(gateway, "ann"), "TransactWriteItems", function="logger", times=1
    )

    add_wide(gateway, 1, **ann)

    assert overtaking.hits == 1 and stored_records(gateway) == {}


def test_a_wide_tenants_rules_are_read_again_only_when_their_version_moves(gateway):
    gateway.configure(TALLYGATE_CACHE_SECONDS="600")
    widen(gateway)
    add_wide(gateway, 1)
    gateway.aws.forget()

    add_wide(gateway, 1, **of(gateway, "ann"))
    assert gateway.aws.calls("Query", function="logger") == []

    place_hold(gateway, endUser="ann")
    [record] = add_wide(gateway, 1, **of(gateway, "ann"))
    assert stored_records(gateway)[record.id]["held"] == {"BOOL": True}


def test_a_slow_transaction_on_a_further_lane_meets_its_fence(gateway, last_lanes):
    widen(gateway)
    poller, overtaking, shown = Poller(gateway), [], []

    def overtake(_):
        gateway.clock.advance(timedelta(seconds=20))
        overtaking.extend(add_wide(gateway, 1))
        shown.extend(poller.poll())

    gateway.aws.intercept(overtake, "TransactWriteItems", times=1)
    [overtaken] = add_wide(gateway, 1)
    gateway.clock.advance(timedelta(seconds=1))

    assert (shown, poller.poll()) == ([overtaking[0].id], [overtaken.id])


def test_a_person_is_ranked_by_both_their_totals_and_an_erasure_takes_both(gateway):
    set_policy(gateway, endUserSpend=True)
    for name, count in (("ann", 3), ("bea", 4), ("cy", 1)):
        add_records(gateway, count, **of(gateway, name))
    widen(gateway)
    for name, count in (("ann", 3), ("dee", 5), ("eve", 4), ("flo", 4)):
        last = add_wide(gateway, count, **of(gateway, name))[-1]
    assert max(map(int, partitions(gateway, "usage", "spenders"))) >= 8

    month, day = {"from": f"{last.day[:7]}-01", "to": last.day}, {"from": last.day, "to": last.day}
    expected = {"ann": Decimal("0.006"), "dee": Decimal("0.005"), "(other)": Decimal("0.013")}
    assert costs(gateway, groupBy="endUser", limit=2, **month) == expected
    assert costs(gateway, groupBy="endUser", limit=2, **day) == expected
    assert costs(gateway, groupBy="provider", endUser="ann", **month) == {"openai": Decimal("0.006")}

    finish(gateway, erase_user(gateway, "ann"))

    assert of(gateway, "ann")["spender"] not in str(gateway.stores.items("usage"))
    assert costs(gateway, groupBy="endUser", **month)["(erased)"] == Decimal("0.006") and books(gateway)[1]


@pytest.mark.parametrize("stored_wide", [True, False], ids=["widened", "striped before there were widths"])
def test_what_further_stripes_roll_up_is_shown_reconciled_and_erased(gateway, monkeypatch, stored_wide):
    monkeypatch.setattr(due_data, "BACKLOG", 1)
    widen(gateway)
    with monkeypatch.context() as patch:
        if not stored_wide:
            patch.setattr(widths, "for_writing", lambda *_: 1)
        add_wide(gateway, 3, expires_at=gateway.clock.now())
        add_wide(gateway, 1, **of(gateway, "ann"))
    before = books(gateway)

    gateway.run_schedule("cleanup")
    gateway.drain("cleanup")

    assert partitions(gateway, "records", "rollup") == partitions(gateway, "usage", "removed") == {"3"}
    assert [row["requestCount"] for row in gateway.logs(includeAggregated="true") if row["isAggregated"]] == [
        3
    ]
    assert books(gateway) == before and before[1] and storage(gateway)["totalRecords"] == 1

    statement_of(gateway, gateway.delete(own(gateway, "/data")))

    assert partitions(gateway, "records", "rollup") == set()
    assert all(partitions(gateway, "usage", kind) == set() for kind in ("removed", "live", "spenders"))


def test_wrong_counters_are_mended_unless_a_further_lane_has_moved(gateway, last_lanes):
    services, organization_id = gateway.services, gateway.organization_id
    widen(gateway)
    add_wide(gateway, 3)
    stale = storage_counters.read(services, organization_id)
    add_wide(gateway, 1)

    storage_counters.correct(services, organization_id, stale, Counter(records=1))
    assert storage(gateway)["totalRecords"] == 4

    fresh = storage_counters.read(services, organization_id)
    for _ in range(2):
        storage_counters.correct(services, organization_id, fresh, Counter(records=1))
    assert storage(gateway)["totalRecords"] == 1


def test_a_large_surplus_is_rolled_up_by_stripe(gateway, monkeypatch):
    monkeypatch.setattr(record_limit, "LARGE", 10)
    held = add_record(gateway, **of(gateway, "ann"))
    place_hold(gateway, endUser="ann")
    records = add_records(gateway, 40)
    set_policy(gateway, maxDetailedRecords=10)
    before = books(gateway)

    assert gateway.run_schedule("cleanup")["status"] == "unfinished"
    assert len(stored_records(gateway)) == 41
    gateway.aws.forget()
    gateway.deliver("cleanup")
    read = {call.params["ExpressionAttributeValues"][":0"]["S"] for call in gateway.aws.calls("Query")}
    assert len({pk for pk in read if pk.startswith(f"{gateway.organization_id}#{held.day[:7]}#")}) == 1
    gateway.drain("cleanup")

    assert set(stored_records(gateway)) == {held.id, *sorted(record.id for record in records)[-8:]}
    assert books(gateway) == before and partitions(gateway, "operations", "surplus") == set()
    assert gateway.run_schedule("cleanup")["status"] == "done"


def test_a_payload_lies_under_its_stripe_and_is_erased_with_or_without_its_record(gateway, monkeypatch):
    set_policy(gateway, retentionLevel="retain")
    widen(gateway)
    [unstriped] = add_wide(gateway, 1, content=said("earlier"), payload_striped=None)
    monkeypatch.setattr(ids, "new_id", in_the_last_stripe)
    stored = gateway.chat("stored").headers["x-generation-id"]
    gateway.drain("logger")
    queued = gateway.chat("queued").headers["x-generation-id"]
    gateway.chat("theirs", user="ann")

    keys = gateway.stores.keys()
    assert sorted(key.split("/")[3:-1] for key in keys) == [[], ["1f"], ["1f"], ["1f"]]
    for id_, text in ((unstriped.id, "earlier"), (stored, "stored")):
        assert answer(gateway.get(f"/logs/{id_}"))["log"]["messages"][0]["content"] == text

    for left, id_ in enumerate((queued, stored, unstriped.id)):
        statement_of(gateway, gateway.delete(f"/logs/{id_}"))
        assert len(gateway.stores.keys()) == 3 - left
    statement_of(gateway, erase_user(gateway, "ann"))
    assert gateway.stores.keys() == []
