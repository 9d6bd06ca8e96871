import json
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from botocore.exceptions import ClientError

from tallygate.doctor import checks, examination, schedules, trial
from tallygate.doctor.findings import finding_of
from tallygate.local.api_gateway import ApiGateway


@pytest.fixture
def doctor(cli, gateway, monkeypatch):
    """Gives the findings by check. While it waits, the named consumers run; `only` leaves checks out."""

    def run(*flags, running=(), only=None, status=1):
        ticks = iter(range(10**6))
        waiting = SimpleNamespace(sleep=lambda _: gateway.drain(*running), monotonic=lambda: next(ticks))
        monkeypatch.setattr(trial, "time", waiting)
        if only:
            monkeypatch.setattr(examination, "CHECKS", [getattr(checks, name) for name in only.split()])
        outcome = cli("doctor", "--json", "--wait=3", *flags)
        report = json.loads(outcome.stdout)
        assert (outcome.status, report["ok"]) == (status, not status), [
            each for each in report["checks"] if each["status"] != "ok"
        ]
        return {each["check"]: SimpleNamespace(**each) for each in report["checks"]}

    return run


def failed(findings):
    return [name for name, finding in findings.items() if finding.status == "failed"]


def doctors_organization(gateway):
    (found,) = (
        each for each in gateway.get("/organizations").json()["organizations"] if each["name"] == trial.NAME
    )
    return found


def test_a_sound_gateway_passes_and_only_the_doctor_may_call_the_echo(doctor, gateway, provider):
    gateway.configure(TALLYGATE_DEMO_MODEL="false")
    gateway.run_schedule("cleanup")
    gateway.run_schedule("aggregator")
    gateway.drain()

    findings = doctor(status=0)

    assert [(name, each.detail) for name, each in findings.items() if each.status != "ok"] == []
    assert {check.__name__ for check in checks.CHECKS} | {"cleanup", "aggregation"} < findings.keys()
    assert doctors_organization(gateway)["closedAt"]
    assert gateway.chat(model="demo/echo").status_code == 400
    gateway.drain()
    assert gateway.places_holding("one two three") == []


def test_a_stopped_logger_is_named_and_the_organisation_closed(doctor, gateway):
    findings = doctor(running=["deletion"], only="admin proxy record reservation")

    assert failed(findings) == ["record"]
    assert "logger has not stored" in findings["record"].detail
    assert "LoggerFunction's trigger" in findings["record"].remedy
    assert findings["reservation"].status == "skipped"
    assert doctors_organization(gateway)["closedAt"]


def test_a_buffered_stream_is_named(doctor, monkeypatch):
    serve = ApiGateway.__call__

    def buffering(self, request):
        reply = serve(self, request)
        reply.body = reply.body if isinstance(reply.body, bytes) else b"".join(reply.body)
        return reply

    monkeypatch.setattr(ApiGateway, "__call__", buffering)

    findings = doctor(only="proxy streaming")

    assert failed(findings) == ["streaming"]
    assert "buffered" in findings["streaming"].detail
    assert "ResponseMode" in findings["streaming"].remedy


def test_paused_schedules_are_named(doctor, gateway):
    gateway.configure(ENABLE_DATA_RETENTION_CLEANUP="false")
    gateway.clock.advance(timedelta(hours=2))

    findings = doctor(only="dashboard")

    assert "EnableCleanup=true" in findings["cleanup"].remedy
    assert "AggregatorFunctionRegularly" in findings["aggregation"].remedy


def deny(gateway, function, operation, action):
    role = f"{function.title().replace('-', '')}Role"
    message = (
        f"User: arn:aws:sts::123456789012:assumed-role/gw-{role}-1AB/gw-Function-2CD is not authorized to "
        f"perform: {action} on resource: * because no identity-based policy allows the {action} action"
    )
    error = ClientError({"Error": {"Code": "AccessDeniedException", "Message": message}}, operation)
    gateway.aws.fail(operation, function=function, error=error)
    return f"{role} is denied {action}"


