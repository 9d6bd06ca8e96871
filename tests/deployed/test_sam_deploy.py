"""`make deploy` against ministack, which runs the plain handlers behind its own API Gateway."""

import json
import os
import re
import subprocess
import time
from types import SimpleNamespace

import httpx2
import pytest

from tallygate.local.aws import LocalSession, local_environment
from tallygate.local.emulator import running_emulator
from tests.support.stack_processes import ROOT
from tests.support.stack_serve import eventually

STACK = "tallygate-test"


def run(command, environment, status=0):
    done = subprocess.run(
        command, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def deployed(tmp_path_factory, provider_server):
    sam_home = tmp_path_factory.mktemp("sam")
    # Otherwise the SAM CLI asks the internet for a newer version of itself.
    (sam_home / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    with running_emulator(services=None, module="tests.deployed.stack_emulator") as endpoint:
        environment = {**os.environ, **local_environment(endpoint), "__SAM_CLI_APP_DIR": str(sam_home)}
        environment["SAM_CLI_TELEMETRY"] = "0"
        # The emulator runs functions on this machine's Python, and cannot stream.
        # The stack's Url names a host at AWS, so the doctor is run below, with the emulator's address.
        command = ["make", "deploy", f"STACK={STACK}", "BUILD_ARGS=--host", "DOCTOR=true"]
        output = run([*command, "ARGS=--parameter-overrides ResponseMode=BUFFERED"], environment)

        client = LocalSession(endpoint).create_client
        (stack,) = client("cloudformation").describe_stacks(StackName=STACK)["Stacks"]
        outputs = {each["OutputKey"]: each["OutputValue"] for each in stack["Outputs"]}
        client("secretsmanager").put_secret_value(
            SecretId=outputs["ProviderSecret"], SecretString=json.dumps(provider_server.environment())
        )
        # The policy denies all that is not TLS, which the emulator does not speak.
        bucket = client("cloudformation").describe_stack_resource(StackName=STACK, LogicalResourceId="Bucket")
        client("s3").delete_bucket_policy(Bucket=bucket["StackResourceDetail"]["PhysicalResourceId"])
        api_id = re.match(r"https://(\w+)\.", outputs["Url"])[1]
        key = re.search(r"Key  (\S+)", output)[1]
        url = f"{endpoint}/_aws/execute-api/{api_id}/live"
        with httpx2.Client(base_url=url, headers={"x-api-key": key}, timeout=60, trust_env=False) as http:
            organization = f"/organizations/{http.get('/me').json()['organization']['id']}"
            yield SimpleNamespace(
                http=http, client=client, environment=environment, organization=organization, url=url, key=key
            )


def physical_id(deployed, logical_id):
    found = deployed.client("cloudformation").describe_stack_resource(
        StackName=STACK, LogicalResourceId=logical_id
    )
    return found["StackResourceDetail"]["PhysicalResourceId"]


def recorded_call(deployed, text, end_user):
    body = {"model": "openai/gpt-4o-mini", "messages": [{"role": "user", "content": text}], "user": end_user}
    reply = deployed.http.post("/v1/chat/completions", json=body)
    assert reply.status_code == 200, reply.text
    return eventually(lambda: deployed.http.get(f"/logs/{reply.json()['generation_id']}").json().get("log"))


def finished_job(deployed, started):
    assert started.status_code == 202, started.text

    def look():
        job = deployed.http.get(f"/jobs/{started.json()['job']['id']}").json()["job"]
        return job if job["status"] in ("done", "failed") else None

    job = eventually(look, seconds=180)
    assert job["status"] == "done", job
    return job["result"]


def test_sam_finds_the_template_valid(deployed):
    assert "is a valid SAM Template" in run(["build/sam/bin/sam", "validate", "--lint"], deployed.environment)


def test_a_call_is_forwarded_queued_stored_and_read_back(deployed, provider):
    provider.usage = (1000, 500)

    log = recorded_call(deployed, "Hello", "someone")

    assert (log["promptTokens"], log["completionTokens"], log["cost"]) == ("1000", "500", 0.00045)


def test_content_is_kept_exported_and_erased_with_a_receipt(deployed, provider):
    http, organization = deployed.http, deployed.organization
    assert http.patch(organization, json={"retentionLevel": "retain"}).status_code == 200
    eventually(lambda: recorded_call(deployed, "Keep me", "leaver")["retentionLevel"] == "retain")

    assert "Keep me" in http.get(f"{organization}/logs/export").text
    export = finished_job(deployed, http.post(f"{organization}/exports", json={}))
    assert "Keep me" in httpx2.get(export["url"], trust_env=False).text

    erasure = finished_job(deployed, http.delete(f"{organization}/end-users/leaver"))

    assert erasure["receipt"]["signature"]
    assert http.get("/logs", params={"endUser": "leaver"}).json()["logs"] == []
    assert "Contents" not in deployed.client("s3").list_objects_v2(Bucket=physical_id(deployed, "Bucket"))


@pytest.mark.parametrize(
    ("function", "rate", "work"),
    [("Cleanup", "rate(5 minutes)", "cleanup"), ("Aggregator", "rate(15 minutes)", "aggregation")],
)
def test_each_schedule_targets_a_function_that_succeeds(deployed, function, rate, work):
    """The test sends the event itself, as it cannot wait for the rule."""
    events, rule = deployed.client("events"), physical_id(deployed, f"{function}FunctionRegularly")
    described = events.describe_rule(Name=rule)
    assert (described["ScheduleExpression"], described["State"]) == (rate, "ENABLED")
    (target,) = events.list_targets_by_rule(Rule=rule)["Targets"]

    event = (ROOT / "events" / f"{function.lower()}.json").read_bytes()
    invoked = deployed.client("lambda").invoke(FunctionName=target["Arn"], Payload=event)

    assert "FunctionError" not in invoked, invoked["Payload"].read()
    assert deployed.http.get("/health").json()[work]["lastSuccessAt"]


def test_the_dashboard_is_served(deployed):
    assert "<title>" in deployed.http.get("/dashboard/").text


def test_a_second_deployment_makes_no_second_key(deployed):
    output = run([".venv/bin/tallygate", "first-key", "--stack", STACK], deployed.environment)

    assert "has its first key already" in output


def doctor(deployed, *flags, status=0):
    command = [".venv/bin/tallygate", "doctor", "--url", deployed.url, "--wait=180", "--json", *flags]
    report, _ = json.JSONDecoder().raw_decode(run(command, deployed.environment, status))
    return {each["check"]: each for each in report["checks"]}


def test_the_doctor_passes_but_for_streaming_with_no_key(deployed):
    found = doctor(deployed, "--stack", STACK)

    assert found["streaming"]["status"] == "warning"
    assert "ResponseMode is BUFFERED" in found["streaming"]["detail"]
    # The emulator also decodes paths, which is a warning, and has no quotas to speak of.
    sound = (
        "admin",
        "dashboard",
        "proxy",
        "models",
        "headers",
        "record",
        "reservation",
        "export",
        "erasure",
        "permissions",
        "closing",
    )
    assert [found[name] for name in sound if found[name]["status"] != "ok"] == []


@pytest.mark.parametrize(
    ("role", "action", "check"),
    [
        ("ProxyRole", "sqs:SendMessage", "permissions"),
        ("LoggerRole", "dynamodb:PutItem", "record"),
        ("ExportWorkerRole", "s3:PutObject", "export"),
        ("DeletionRole", "kms:Sign", "erasure"),
    ],
)
def test_the_doctor_names_a_denied_permission_with_only_a_key(deployed, role, action, check):
    iam, policy = deployed.client("iam"), {"RoleName": physical_id(deployed, role), "PolicyName": "less"}
    statement = {"Effect": "Deny", "Action": action, "Resource": "*"}
    iam.put_role_policy(
        **policy, PolicyDocument=json.dumps({"Version": "2012-10-17", "Statement": [statement]})
    )
    try:
        found = doctor(deployed, "--key", deployed.key, status=1)
    finally:
        iam.delete_role_policy(**policy)

    assert f"{role} is denied {action}, with an explicit deny" in found[check]["detail"]
    assert "Take that Deny out" in found[check]["remedy"]


def test_the_doctor_names_a_stopped_logger_and_a_paused_schedule_with_what_undoes_them(deployed):
    functions, trigger = deployed.client("lambda"), physical_id(deployed, "LoggerFunctionRecords")
    events, rule = deployed.client("events"), physical_id(deployed, "CleanupFunctionRegularly")
    functions.update_event_source_mapping(UUID=trigger, Enabled=False)
    events.disable_rule(Name=rule)
    try:
        found = doctor(deployed, "--stack", STACK, status=1)
    finally:
        functions.update_event_source_mapping(UUID=trigger, Enabled=True)
        events.enable_rule(Name=rule)

    assert found["record"]["detail"] == "Work is stopped: the trigger LoggerFunctionRecords is disabled."
    assert f"aws lambda update-event-source-mapping --uuid {trigger} --enabled" in found["record"]["remedy"]
    assert f"aws events enable-rule --name {rule}" in found["triggers"]["remedy"]
