import json
from datetime import timedelta
from itertools import pairwise

import pytest

from shared.disposal.cleanup import due_data
from shared.hosting.lambda_function import InvocationFailed
from shared.records import ids
from shared.scheduling import runs
from shared.scheduling.units import Line
from shared.values.dates import iso
from tests.support.records import add_record, add_records, add_tenant


@pytest.fixture
def backlog(gateway, monkeypatch):
    monkeypatch.setattr(due_data, "BACKLOG", 10)
    return add_records(gateway, 24, expires_at=gateway.clock.now())


def health(gateway):
    return gateway.get("/health", key=None).json()["cleanup"]


def stored(gateway):
    return {item["sk"]["S"] for item in gateway.stores.items("records") if ids.is_id(item["sk"]["S"])}


def sent(gateway):
    return [call.params for call in gateway.aws.calls("SendMessage", function="cleanup")]


def in_line(gateway):
    return list(Line(gateway.services, "cleanup").claims())


def test_a_backlog_is_handed_out_by_stripe_once_and_a_small_tenant_is_done_at_once(gateway, backlog):
    add_record(gateway, account=add_tenant(gateway), expires_at=gateway.clock.now())

    assert gateway.run_schedule("cleanup")["status"] == "unfinished"
    assert stored(gateway) == {record.id for record in backlog}
    gateway.clock.advance(timedelta(minutes=5))
    gateway.run_schedule("cleanup")

    assert sorted(json.loads(each["MessageBody"])["stripe"] for each in sent(gateway)) == list(range(8))
    assert {each["MessageGroupId"] for each in sent(gateway)} == {gateway.organization_id}
    assert health(gateway)["lagSeconds"] >= 300 and health(gateway)["lastSuccessAt"] is None
    assert health(gateway)["tryingSince"] < iso(gateway.clock.now() - timedelta(minutes=4))

    gateway.deliver("cleanup")
    [done] = set(range(8)) - {claim.unit.stripe for claim in in_line(gateway)}
    assert stored(gateway) == {record.id for record in backlog if ids.stripe_of(record.id) != done}
    assert health(gateway)["lastSuccessAt"] is None
    gateway.drain("cleanup")

    assert stored(gateway) == set() and in_line(gateway) == []
    assert health(gateway)["lagSeconds"] == 0 and health(gateway)["lastSuccessAt"]
    assert health(gateway)["tryingSince"] is None
    rows = gateway.logs(includeAggregated="true")
    assert [row["requestCount"] for row in rows] == [24]


def test_a_unit_that_fails_is_reported_stops_no_other_and_is_left_to_the_next_run(gateway, backlog):
    gateway.run_schedule("cleanup")
    stuck = backlog[0].id
    with gateway.aws.fail(
        "TransactWriteItems", function="cleanup", when=lambda call: stuck in str(call.params)
    ):
        gateway.drain("cleanup")

    assert {ids.stripe_of(id_) for id_ in stored(gateway)} == {ids.stripe_of(stuck)}
    state = health(gateway)
    assert state["lastSuccessAt"] is None and "ServiceUnavailable" in state["lastFailure"]
    alerts = gateway.get(f"/organizations/{gateway.organization_id}/alerts").json()["alerts"]
    assert "cleanup_failed" in {alert["kind"] for alert in alerts}

    gateway.run_schedule("cleanup")
    gateway.drain("cleanup")
    assert stored(gateway) == set() and health(gateway)["lastSuccessAt"]


def test_a_unit_whose_worker_died_is_handed_out_again_and_its_old_message_does_nothing(gateway, backlog):
    gateway.run_schedule("cleanup")
    (body,) = (
        each["MessageBody"]
        for each in sent(gateway)
        if json.loads(each["MessageBody"])["stripe"] == ids.stripe_of(backlog[0].id)
    )
    Line(gateway.services, "cleanup").take(body)
    gateway.drain("cleanup")
    assert backlog[0].id in stored(gateway) and health(gateway)["lastSuccessAt"] is None

    gateway.clock.advance(timedelta(minutes=6))
    gateway.run_schedule("cleanup")
    gateway.drain("cleanup")

    assert stored(gateway) == set() and in_line(gateway) == []
    assert health(gateway)["lagSeconds"] == 0 and health(gateway)["lastSuccessAt"]


def test_tenants_that_the_schedule_has_no_time_for_take_turns_in_the_queue(gateway, monkeypatch):
    monkeypatch.setattr(runs, "AT_ONCE_SECONDS", 0)
    monkeypatch.setattr(runs, "TURN_SECONDS", 0)  # one batch
    monkeypatch.setattr(due_data, "BATCH", 24)
    for account in (None, add_tenant(gateway)):
        add_records(gateway, 50, account=account, expires_at=gateway.clock.now())

    gateway.run_schedule("cleanup")
    gateway.drain("cleanup")

    order = [each["MessageGroupId"] for each in sent(gateway)]
    # The schedule's own two messages go side by side, so either tenant may begin.
    assert len(order) == 7 and all(one != following for one, following in pairwise(order[2:6]))
    assert stored(gateway) == set() and health(gateway)["lastSuccessAt"]


def test_a_unit_that_could_not_be_sent_is_not_taken_to_be_in_line(gateway, backlog):
    with gateway.aws.fail("SendMessage", function="cleanup"), pytest.raises(InvocationFailed):
        gateway.run_schedule("cleanup")

    assert in_line(gateway) == [] and health(gateway)["lastFailureAt"]
