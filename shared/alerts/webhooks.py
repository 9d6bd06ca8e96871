"""Webhooks, in the accounts table (`webhooks#<organisation>`, the webhook's id).

Their URLs and secrets are stored only under KMS: many a URL is itself the key to its receiver.
"""

import base64
import secrets
from datetime import datetime

from shared.alerts import deliveries
from shared.aws import sealing
from shared.aws.items import Flag, Item, MaybeJson, MaybeText, Moment, Text
from shared.aws.services import Services
from shared.aws.table import Write
from shared.values.dates import iso

_GATEWAYS = "webhooks#operator"


class Webhook(Item):
    organization_id = Text()
    created_at = Moment()
    description = MaybeText()
    format = Text(default="standard")  # or slack
    kinds = MaybeJson()  # None: all, those of later releases too
    status = Text(default="active")  # or disabled
    disabled_reason = MaybeText()  # gone: its receiver answered 410
    shown_url = Text()
    encrypted_url = Text()
    encrypted_secret = Text()
    old_secrets = MaybeJson()  # each encrypted one, and until when it signs too
    public_only = Flag(default=True)
    gateway_alerts = Flag()  # it also gets those about the whole gateway

    @property
    def id(self) -> str:
        return self.sk

    def wants(self, kind: str) -> bool:
        return self.status == "active" and (self.kinds is None or kind in self.kinds)

    def old_secrets_at(self, now: datetime) -> dict[str, str]:
        return {secret: end for secret, end in (self.old_secrets or {}).items() if end > iso(now)}


class _Subscriber(Item):
    """Leads from the alerts that have no organisation to a webhook that may want them."""

    organization_id = Text()


def new_webhook(services: Services, now: datetime, organization_id: str) -> tuple[Webhook, str]:
    """With its signing secret."""
    id_ = f"hook_{secrets.token_hex(12)}"
    webhook = Webhook(_partition(organization_id), id_, organization_id=organization_id, created_at=now)
    secret = new_secret()
    webhook.encrypted_secret = seal(services, webhook, secret)
    return webhook, secret


def new_secret() -> str:
    """In the form that Standard Webhooks gives one."""
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def get(services: Services, organization_id: str, webhook_id: str) -> Webhook | None:
    return services.accounts.get(Webhook, _partition(organization_id), webhook_id)


def of_organization(services: Services, organization_id: str) -> list[Webhook]:
    """Oldest first."""
    found = services.accounts.query(Webhook, _partition(organization_id))
    return sorted(found, key=lambda webhook: (webhook.created_at, webhook.id))


def wanting(services: Services, organization_id: str | None, kind: str) -> list[Webhook]:
    if organization_id is not None:
        found = of_organization(services, organization_id)
    else:
        subscribers = services.accounts.query(_Subscriber, _GATEWAYS)
        keys = [(_partition(each.organization_id), each.sk) for each in subscribers]
        found = [webhook for webhook in services.accounts.get_many(Webhook, keys) if webhook.gateway_alerts]
    return [webhook for webhook in found if webhook.wants(kind)]


def subscribing(services: Services, webhook: Webhook) -> Write:
    """Goes with any write that sets `gateway_alerts`."""
    if not webhook.gateway_alerts:
        return services.accounts.deleting(_GATEWAYS, webhook.id)
    return services.accounts.putting(
        _Subscriber(_GATEWAYS, webhook.id, organization_id=webhook.organization_id)
    )


def deleting(services: Services, webhook: Webhook) -> list[Write]:
    return [services.accounts.deleting(pk, webhook.id) for pk in (webhook.pk, _GATEWAYS)]


def delete_all(services: Services, organization_id: str) -> None:
    """With their deliveries. It can be repeated."""
    for webhook in of_organization(services, organization_id):
        deliveries.delete_all(services, webhook.id)
        services.accounts.transact(deleting(services, webhook))


def seal(services: Services, webhook: Webhook, text: str) -> str:
    return sealing.seal(services, text, _context(webhook))


def unseal(services: Services, webhook: Webhook, encrypted: str) -> str:
    return sealing.unseal(services, encrypted, _context(webhook))


def _context(webhook: Webhook) -> dict[str, str]:
    """The notifier's role may decrypt only what has this purpose."""
    return {"purpose": "webhook", "organizationId": webhook.organization_id, "webhookId": webhook.id}


def _partition(organization_id: str) -> str:
    return f"webhooks#{organization_id}"
