"""`--stack`, on canned answers that botocore checks against the services' models."""

import json
from contextlib import nullcontext
from datetime import UTC, datetime

import botocore.session
import pytest
from botocore.stub import Stubber

from tallygate import deployed
from tallygate.deployed import DeployedStack
from tallygate.doctor import checks, examination
from tallygate.doctor.stack_checks import StackChecks

NOW = datetime.now(UTC)
DESCRIPTION = {"StackName": "tallygate", "StackStatus": "CREATE_COMPLETE", "CreationTime": NOW}
RESOURCES = {
    "LoggerFunctionRecords": ("AWS::Lambda::EventSourceMapping", "0" * 36),
    "TracerFunctionSpans": ("AWS::Lambda::EventSourceMapping", "1" * 36),
    "CleanupFunctionRegularly": ("AWS::Events::Rule", "rule"),
    "LoggerFunction": ("AWS::Lambda::Function", "tallygate-Logger-1"),
    "RecordsDeadLetterQueue": ("AWS::SQS::Queue", "dead"),
    "AlertsTopic": ("AWS::SNS::Topic", "arn:topic"),
    "LogGroup": ("AWS::Logs::LogGroup", "group"),
}


def findings_of(broken):
    summaries = [
        {"LogicalResourceId": name, "ResourceType": kind, "PhysicalResourceId": id_}
        | {"LastUpdatedTimestamp": NOW, "ResourceStatus": "CREATE_COMPLETE"}
        for name, (kind, id_) in RESOURCES.items()
    ]
    line = {"level": "ERROR", "message": "Batch failed", "cause": "ClientError(AccessDeniedException)"}
    event = {"logStreamName": "2026/01/01/tallygate-Logger-1[$LATEST]a", "message": json.dumps(line)}
    answers = {
        "cloudformation": {"list_stack_resources": {"StackResourceSummaries": summaries}},
        "lambda": {
            "get_account_settings": {
                "AccountLimit": {"UnreservedConcurrentExecutions": 10 if broken else 1000}
            },
            "get_event_source_mapping": {"State": "Disabled" if broken else "Enabled"},
            "get_function_concurrency": {"ReservedConcurrentExecutions": 0} if broken else {},
        },
        "apigateway": {"get_account": {"throttleSettings": {"rateLimit": 10000.0}}},
        "events": {"describe_rule": {"State": "DISABLED" if broken else "ENABLED"}},
        "sqs": {"get_queue_attributes": {"Attributes": {"ApproximateNumberOfMessages": str(3 * broken)}}},
        "sns": {
            "list_subscriptions_by_topic": {
                "Subscriptions": [{"SubscriptionArn": "Pending" if broken else "arn:1"}]
            }
        },
        "logs": {"filter_log_events": {"events": [event] * 2 * broken}},
    }
    searches = 1 if broken else 2  # With no error during the run, it looks further back.
    session, clients = botocore.session.get_session(), {}
    for service, responses in answers.items():
        clients[service] = session.create_client(service, "us-east-1")
        stubber = Stubber(clients[service])
        for operation, response in responses.items():
            for _ in range(searches if service == "logs" else 1):
                stubber.add_response(operation, response)
        stubber.activate()
    stack = DeployedStack(None, "", DESCRIPTION, clients.get)
    return {finding.check: finding for finding in StackChecks(stack).findings()}


@pytest.mark.slow
def test_what_is_wrong_in_the_account_is_named():
    assert {finding.status for finding in findings_of(broken=False).values()} == {"ok"}

    found = findings_of(broken=True)

    assert "only 10 functions" in found["quotas"].detail
    assert (found["triggers"].status, found["triggers"].detail) == (
        "failed",
        "Work is stopped: the trigger LoggerFunctionRecords is disabled; the schedule "
        "CleanupFunctionRegularly is disabled; LoggerFunction has a reserved concurrency of 0.",
    )
    for command in (
        f"--uuid {'0' * 36} --enabled",
        "enable-rule --name rule",
        "--function-name tallygate-Logger-1",
    ):
        assert command in found["triggers"].remedy
    assert "3 in RecordsDeadLetterQueue" in found["queues"].detail
    assert found["alerts"].status == "warning"
    assert "LoggerFunction: Batch failed, ClientError(AccessDeniedException) (2x)" in found["errors"].detail


def test_with_a_stack_it_needs_no_key_and_ignores_another_gateways(cli, gateway, monkeypatch):
    gateway.configure(TALLYGATE_DEMO_MODEL="false")
    stack = DeployedStack(gateway.services, gateway.url, DESCRIPTION, None)
    monkeypatch.setattr(deployed, "deployed_stack", lambda _: nullcontext(stack))
    monkeypatch.setattr(StackChecks, "findings", lambda _: ())
    monkeypatch.setattr(examination, "CHECKS", [checks.proxy])
    gateway.key = "tg_of_another_stack"

    outcome = cli("doctor", "--stack", "tallygate")

    assert outcome.status == 0, outcome.text
    assert all(words in outcome.stdout for words in ("demo/echo answered", "is closed", "The gateway works"))
