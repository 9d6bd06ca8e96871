"""The URLs to which an organisation's alerts are posted."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from difflib import get_close_matches
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from aws_lambda_powertools.event_handler.openapi.params import Query
from pydantic import AfterValidator, Field

from functions.admin.account_changes import given
from functions.admin.base_urls import checked_webhook_url
from functions.admin.routes.keys import Rotation
from shared.accounts import store as accounts
from shared.accounts.roles import Permission
from shared.alerts import deliveries, store, webhooks
from shared.alerts.deliveries import Delivery
from shared.alerts.kinds import KINDS
from shared.alerts.webhooks import Webhook
from shared.api.call import LONGEST_ID, Call
from shared.api.inputs import AnyCase, BlankIsNull, Name, NotNull, OrCommas
from shared.api.routes import Routes
from shared.api.schema import Answer, Body, Creation, Pagination, Time, first_page
from shared.aws.table import ConditionFailed, Write
from shared.values.dates import iso
from shared.values.errors import Conflict, NotFound

routes = Routes("Webhooks")

MOST_WEBHOOKS = 20
_MOST_OLD_SECRETS = 3
_SLACK_HOSTS = ("hooks.slack.com", "hooks.slack-gov.com")
_AUDITED_VALUES = ("format", "kinds", "status", "public_only", "gateway_alerts", "overlap_seconds")


def _known(kinds: list[str]) -> list[str]:
    """A mistyped kind would be a webhook that never fires."""
    for kind in kinds:
        if kind not in KINDS:
            raise ValueError(f"expected {', '.join(get_close_matches(kind, KINDS, 1, 0.8) or KINDS)}")
    return sorted(set(kinds))


Url = Annotated[str, Field(min_length=1, max_length=2048)]
Kinds = Annotated[list[Annotated[Name, AnyCase]], Field(min_length=1), OrCommas, AfterValidator(_known)]
Format = Annotated[Literal["standard", "slack"], AnyCase]


class NewWebhook(Creation):
    url: Url = Field(description="Public HTTPS, unless the operator's key sets it.")
    kinds: Annotated[Kinds | None, BlankIsNull] = Field(None, description="By default, all.")
    format: Format | None = Field(None, description="By default `standard`, or `slack` for a URL of Slack's.")
    description: Annotated[Name | None, BlankIsNull] = None


class WebhookChange(Body):
    url: Annotated[Url | None, NotNull] = None
    kinds: Annotated[Kinds | None, BlankIsNull] = Field(None, description="null: all.")
    format: Annotated[Format | None, NotNull] = None
    description: Annotated[Name | None, BlankIsNull] = None
    status: Annotated[Literal["active", "disabled"] | None, AnyCase, NotNull] = None


class SecretRotation(Rotation):
    overlap_seconds: int = Field(
        86400, ge=0, le=30 * 86400, description="How long the old secret signs too. 0 ends it at once."
    )


class WebhookView(Answer):
    id: str
    organization_id: str
    url: str = Field(description="Without its query; for Slack, without its path too.")
    description: str | None
    kinds: list[str] | None = Field(description="null: all.")
    format: str
    status: str
    disabled_reason: str | None = Field(description="`gone`: its receiver answered 410.")
    gateway_alerts: bool = Field(description="It also gets the alerts about the whole gateway.")
    created_at: Time


class NewWebhookView(WebhookView):
    secret: str = Field(description="It signs the deliveries, and is shown only here.")


class OneWebhook(Answer):
    webhook: WebhookView


class CreatedWebhook(Answer):
    webhook: NewWebhookView


class RotatedWebhook(CreatedWebhook):
    old_secret_expires_at: Time


class WebhookList(Answer):
    webhooks: list[WebhookView]
    kinds: list[str] = Field(description="The kinds of alert to choose from.")


class AttemptView(Answer):
    at: Time
    status_code: int | None
    error: str | None = Field(description="`timeout`, `unreachable`, `certificate` or `address_refused`.")


class DeliveryView(Answer):
    id: str = Field(description="The `webhook-id` header.")
    alert_id: str
    kind: str
    status: str = Field(description="`pending`, `delivered`, `failed` or `canceled`.")
    attempts: list[AttemptView]
    next_attempt_at: Time | None
    created_at: Time


class OneDelivery(Answer):
    delivery: DeliveryView


class DeliveryPage(Answer):
    deliveries: list[DeliveryView]
    pagination: Pagination


@routes.add("POST /organizations/{id}/webhooks", Permission.MANAGE, status=201)
def create_webhook(call: Call, id: str, new: NewWebhook) -> CreatedWebhook:
    """Add a webhook. Its secret is shown only in this answer."""
    services, organization = call.services, call.organization(id)
    if len(webhooks.of_organization(services, organization.id)) >= MOST_WEBHOOKS:
        raise Conflict(f"An organisation can have {MOST_WEBHOOKS} webhooks. Delete one first.")
    webhook, secret = webhooks.new_webhook(services, services.clock.now(), organization.id)
    values = _values(call, webhook, {name: value for name, value in given(new).items() if value})
    accounts.assigning(webhook, values)
    writes = [services.accounts.putting(webhook), webhooks.subscribing(services, webhook)]
    _commit(call, webhook, "create", writes, values)
    return CreatedWebhook(webhook=NewWebhookView(**dict(_view(webhook)), secret=secret))


@routes.add("GET /organizations/{id}/webhooks", Permission.READ_ACCOUNT)
def list_webhooks(call: Call, id: str) -> WebhookList:
    """List webhooks, oldest first."""
    found = webhooks.of_organization(call.services, call.organization(id).id)
    return WebhookList(webhooks=[_view(webhook) for webhook in found], kinds=list(KINDS))


@routes.add("GET /organizations/{id}/webhooks/{webhookId}", Permission.READ_ACCOUNT)
def get_webhook(call: Call, id: str, webhookId: str) -> OneWebhook:
    """Read a webhook, without its secret."""
    return OneWebhook(webhook=_view(_find(call, id, webhookId)))


@routes.add("PATCH /organizations/{id}/webhooks/{webhookId}", Permission.MANAGE)
def change_webhook(call: Call, id: str, webhookId: str, change: WebhookChange) -> OneWebhook:
    """Change, disable or enable a webhook. Its pending deliveries follow the change."""
    webhook = _find(call, id, webhookId)
    if values := _values(call, webhook, given(change)):
        writes = [accounts.changing(call.services, webhook, accounts.assigning(webhook, values))]
        if "gateway_alerts" in values:
            writes.append(webhooks.subscribing(call.services, webhook))
        _commit(call, webhook, "update", writes, values)
    return OneWebhook(webhook=_view(webhook))


@routes.add("POST /organizations/{id}/webhooks/{webhookId}/rotate", Permission.MANAGE, strict=True)
def rotate_webhook_secret(call: Call, id: str, webhookId: str, rotation: SecretRotation) -> RotatedWebhook:
    """Give a webhook a new secret, shown only here. During the overlap, deliveries are signed with both."""
    services, webhook, now = call.services, _find(call, id, webhookId), call.services.clock.now()
    end, replaced = now + timedelta(seconds=rotation.overlap_seconds), webhook.encrypted_secret
    # Earlier ones stay until `end` at most: the receiver still has one if the last answer was lost.
    old = {each: min(at, iso(end)) for each, at in webhook.old_secrets_at(now).items()} | {replaced: iso(end)}
    if end > now and len(old) > _MOST_OLD_SECRETS:
        raise Conflict(f"{len(old) - 1} old secrets still sign. End them with overlapSeconds 0.")
    secret = webhooks.new_secret()
    values = {
        "encrypted_secret": webhooks.seal(services, webhook, secret),
        "old_secrets": old if end > now else None,
    }
    unchanged = Webhook.encrypted_secret == replaced
    write = accounts.changing(services, webhook, accounts.assigning(webhook, values), unchanged)
    try:
        _commit(call, webhook, "rotate", [write], {"overlap_seconds": rotation.overlap_seconds})
    except NotFound:
        raise Conflict("The webhook was rotated or deleted meanwhile. Nothing was changed.") from None
    view = NewWebhookView(**dict(_view(webhook)), secret=secret)
    return RotatedWebhook(webhook=view, old_secret_expires_at=end)


@routes.add("DELETE /organizations/{id}/webhooks/{webhookId}", Permission.MANAGE)
def delete_webhook(call: Call, id: str, webhookId: str) -> OneWebhook:
    """Delete a webhook, with its secret and its deliveries."""
    webhook = _find(call, id, webhookId)
    deliveries.delete_all(call.services, webhook.id)
    _commit(call, webhook, "delete", webhooks.deleting(call.services, webhook), {})
    return OneWebhook(webhook=_view(webhook).model_copy(update={"status": "deleted"}))


@routes.add("POST /organizations/{id}/webhooks/{webhookId}/test", Permission.MANAGE, status=202)
def test_webhook(call: Call, id: str, webhookId: str) -> OneDelivery:
    """Queue an alert of the kind `test` for this webhook alone. It is tried once."""
    services, webhook = call.services, _find(call, id, webhookId)
    message = f"This is a test of webhook {webhook.id}. Nothing is wrong."
    owner, now = webhook.organization_id, services.clock.now()
    alert = store.new_alert(now, owner, kind=deliveries.TEST, message=message, details={})
    _commit(call, webhook, "test", [], {})
    return OneDelivery(delivery=_delivery_view(deliveries.start(services, owner, webhook.id, alert)))


@routes.add("GET /organizations/{id}/webhooks/{webhookId}/deliveries", Permission.READ_ACCOUNT)
def list_deliveries(
    call: Call,
    id: str,
    webhookId: str,
    limit: Annotated[int, Query(ge=1, le=100)] = 50,
    cursor: Annotated[str | None, Query(pattern="^alert_[0-9a-f]{22}$")] = None,
) -> DeliveryPage:
    """List a webhook's deliveries of the last 30 days, newest first."""
    found = deliveries.newest_first(call.services, _find(call, id, webhookId).id, cursor, limit + 2)
    page, pagination = first_page(found, limit, lambda delivery: delivery.sk)
    return DeliveryPage(deliveries=[_delivery_view(each) for each in page], pagination=pagination)


