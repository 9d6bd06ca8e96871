"""`pytest --roles`: checks the functions' AWS calls, over the whole run, against their roles.

IAM is off in this emulator. The run fails if a call would be denied, or if no call needed a statement.
A need is `(function, action, resource)`, with each resource's ARN written as `<LogicalId>`.
"""

import re
from fnmatch import fnmatchcase

import pytest

from tallygate.local.account import OPERATOR
from tallygate.local.definitions import function_name
from tests.support.stack_template import listed, policies, resources

PROPERTY = "aws_needs"

# Where IAM's name for an action is not the operation's.
_ACTIONS = {
    "ChangeMessageVisibilityBatch": "ChangeMessageVisibility",
    "CompleteMultipartUpload": "PutObject",
    "CreateMultipartUpload": "PutObject",
    "DeleteMessageBatch": "DeleteMessage",
    "DeleteObjects": "DeleteObject",
    "HeadObject": "GetObject",
    "ListMultipartUploads": "ListBucketMultipartUploads",
    "ListObjectsV2": "ListBucket",
    "ListParts": "ListMultipartUploadParts",
    "SendMessageBatch": "SendMessage",
    "UploadPart": "PutObject",
}
_TARGETS = {"sqs": "QueueUrl", "sns": "TopicArn", "kms": "KeyId", "secretsmanager": "SecretId"}


def needs_of(calls, template):
    """`template` is the local one, which knows what the stores are called in the emulator."""
    names = {name: f"<{id_}>" for id_, store in template.created.items() for name in (store.ref, store.arn)}
    # A ciphertext names its own key.
    names[None] = "<SecretsKey>"
    return {
        (call.function, f"{call.service}:{action}", names.get(store, store) + part)
        for call in calls
        if call.function != OPERATOR
        for action, store, part in _permissions(call.service, call.operation, call.params)
    }


def keyed_needs_of(calls, template):
    """The DynamoDB needs again, each with how its partition key begins: `"<Table> kind#"`."""
    names = {store.ref: f"<{id_}>" for id_, store in template.created.items()}
    return {
        (call.function, f"dynamodb:{action}", f"{names.get(table, table)} {re.sub('(?<=#).*', '', key)}")
        for call in calls
        if call.function != OPERATOR and call.service == "dynamodb"
        for action, table, key in _partitions(call.operation, call.params)
    }


def _partitions(operation, params):
    if "TransactItems" in params:
        for entry in params["TransactItems"]:
            ((kind, write),) = entry.items()
            yield from _partitions(f"{kind}Item", write)
    elif "RequestItems" in params:
        for table, asked in params["RequestItems"].items():
            yield from ((operation, table, _without_ids(key["pk"]["S"])) for key in asked["Keys"])
    elif item := params.get("Key") or params.get("Item"):
        yield operation, params["TableName"], _without_ids(item["pk"]["S"])
    elif operation == "Query" and "IndexName" not in params:
        yield operation, params["TableName"], _without_ids(params["ExpressionAttributeValues"][":0"]["S"])


def _without_ids(key):
    return re.sub(r"[0-9a-f]{12,}", "0", key)


def _keyed_faults(needs):
    """Some statements allow an action on certain partitions only."""
    for function, action, keyed in sorted(needs):
        table, key = keyed.split(" ", 1)
        (logical_id,) = (
            each for each in resources("AWS::Lambda::Function") if function_name(each) == function
        )
        patterns = [
            statement.get("Condition", {})
            .get("ForAllValues:StringLike", {})
            .get("dynamodb:LeadingKeys", ["*"])
            for statements in policies(logical_id).values()
            for statement in statements
            if action in listed(statement["Action"]) and table in listed(statement["Resource"])
        ]
        if patterns and not any(fnmatchcase(key, pattern) for each in patterns for pattern in each):
            yield f"denied: {function} needs {action} on {table} for keys that begin {key}"


