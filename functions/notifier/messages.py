"""What a receiver gets: the body in its webhook's format, and the headers that sign it."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from html import escape
from typing import Any

from standardwebhooks import Webhook as Signer

from shared.values.json_text import dump_json

_LONGEST_SECTION = 3000  # Slack refuses a longer one.


def body_of(alert: Mapping[str, Any], format_: str) -> bytes:
    if format_ == "slack":
        return dump_json(_for_slack(alert))
    return dump_json({"type": alert["kind"], "timestamp": alert["createdAt"], "data": alert})


def signed_headers(secrets: Iterable[str], delivery_id: str, now: datetime, body: bytes) -> dict[str, str]:
    return {
        "content-type": "application/json",
        "webhook-id": delivery_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Signer(each).sign(delivery_id, now, body) for each in secrets),
    }


def _for_slack(alert: Mapping[str, Any]) -> dict[str, Any]:
    """A message can quote a name that someone chose, which must become no mention, link or markup."""
    title = f"Tallygate: {alert['kind'].replace('_', ' ')}"
    about = f"{alert['organizationId'] or 'The whole gateway'}, {alert['createdAt']}"
    return {
        "text": _escaped(f"{title}. {alert['message']}"),  # for notifications
        "mrkdwn": False,
        "unfurl_links": False,
        "unfurl_media": False,
        "blocks": [
            {"type": "header", "text": _plain(title)},
            {"type": "section", "text": _plain(alert["message"])},
            {"type": "context", "elements": [_plain(about)]},
        ],
    }


def _plain(text: str) -> dict[str, Any]:
    return {"type": "plain_text", "text": _escaped(text), "emoji": False}


def _escaped(text: str) -> str:
    escaped = escape(text, quote=False)
    if len(escaped) <= _LONGEST_SECTION:
        return escaped
    cut = escaped[: _LONGEST_SECTION - 1]
    return (cut[: cut.rfind("&")] if cut.rfind("&") > cut.rfind(";") else cut) + "…"
