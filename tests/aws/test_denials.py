from datetime import timedelta

import pytest
from botocore.exceptions import ClientError

from shared.aws import log

USER = "User: arn:aws:sts::123456789012:assumed-role/my-Role-1-LoggerRole-1AB/my-Role-1-LoggerFunction-2CD"
TABLE = "arn:aws:dynamodb:eu-west-1:123456789012:table/my-Table-1-RecordsTable-3EF"


@pytest.mark.parametrize(
    ("code", "message", "words"),
    [
        (
            "AccessDeniedException",
            f"{USER} is not authorized to perform: dynamodb:Query on resource: {TABLE}/index/by_due "
            "because no identity-based policy allows the dynamodb:Query action",
            "LoggerRole is denied dynamodb:Query on RecordsTable, because no identity-based policy allows it",
        ),
        (
            "AccessDenied",
            f'{USER} is not authorized to perform: s3:PutObject on resource: "arn:aws:s3:::b/x-MyTable-1" '
            "with an explicit deny in a service control policy",
            "LoggerRole is denied s3:PutObject, with an explicit deny in a service control policy",
        ),
        (
            "AuthorizationError",
            f"{USER} is not authorized to perform: SNS:Publish on resource: "
            "arn:aws:sns:eu-west-1:123456789012:t-AlertsTopic-4 "
            "because no permissions boundary allows the SNS:Publish action",
            "LoggerRole is denied SNS:Publish on AlertsTopic, because no permissions boundary allows it",
        ),
        ("AccessDenied", "Access Denied", "The role is denied Operation"),
        ("403", None, "The role is denied Operation"),
    ],
)
def test_a_denial_is_told_in_the_templates_names_and_no_others(code, message, words):
    error = ClientError({"Error": {"Code": code, "Message": message}}, "Operation")

    assert log.describe(error) == f"ClientError({code}): {words}"


def test_health_lists_a_denial_for_a_quarter_of_an_hour_and_no_other_failure(gateway):
    with gateway.aws.fail("SendMessage", function="proxy"):
        gateway.chat()
    assert gateway.get("/health").json()["denials"] == []

    with gateway.aws.fail("SendMessage", function="proxy", code="AccessDenied"):
        assert [gateway.chat().status_code for _ in range(2)] == [200, 200]

    (denial,) = gateway.get("/health").json()["denials"]
    assert (denial["work"], denial["cause"]) == ("queueing records", "The role is denied SendMessage")
    gateway.clock.advance(timedelta(minutes=16))
    assert gateway.get("/health").json()["denials"] == []
