from datetime import timedelta
from decimal import Decimal

import pytest
from botocore.exceptions import ReadTimeoutError

from functions.cleanup.schedule import run_cleanup
from shared.alerts import schedule_health
from shared.aws.objects import put_document
from shared.disposal.cleanup import due_data
from shared.hosting.lambda_function import InvocationFailed
from shared.records import payloads
from shared.values.clock import Deadline
from tests.support.accounts import alerts, answer
from tests.support.records import add_record, add_records, add_tenant
from tests.support.retention import (
    books,
    days,
    force_cleanup,
    own,
    said,
    set_policy,
    storage,
    stored_pointers,
    stored_records,
)
from tests.support.stack_serve import eventually, serve  # noqa: F401


def kinds(gateway):
    return [alert["kind"] for alert in alerts(gateway) if alert["kind"] != "retention_changed"]


def cleanup_state(gateway):
    return answer(gateway.get("/health", key=None))["cleanup"]


def rolled_up(gateway):
    return sum(log["requestCount"] for log in gateway.logs(includeAggregated="true") if log["isAggregated"])


def test_expired_data_cannot_be_read_on_any_route_before_cleanup_has_run(gateway):
    set_policy(gateway, plan="pro")
    record = add_record(gateway, content=said("secretword"))
    routes = [f"/logs/{record.id}", "/logs?includeContent=true", own(gateway, "/logs/export")]

    def showing(text):
        return [text in gateway.get(route).text for route in (*routes, f"/api/v1/generation/{record.id}")]

    gateway.clock.move_to(record.content_expires_at - timedelta(minutes=1))
    assert showing("secretword") == [True, True, True, False]
    gateway.clock.move_to(record.content_expires_at)
    assert not any(showing("secretword")) and all(showing(record.id))
    assert gateway.logs()[0]["dataRetentionCleanedUp"] is True
    gateway.clock.move_to(record.expires_at)
    assert not any(showing(record.id))
    assert record.id in stored_records(gateway) and gateway.places_holding("secretword")


def test_cleanup_takes_content_and_then_the_record_and_the_metrics_follow(gateway):
    set_policy(gateway, plan="pro")
    add_record(gateway, content=said("secretword"), end_user="someone", data_storage_cost=Decimal("0.25"))
    add_record(gateway)

    def after(days_on):
        gateway.clock.advance(days(days_on))
        gateway.aws.forget()
        gateway.run_schedule("cleanup")
        assert gateway.aws.calls("Scan") == []
        metrics = storage(gateway)
        return [metrics[name] for name in ("totalRecords", "recordsWithVerboseData", "recordsCleanedUp")]

    assert storage(gateway)["monthlyStorageCost"] == 0.25 and storage(gateway)["estimatedStorageMB"] > 0
    assert after(29) == [2, 1, 0]
    assert after(2) == [2, 0, 1]
    assert gateway.places_holding("secretword") == []
    assert [log["dataRetentionCleanedUp"] for log in gateway.logs()] == [False, True]
    assert after(60) == [0, 0, 0]
    assert stored_records(gateway) == {} and stored_pointers(gateway) == []
    assert gateway.places_holding("someone") == [] and storage(gateway)["estimatedStorageMB"] == 0


def test_lapsed_cache_entries_and_export_files_are_deleted(gateway):
    key = f"{payloads.user_prefix(gateway.organization_id, None)}cache/entry"
    put_document(gateway.services, key, {}, 1)
    lapses = gateway.clock.now() + timedelta(hours=1)
    record = add_record(gateway, content=said("kept"), cache_key=key, cache_expires_at=lapses)
    answer(gateway.post(own(gateway, "/exports"), {}), 202)
    gateway.drain()

    def folders_after(hours):
        gateway.clock.advance(timedelta(hours=hours))
        gateway.run_schedule("cleanup")
        return [name for name in ("cache", "exports", "payloads") if name in str(gateway.stores.keys())]

    assert folders_after(0) == ["cache", "exports", "payloads"]
    assert folders_after(2) == ["exports", "payloads"]
    assert folders_after(23) == ["payloads"]
    assert answer(gateway.get(f"/logs/{record.id}"))["log"]["content"] == "kept"


