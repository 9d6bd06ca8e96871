"""Faults that no emulator shows, asserted on the template."""

import json

import anthropic
import httpx2
import openai
import pytest

from functions.export import export_job
from shared.jobs.worker import MAX_RUNS
from tests.support.stack_template import listed, policies, resources, transformed


def test_one_table_is_made_before_the_others_so_that_their_key_exists():
    declared = transformed().document["Resources"]
    waits_for = {name: declared[name].get("DependsOn") for name in resources("AWS::DynamoDB::Table")}

    assert waits_for.pop("AccountsTable") is None
    assert set(waits_for.values()) == {"AccountsTable"}


@pytest.mark.parametrize("writer", ["LoggerFunction", "ProxyFunction"])
def test_an_upgrade_reaches_whoever_reads_or_deletes_records_before_whoever_writes_them(writer):
    declared = transformed().document["Resources"]

    def before(name):
        return {each for first in declared[name].get("DependsOn", ()) for each in (first, *before(first))}

    readers = ("Admin", "Aggregator", "Cleanup", "Deletion", "Export", "ExportWorker", "Queries")
    assert {f"{name}Function" for name in readers} <= before(writer)


@pytest.mark.parametrize("function", ["LoggerFunction", "ProxyFunction"])
def test_whoever_tags_an_object_can_tell_that_it_has_gone(function):
    statements = [each for policy in policies(function).values() for each in policy]

    assert any("s3:ListBucket" in listed(each["Action"]) for each in statements)


def test_every_route_is_throttled():
    (stage,) = resources("AWS::ApiGateway::Stage", RequestsPerSecond="50").values()

    (everything,) = stage["MethodSettings"]
    assert everything == {
        "ResourcePath": "/*",
        "HttpMethod": "*",
        "ThrottlingRateLimit": "50",
        "ThrottlingBurstLimit": "50",
    }


@pytest.mark.parametrize(
    "kind", ["THROTTLED", "REQUEST_TOO_LARGE", "INTEGRATION_TIMEOUT", "DEFAULT_4XX", "DEFAULT_5XX"]
)
def test_both_sdks_read_api_gateways_own_errors(kind):
    (api,) = resources("AWS::ApiGateway::RestApi").values()
    text = api["Body"]["x-amazon-apigateway-gateway-responses"][kind]["responseTemplates"]["application/json"]
    body = json.loads(text)
    http = httpx2.Client(transport=httpx2.MockTransport(lambda _: httpx2.Response(400, json=body)))

    with pytest.raises(openai.APIStatusError) as raised:
        openai.OpenAI(api_key="k", base_url="http://127.0.0.1", http_client=http).models.list()

    assert raised.value.body["message"] == body["message"]
    refusal = anthropic.types.ErrorResponse.model_validate(body | {"request_id": None})
    assert refusal.error.message == body["message"]


@pytest.mark.parametrize(("seconds", "size"), [("0", 10), ("1", 24)])
def test_the_logger_waits_for_a_batch_only_if_asked_to(seconds, size):
    chosen = {"LoggerBatchSeconds": seconds} if seconds != "0" else {}
    mapping = resources("AWS::Lambda::EventSourceMapping", **chosen)["LoggerFunctionRecords"]

    assert (mapping["MaximumBatchingWindowInSeconds"], mapping["BatchSize"]) == (seconds, size)


def test_the_longest_export_job_ends_before_any_lifecycle_rule_takes_its_upload():
    rules = resources("AWS::S3::Bucket")["Bucket"]["LifecycleConfiguration"]["Rules"]
    (aborting,) = (rule["AbortIncompleteMultipartUpload"] for rule in rules if "TagFilters" not in rule)
    longest_days = MAX_RUNS * resources("AWS::SQS::Queue")["ExportQueue"]["VisibilityTimeout"] / 86400

    assert longest_days < aborting["DaysAfterInitiation"]
    assert longest_days + 1 < export_job._UNFINISHED_DAYS


def test_an_overwritten_audit_entry_reaches_the_cleanup_function():
    mapping = resources("AWS::Lambda::EventSourceMapping")["CleanupFunctionAuditOverwrites"]
    (only,) = mapping["FilterCriteria"]["Filters"]

    assert mapping["EventSourceArn"] == "<AuditTable>/stream"
    assert json.loads(only["Pattern"]) == {
        "eventName": ["MODIFY"],
        "dynamodb": {"Keys": {"sk": {"S": [{"prefix": "entry#"}]}}},
    }


def test_each_functions_environment_fits_lambdas_four_kilobytes():
    stack, account = "a-stack-with-a-long-name-prod-eu", "arn:aws:service:ap-southeast-2:123456789012:"
    kinds = {name: each["Type"] for name, each in transformed().document["Resources"].items()}
    before = {"AWS::SQS::Queue": "https://sqs.ap-southeast-2.amazonaws.com/123456789012/"}
    before |= dict.fromkeys(("AWS::DynamoDB::Table", "AWS::S3::Bucket"), "")
    chosen = {"CorsOrigins": "https://app.example.com", "OtlpEndpoint": "https://collector.example.com:4318"}

    def as_deployed(value):
        name = str(value).strip("<>")
        return f"{before.get(kinds[name], account)}{stack}-{name}-0123456789ABC" if name in kinds else value

    for name, function in resources("AWS::Lambda::Function", **chosen).items():
        variables = {key: as_deployed(value) for key, value in function["Environment"]["Variables"].items()}
        assert len(json.dumps(variables, separators=(",", ":"))) < 4096, name