def _find(call: Call, organization_id: str, webhook_id: str) -> Webhook:
    found = webhooks.get(call.services, call.organization(organization_id).id, webhook_id[:LONGEST_ID])
    if found is None:
        raise NotFound("There is no such webhook.")
    return found


def _values(call: Call, webhook: Webhook, asked: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes to store for the fields that were asked for."""
    values, url = dict(asked), webhook.shown_url
    # A form may send back what it was shown, and that must not replace the whole URL.
    if (typed := values.pop("url", url)) != url:
        # What only the operator may have ends when someone else says where the alerts go.
        is_operator = call.caller.key.is_operator
        url = checked_webhook_url(typed, public_only=not is_operator)
        values["encrypted_url"] = webhooks.seal(call.services, webhook, url)
        values["public_only"] = not is_operator
        values["gateway_alerts"] = is_operator and webhook.organization_id == call.caller.organization.id
        if urlsplit(url).hostname in _SLACK_HOSTS:
            values.setdefault("format", "slack")
    if "encrypted_url" in values or "format" in values:
        values["shown_url"] = _shown(url, values.get("format", webhook.format))
    if "status" in values:
        values["disabled_reason"] = None
    return values


def _shown(url: str, format_: str) -> str:
    """Whoever has a Slack URL can post to its channel, and other receivers take a key in the query."""
    parts = urlsplit(url)
    if format_ == "slack" or parts.hostname in _SLACK_HOSTS:
        return f"{parts.scheme}://{parts.netloc}/..."
    return f"{parts.scheme}://{parts.netloc}{parts.path}{'?...' if parts.query else ''}"


def _commit(
    call: Call, webhook: Webhook, verb: str, writes: Sequence[Write], set_: Mapping[str, Any]
) -> None:
    details = {name: set_[name] for name in _AUDITED_VALUES if name in set_}
    worded = {"description": "description", "encrypted_url": "url"}
    if others := [field for name, field in worded.items() if name in set_]:
        details["also_set"] = others
    try:
        call.audit(
            webhook.organization_id, f"webhook.{verb}", "webhook", webhook.id, writes=writes, **details
        )
    except ConditionFailed:
        raise NotFound("There is no such webhook.") from None


def _view(webhook: Webhook) -> WebhookView:
    fields = {name: getattr(webhook, name) for name in WebhookView.model_fields.keys() - {"url"}}
    return WebhookView(url=webhook.shown_url, **fields)


def _delivery_view(delivery: Delivery) -> DeliveryView:
    return DeliveryView(
        id=delivery.id,
        alert_id=delivery.sk,
        kind=delivery.alert["kind"],
        status=delivery.status,
        attempts=delivery.attempts,
        next_attempt_at=delivery.due_at,
        created_at=delivery.created_at,
    )