def test_a_time_out_beside_a_second_worker_is_reported_and_the_next_run_finishes(gateway):
    set_policy(gateway, plan="pro")
    add_records(gateway, 100, at=gateway.clock.now() - days(100), end_user=lambda n: f"user{n}")
    newer = {record.id for record in add_records(gateway, 10)}
    untouched = {id_: item for id_, item in stored_records(gateway).items() if id_ in newer}
    before = books(gateway)

    def second_worker(_call):
        with pytest.raises(InvocationFailed, match="ReadTimeoutError"):
            gateway.run_schedule("cleanup")

    # The second worker takes the first's batch from under it, and each times out in its second batch.
    deleting = {"function": "cleanup", "when": lambda call: "Delete" in str(call.params)}
    gateway.aws.intercept(second_worker, "TransactWriteItems", times=1, **deleting)
    timeout = ReadTimeoutError(endpoint_url="dynamodb")
    gateway.aws.fail("TransactWriteItems", error=timeout, skip=1, times=1, **deleting)
    gateway.aws.fail("TransactWriteItems", error=timeout, skip=2, times=1, after=True, **deleting)
    with pytest.raises(InvocationFailed, match="ReadTimeoutError"):
        gateway.run_schedule("cleanup")

    assert 10 < len(stored_records(gateway)) < 110
    state = cleanup_state(gateway)
    assert (state["lastSuccessAt"], state["lastFailure"]) == (None, "ReadTimeoutError")
    failures = [alert["message"] for alert in alerts(gateway) if alert["kind"] == "cleanup_failed"]
    assert failures and all("ReadTimeoutError" in message for message in failures)

    assert gateway.run_schedule("cleanup")["status"] == "done"
    assert stored_records(gateway) == untouched and stored_pointers(gateway) == []
    assert rolled_up(gateway) == 100 and storage(gateway)["totalRecords"] == 10
    assert books(gateway) == before and before[1] is True
    assert cleanup_state(gateway)["lastSuccessAt"] is not None


def test_runs_with_no_time_to_spare_still_get_through_every_tenant(gateway, monkeypatch):
    monkeypatch.setattr(due_data, "BATCH", 24)
    set_policy(gateway, plan="free")
    for account in (None, add_tenant(gateway, plan="free")):
        add_records(gateway, 30, account=account)
    gateway.clock.advance(days(4))

    run_cleanup(gateway.services_of("cleanup"), Deadline.after(0))
    assert len(stored_records(gateway)) == 36 and cleanup_state(gateway)["lastSuccessAt"] is None
    assert run_cleanup(gateway.services_of("cleanup"), Deadline.after(0))["status"] == "unfinished"
    assert len(stored_records(gateway)) == 12 and storage(gateway)["totalRecords"] == 6


def test_one_tenants_failure_does_not_stop_anothers_cleanup(gateway):
    set_policy(gateway, plan="free")
    stuck = add_record(gateway, content=said("stuck"))
    add_record(gateway, account=add_tenant(gateway, plan="free"), content=said("goes"))
    gateway.clock.advance(days(4))
    gateway.aws.fail("DeleteObjects", code="AccessDenied", when=lambda call: stuck.id in str(call.params))

    with pytest.raises(InvocationFailed, match="AccessDenied"):
        gateway.run_schedule("cleanup")

    assert list(stored_records(gateway)) == [stuck.id]


def test_a_paused_schedule_deletes_nothing_and_a_forced_cleanup_still_does(gateway):
    gateway.configure(ENABLE_DATA_RETENTION_CLEANUP="false")
    set_policy(gateway, plan="pro")
    now = gateway.clock.now()
    add_records(gateway, 3, at=lambda n: now - days((100, 40, 1)[n]), content=said("text"))
    before = gateway.stores.items("records"), gateway.stores.keys()

    assert gateway.run_schedule("cleanup")["status"] == "paused"
    rehearsal = force_cleanup(gateway, dryRun=True)

    assert (gateway.stores.items("records"), gateway.stores.keys()) == before
    assert cleanup_state(gateway)["enabled"] is False
    real = force_cleanup(gateway)
    assert (real["aggregated_logs"], real["content_removed"], real["total_logs_after"]) == (1, 1, 2)
    assert rehearsal | {"dry_run": False, "message": real["message"]} == real
    assert len(gateway.stores.keys()) == 1


def test_a_cleanup_that_no_longer_runs_is_overdue_in_health_and_alerted_once(gateway):
    gateway.run_schedule("cleanup")
    gateway.clock.advance(timedelta(minutes=29))
    schedule_health.note_success(gateway.services, "aggregation")
    assert cleanup_state(gateway)["overdue"] is False and kinds(gateway) == []

    gateway.clock.advance(timedelta(minutes=2))
    assert cleanup_state(gateway)["overdue"] is True
    gateway.run_schedule("aggregator")
    assert kinds(gateway) == ["cleanup_overdue"]

    gateway.run_schedule("cleanup")
    assert cleanup_state(gateway)["overdue"] is False and kinds(gateway) == ["cleanup_overdue"]
    assert answer(gateway.get("/health", key=None))["aggregation"]["lastSuccessAt"] is not None


def test_storage_cost_and_dead_letters_are_each_alerted_once(gateway):
    set_policy(gateway, storageCostAlert="1")
    add_record(gateway, content=said("text"), data_storage_cost=Decimal(1))
    gateway.run_schedule("cleanup")
    assert kinds(gateway) == []

    add_record(gateway, content=said("text"), data_storage_cost=Decimal("0.01"))
    gateway.stores.send("records-dead-letter", "unreadable")
    for _ in range(2):
        gateway.run_schedule("cleanup")

    assert sorted(kinds(gateway)) == ["dead_letters", "storage_cost"]


def test_a_forced_cleanup_looks_at_the_storage_cost_too(gateway):
    set_policy(gateway, storageCostAlert="1")
    add_record(gateway, content=said("text"), data_storage_cost=Decimal(2))

    force_cleanup(gateway)

    assert kinds(gateway) == ["storage_cost"]