def _permissions(service, operation, params):
    action = _ACTIONS.get(operation, operation)
    if service == "s3":
        yield from _s3_permissions(action, params)
    elif service != "dynamodb":
        yield action, params.get(_TARGETS[service]), ""
    elif "TransactItems" in params:
        # IAM has no action for a transaction: it checks each entry.
        for entry in params["TransactItems"]:
            ((kind, write),) = entry.items()
            yield f"{kind}Item", write["TableName"], ""
    elif "RequestItems" in params:
        yield from ((action, table, "") for table in params["RequestItems"])
    else:
        yield action, params["TableName"], f"/index/{params['IndexName']}" if "IndexName" in params else ""


def _s3_permissions(action, params):
    bucket = params["Bucket"]
    objects = params.get("Delete", {}).get("Objects", [params])
    for key in (each.get("Key") for each in objects):
        # Ids are left out only to keep the set small.
        part = "/" + re.sub(r"[0-9a-f]{12,}", "0", key) if key else ""
        yield action, bucket, part
        if action == "PutObject" and params.get("Tagging"):
            yield "PutObjectTagging", bucket, part
    if action in ("GetObject", "PutObjectTagging", "DeleteObjectTagging"):
        # Without it S3 answers 403, not 404, for an object that has gone.
        yield "ListBucket", bucket, ""


def lambdas_own_needs():
    """What Lambda itself does under each role."""
    for logical_id in resources("AWS::Lambda::Function"):
        for action in ("logs:CreateLogStream", "logs:PutLogEvents"):
            yield function_name(logical_id), action, "<LogGroup>"
    for mapping in resources("AWS::Lambda::EventSourceMapping").values():
        polling = ("sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes")
        if "StartingPosition" in mapping:
            polling = ("dynamodb:DescribeStream", "dynamodb:GetRecords", "dynamodb:GetShardIterator")
        for action in polling:
            yield function_name(mapping["FunctionName"].strip("<>")), action, mapping["EventSourceArn"]


def faults(needs):
    """A grant is one statement on one resource. In a shared policy, any of its functions may need it."""
    grants = {
        function_name(logical_id): {
            (policy, tuple(listed(statement["Action"])), resource)
            for policy, statements in policies(logical_id).items()
            for statement in statements
            for resource in listed(statement["Resource"])
            # Tenants' roles and Bedrock lie outside the stack; tests/infra asserts on those statements.
            if resource.startswith("<")
        }
        for logical_id in resources("AWS::Lambda::Function")
    }
    unused = set().union(*grants.values())
    keyed = {need for need in needs if "> " in need[2] and need[1].startswith("dynamodb:")}
    denied = list(_keyed_faults(keyed))
    for function, action, resource in sorted({*needs, *lambdas_own_needs()} - keyed):
        granting = {each for each in grants[function] if action in each[1] and fnmatchcase(resource, each[2])}
        unused -= granting
        if not granting:
            denied.append(f"denied: {function} needs {action} on {resource}")
    return denied + [
        f"unused: {policy} allows {', '.join(actions)} on {target}"
        for policy, actions, target in sorted(unused)
    ]


class _RoleCheck:
    def __init__(self):
        self.needs = set()
        self.faults = []

    def pytest_runtest_logreport(self, report):
        self.needs.update(map(tuple, dict(report.user_properties).get(PROPERTY, [])))

    def pytest_sessionfinish(self, session):
        self.faults = faults(self.needs)
        if self.faults and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.section("roles in infra/template.yaml", red=bool(self.faults))
        for line in self.faults or ["Every call is allowed, and every statement was needed."]:
            terminalreporter.line(line)


def pytest_addoption(parser):
    parser.addoption("--roles", action="store_true", help="check AWS calls against the template's roles")


def pytest_configure(config):
    # Under xdist, the workers' reports reach the controller.
    if config.getoption("roles") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(_RoleCheck())
