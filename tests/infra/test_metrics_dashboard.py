import json

from tallygate.local.template import Template, read_document

_DIMENSIONS = {
    "FunctionName": ("AWS::Serverless::Function", ""),
    "QueueName": ("AWS::SQS::Queue", "QueueName"),
    "TableName": ("AWS::DynamoDB::Table", ""),
}
# From each service's list of its CloudWatch metrics. A misspelt name would only be an empty chart.
_PUBLISHED = {
    ("AWS/ApiGateway", "ApiName"): {"Count", "4XXError", "5XXError", "Latency"},
    ("AWS/Lambda", "FunctionName"): {"Errors", "Throttles", "ConcurrentExecutions"},
    ("AWS/Lambda", None): {"Throttles"},
    ("AWS/SQS", "QueueName"): {"ApproximateAgeOfOldestMessage", "ApproximateNumberOfMessagesVisible"},
    ("AWS/DynamoDB", "TableName"): {
        "ConsumedWriteCapacityUnits",
        "WriteThrottleEvents",
        "TransactionConflict",
    },
    ("Tallygate/${AWS::StackName}", None): {"LoggedErrors"},
}


def test_the_dashboard_is_made_only_when_asked_for():
    document = read_document()
    condition = document["Conditions"][document["Resources"]["MetricsDashboard"]["Condition"]]

    assert not Template.load().evaluate(condition)
    assert Template.load(CloudWatchDashboard="true").evaluate(condition)


def test_each_metric_is_published_and_every_function_and_queue_has_one():
    resources = read_document()["Resources"]
    widgets = json.loads(resources["MetricsDashboard"]["Properties"]["DashboardBody"]["Fn::Sub"])["widgets"]
    metrics = [metric for widget in widgets for metric in widget["properties"]["metrics"]]

    assert 0 < len(metrics) <= 50  # A dashboard with more is never one of the free three.
    shown = set()
    for metric in metrics:
        dimension = metric[2] if isinstance(metric[2], str) else None
        assert metric[1] in _PUBLISHED[metric[0], dimension], metric
        if dimension in _DIMENSIONS:
            logical_id, _, attribute = metric[3].strip("${}").partition(".")
            assert (resources[logical_id]["Type"], attribute) == _DIMENSIONS[dimension], metric
            shown.add(logical_id)
    kinds = ("AWS::Serverless::Function", "AWS::SQS::Queue")
    assert {name for name, resource in resources.items() if resource["Type"] in kinds} <= shown