@pytest.mark.parametrize(
    ("function", "operation", "action", "check"),
    [
        ("proxy", "SendMessage", "sqs:SendMessage", "permissions"),
        ("proxy", "GetSecretValue", "secretsmanager:GetSecretValue", "models"),
        ("logger", "TransactWriteItems", "dynamodb:PutItem", "record"),
        ("export", "SendMessage", "sqs:SendMessage", "export"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                ("proxy", "PutObject", "s3:PutObject", "record"),
                ("export-worker", "CreateMultipartUpload", "s3:PutObject", "export"),
                ("deletion", "Sign", "kms:Sign", "erasure"),
            )
        ),
    ],
)
def test_a_missing_permission_is_named_once(doctor, gateway, function, operation, action, check):
    words = deny(gateway, function, operation, action)

    findings = doctor(only=" ".join(dict.fromkeys(["admin", "proxy", "record", check, "permissions"])))

    assert failed(findings) == [check]
    assert words in findings[check].detail
    assert "give the role its policies" in findings[check].remedy


def test_a_permission_that_was_given_back_fails_nothing(doctor, gateway):
    with gateway.aws.fail("SendMessage", function="proxy", code="AccessDenied"):
        gateway.chat()
    gateway.clock.advance(timedelta(seconds=1))

    assert doctor(only="proxy permissions", status=0)["permissions"].status == "ok"


def test_a_function_that_takes_no_jobs_is_waited_for_once(doctor):
    findings = doctor(running=["logger"], only="admin proxy record paths erasure")

    assert failed(findings) == ["paths"]
    assert "DeletionFunction did not take the job" in findings["paths"].detail
    assert findings["erasure"].status == "skipped"


def test_ctrl_c_closes_the_organisation(cli, gateway, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(examination, "CHECKS", [checks.proxy, checks.record])
    monkeypatch.setattr(trial, "time", SimpleNamespace(sleep=interrupt, monotonic=time.monotonic))

    assert cli("doctor").status == 130
    assert doctors_organization(gateway)["closedAt"]


def test_a_key_that_is_not_the_operators_is_told_so(doctor, gateway):
    tenants = gateway.post("/organizations", {"name": "Acme"}).json()["apiKey"]["token"]

    for key in (tenants, "tg_unknown"):
        assert "operator's key" in doctor("--key", key)["organization"].remedy


@pytest.mark.parametrize(
    ("state", "status", "words"),
    [
        ({"lastSuccessAt": "2026-01-01T11:55:00Z"}, "ok", "5 min ago"),
        ({"lastSuccessAt": "2026-01-01T11:00:00Z"}, "failed", "overdue"),
        ({}, "warning", "not run yet"),
        ({"lagSeconds": 3600}, "failed", "60 min behind"),
        (
            {"lastSuccessAt": "2026-01-01T02:00:00Z", "tryingSince": "2026-01-01T11:58:00Z"},
            "warning",
            "began 2 min ago",
        ),
        (
            {"lastSuccessAt": "2026-01-01T02:00:00Z", "tryingSince": "2026-01-01T02:05:00Z"},
            "failed",
            "none has finished",
        ),
        ({"lastFailureAt": "2026-01-01T11:59:00Z", "lastFailure": "Boom"}, "failed", "Boom"),
        ({"lastFailureAt": "2026-01-01T11:50:00Z", "lastSuccessAt": "2026-01-01T11:55:00Z"}, "ok", "5 min"),
    ],
)
def test_a_schedule_is_judged_by_the_gateways_own_clock(state, status, words):
    health = {
        "time": "2026-01-01T12:00:00Z",
        "cleanup": {"lastSuccessAt": None, "lastFailureAt": None} | state,
    }
    installed = datetime(2026, 1, 1, 11, 50, tzinfo=UTC)

    finding = finding_of("cleanup", lambda: schedules.judge(health, "cleanup", installed))

    assert finding.status == status
    assert words in finding.detail
