"""Webhooks and their deliveries."""

from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.views import figures

Webhook = dict[str, Any]
Delivery = dict[str, Any]

_FAILURES = {
    "timeout": "no answer in time",
    "unreachable": "could not connect",
    "certificate": "its certificate is not valid",
    "address_refused": "not a public address",
}


def say_webhooks(webhooks: list[Webhook]) -> None:
    columns = [Column("ID"), Column("NAME", least=8), Column("STATUS"), Column("URL", least=20)]
    columns += [Column("FORMAT", optional=True), Column("KINDS", optional=True)]
    rows = [
        [each["id"], each["description"] or "", _status(each), each["url"], each["format"], _kinds(each)]
        for each in webhooks
    ]
    say_rows(columns, rows)


def say_webhook(webhook: Webhook) -> None:
    secret = webhook.get("secret") if webhook["format"] == "standard" else None  # Slack checks no signature.
    say_fields(
        [
            ("Id", webhook["id"]),
            ("Name", webhook["description"]),
            ("URL", webhook["url"]),
            ("Format", webhook["format"]),
            ("Kinds", _kinds(webhook) + ", also about the whole gateway" * webhook["gatewayAlerts"]),
            ("Status", _status(webhook)),
            ("Secret", secret and f"{secret} (shown only now)"),
        ]
    )


def say_deliveries(deliveries: list[Delivery]) -> None:
    columns = [Column("TIME"), Column("KIND"), Column("STATUS"), Column("ATTEMPTS", right=True)]
    columns += [Column("LAST RESULT"), Column("NEXT ATTEMPT", optional=True)]
    rows = [
        [
            *(figures.utc(each["createdAt"]) or "", each["kind"], each["status"], str(len(each["attempts"]))),
            *(result_of(each), figures.utc(each["nextAttemptAt"]) or ""),
        ]
        for each in deliveries
    ]
    say_rows(columns, rows)


def result_of(delivery: Delivery) -> str:
    """Of its last attempt."""
    if not delivery["attempts"]:
        return ""
    last = delivery["attempts"][-1]
    return str(_FAILURES.get(last["error"], last["error"]) or f"HTTP {last['statusCode']}")


def _status(webhook: Webhook) -> str:
    return f"{webhook['status']}{' (410 Gone)' * (webhook['disabledReason'] == 'gone')}"


def _kinds(webhook: Webhook) -> str:
    return ", ".join(webhook["kinds"] or ["all"])
