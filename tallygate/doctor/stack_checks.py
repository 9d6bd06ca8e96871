"""What only the AWS account shows: its quotas, the stack's settings and the functions' log. It only reads."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

from shared.aws import log
from shared.aws.failures import AWS_ERRORS
from tallygate.deployed import DeployedStack
from tallygate.doctor.findings import Finding, Problem, finding_of, remedy_for_denial

_USUAL_CONCURRENCY = 1000
_LOG_WINDOW = timedelta(minutes=15)
_MOST_ERRORS_READ, _MOST_ERRORS_SHOWN = 1000, 3


class _Stoppage(NamedTuple):
    resource: str
    cause: str
    undoing: str  # for the AWS CLI


class StackChecks:
    def __init__(self, stack: DeployedStack) -> None:
        self._client, self._stack = stack.client, stack.description
        self._began_at = datetime.now(UTC)
        given = self._stack.get("Parameters", [])
        self.parameters = {each["ParameterKey"]: each["ParameterValue"] for each in given}

    def findings(self) -> Iterator[Finding]:
        for check in (self.stack, self.quotas, self.triggers, self.queues, self.alerts, self.errors):
            yield finding_of(check.__name__, partial(_if_readable, check))

    def stack(self) -> str:
        status = self._stack["StackStatus"]
        if status not in ("CREATE_COMPLETE", "UPDATE_COMPLETE", "IMPORT_COMPLETE"):
            remedy = "Read its events in CloudFormation, and deploy again."
            raise Problem(f"The stack is {status}.", remedy, "failed" if "FAILED" in status else "warning")
        return f"It is {status}."

    def quotas(self) -> str:
        free = self._client("lambda").get_account_settings()["AccountLimit"]["UnreservedConcurrentExecutions"]
        if free < _USUAL_CONCURRENCY / 2:
            raise Problem(
                f"Lambda runs only {free:,} functions at once here, and each model call in flight takes one.",
                f"Ask Service Quotas for {_USUAL_CONCURRENCY:,} or more of Lambda's concurrent executions.",
                "warning",
            )
        rate = self._client("apigateway").get_account()["throttleSettings"]["rateLimit"]
        if rate < (asked := float(self.parameters.get("RequestsPerSecond", 0))):
            raise Problem(
                f"API Gateway admits {rate:,.0f} requests a second, and RequestsPerSecond is {asked:,.0f}.",
                "Ask Service Quotas for a higher throttle rate for API Gateway.",
                "warning",
            )
        return (
            f"Lambda runs {free:,} functions at once, and API Gateway admits {rate:,.0f} requests a second."
        )

    def triggers(self) -> str:
        if self._stoppages:
            raise _stopped(self._stoppages)
        return "Every queue's trigger and every schedule is on."

    def stoppage_of(self, function: str) -> Problem | None:
        """SAM begins the name of a function's trigger with the function's."""
        own = [each for each in self._readable_stoppages if each.resource.startswith(function)]
        return _stopped(own) if own else None

    def queues(self) -> str:
        sqs, count, found = self._client("sqs"), "ApproximateNumberOfMessages", []
        for name, url in self._of_type("AWS::SQS::Queue").items():
            # The schedule hands its lost units out again.
            if name.endswith("DeadLetterQueue") and not name.startswith("Scheduled"):
                waiting = int(
                    sqs.get_queue_attributes(QueueUrl=url, AttributeNames=[count])["Attributes"][count]
                )
                found += [f"{waiting:,} in {name}"] if waiting else []
        if found:
            remedy = "Mend the cause, then follow docs/guides/redrive-dead-letters.md."
            raise Problem(f"Messages kept failing: {', '.join(found)}.", remedy, "warning")
        return "There are no dead letters."

    def alerts(self) -> str:
        topic = self._of_type("AWS::SNS::Topic")["AlertsTopic"]
        listed = self._client("sns").list_subscriptions_by_topic(TopicArn=topic)["Subscriptions"]
        if not any(each["SubscriptionArn"].startswith("arn:") for each in listed):
            remedy = f"Subscribe to {topic}, and confirm the subscription."
            raise Problem("Alarms reach nobody.", remedy, "warning")
        return "The alarms' topic has a subscriber."

    def errors(self) -> str:
        """The lines hold no content: only a message, the kind of error and where it was raised."""
        group = self._of_type("AWS::Logs::LogGroup")["LogGroup"]
        # The oldest lines come first, and those of a fault that has been mended must not hide ours.
        when, kinds = "During this run", self._errors_since(self._began_at, group)
        if not kinds:
            when, kinds = "In the 15 minutes before", self._errors_since(self._began_at - _LOG_WINDOW, group)
        if not kinds:
            return "The functions have logged no error in 15 minutes."
        denied = [kind for kind in kinds if remedy_for_denial(kind)]
        shown = (denied or [kind for kind, _ in kinds.most_common()])[:_MOST_ERRORS_SHOWN]
        # A warning, as the cause may have been mended since. If it has not, another check fails.
        raise Problem(
            f"{when}: {'; '.join(f'{kind} ({kinds[kind]}x)' for kind in shown)}.",
            remedy_for_denial(shown[0]) or f"Read the lines with `aws logs tail {group}`.",
            "warning",
        )

    def _errors_since(self, moment: datetime, group: str) -> Counter[str]:
        pages = (
            self._client("logs")
            .get_paginator("filter_log_events")
            .paginate(
                logGroupName=group,
                startTime=int(moment.timestamp() * 1000),
                filterPattern='{ $.level = "ERROR" }',
                PaginationConfig={"MaxItems": _MOST_ERRORS_READ},
            )
        )
        return Counter(filter(None, (self._error_in(event) for page in pages for event in page["events"])))

    def _error_in(self, event: dict[str, Any]) -> str | None:
        with suppress(ValueError, LookupError, TypeError):
            line, functions = json.loads(event["message"]), self._of_type("AWS::Lambda::Function")
            # In a shared group, Lambda names a stream DATE/FUNCTION[VERSION]ID.
            who = next(
                (name for name, id_ in functions.items() if id_ in event["logStreamName"]), "A function"
            )
            if line["level"] == "ERROR":
                return f"{who}: {line['message']}" + (f", {line['cause']}" if "cause" in line else "")
        return None

    @cached_property
    def _stoppages(self) -> list[_Stoppage]:
        functions, events, found = self._client("lambda"), self._client("events"), []
        for name, id_ in self._of_type("AWS::Lambda::EventSourceMapping").items():
            idle = name.startswith("Tracer") and self.parameters.get("OtlpEndpoint", "off") == "off"
            if not idle and functions.get_event_source_mapping(UUID=id_)["State"].startswith("Disabl"):
                undoing = f"lambda update-event-source-mapping --uuid {id_} --enabled"
                found.append(_Stoppage(name, f"the trigger {name} is disabled", undoing))
        for name, id_ in self._of_type("AWS::Events::Rule").items():
            if events.describe_rule(Name=id_)["State"] == "DISABLED":
                undoing = f"events enable-rule --name {id_}"
                found.append(_Stoppage(name, f"the schedule {name} is disabled", undoing))
        for name, id_ in self._of_type("AWS::Lambda::Function").items():
            if functions.get_function_concurrency(FunctionName=id_).get("ReservedConcurrentExecutions") == 0:
                undoing = f"lambda delete-function-concurrency --function-name {id_}"
                found.append(_Stoppage(name, f"{name} has a reserved concurrency of 0", undoing))
        return found

    @cached_property
    def _readable_stoppages(self) -> list[_Stoppage]:
        try:
            return self._stoppages
        except AWS_ERRORS:
            return []  # `triggers` says what could not be read.

    def _of_type(self, kind: str) -> dict[str, str]:
        """Physical ids by logical id."""
        found = (each for each in self._resources if each["ResourceType"] == kind)
        return {each["LogicalResourceId"]: each["PhysicalResourceId"] for each in found}

    @cached_property
    def _resources(self) -> list[dict[str, Any]]:
        listing = self._client("cloudformation").get_paginator("list_stack_resources")
        pages = listing.paginate(StackName=self._stack["StackName"])
        return [each for page in pages for each in page["StackResourceSummaries"]]


def _stopped(stoppages: list[_Stoppage]) -> Problem:
    commands = " and ".join(f"`aws {each.undoing}`" for each in stoppages)
    return Problem(
        f"Work is stopped: {'; '.join(each.cause for each in stoppages)}.",
        f"Run {commands}. A deployment leaves changes made by hand alone.",
    )


def _if_readable(check: Callable[[], str]) -> str:
    try:
        return check()
    except AWS_ERRORS as error:
        cause = f"{getattr(error, 'operation_name', 'A call to AWS')} failed: {log.describe(error)}."
        raise Problem(cause, "To check this too, use AWS credentials that may read it.", "warning") from None
