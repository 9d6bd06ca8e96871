"""Makes the attempt that a message from the webhooks queue asks for, and queues the next."""

from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import Any

from aws_lambda_powertools.utilities.data_classes import SQSEvent

from functions.notifier import messages
from functions.notifier.retrying import pause_after
from shared.alerts import deliveries, webhooks
from shared.alerts.alerts import raise_alert
from shared.alerts.deliveries import Delivery
from shared.alerts.webhooks import Webhook
from shared.audit import trail
from shared.aws import log
from shared.aws.services import Services
from shared.aws.table import ConditionFailed
from shared.outbound.posting import Outcome, post
from shared.values.clock import Deadline
from shared.values.dates import iso

ANSWER_SECONDS = 15.0
_TURN = timedelta(seconds=30)  # the function's timeout


def consume(services: Services, event: dict[str, Any], _deadline: Deadline) -> dict[str, Any]:
    """A message fails only by a fault of ours. A receiver's is noted in the delivery."""
    failed = []
    for message in SQSEvent(event).records:
        try:
            _advance(services, message.json_body["webhookId"], message.json_body["alertId"])
        except Exception as error:  # noqa: BLE001 - whatever it was, the queue delivers the message again
            log.error("A delivery was interrupted", error, message_id=message.message_id)
            failed.append({"itemIdentifier": message.message_id})
    return {"batchItemFailures": failed}


def _advance(services: Services, webhook_id: str, alert_id: str) -> None:
    delivery, now = deliveries.get(services, webhook_id, alert_id), services.clock.now()
    if delivery is None or delivery.due_at is None:
        return
    if delivery.due_at <= now:
        if not deliveries.take_turn(services, webhook_id, now + _TURN):
            # The longer a line has stood, the less often those in it look.
            deliveries.queue(services, delivery, max((now - delivery.due_at).total_seconds() / 10, 1))
            return
        try:
            latest = deliveries.get(services, webhook_id, alert_id)
            if latest is None or latest.due_at != delivery.due_at:
                return  # The queue gave the message twice, and the other copy has had its turn.
            _attempt(services, delivery)
        finally:
            deliveries.end_turn(services, webhook_id)
    if delivery.due_at is not None:
        deliveries.queue(services, delivery, max((delivery.due_at - services.clock.now()).total_seconds(), 0))


def _attempt(services: Services, delivery: Delivery) -> None:
    webhook = webhooks.get(services, delivery.organization_id, delivery.webhook_id)
    is_test = delivery.alert["kind"] == deliveries.TEST
    delivery.due_at = None
    if webhook is None or not (is_test or webhook.status == "active"):
        delivery.status = "canceled"
        deliveries.save(services, delivery)
        return
    outcome = _send(services, webhook, delivery)
    now = services.clock.now()
    delivery.attempts += [{"at": iso(now), "statusCode": outcome.status, "error": outcome.failure}]
    if outcome.accepted:
        delivery.status = "delivered"
    elif outcome.status == HTTPStatus.GONE:
        delivery.status = "failed"
        _disable(services, webhook)
    elif not is_test and (pause := pause_after(len(delivery.attempts), outcome.retry_after, now)):
        delivery.due_at = now + pause
    else:
        delivery.status = "failed"
    deliveries.save(services, delivery)


def _send(services: Services, webhook: Webhook, delivery: Delivery) -> Outcome:
    url = webhooks.unseal(services, webhook, webhook.encrypted_url)
    signing = [webhook.encrypted_secret, *webhook.old_secrets_at(services.clock.now())]
    secrets = [webhooks.unseal(services, webhook, each) for each in signing]
    body = messages.body_of(delivery.alert, webhook.format)
    # The real time, even if our clock has been moved: the receiver compares it with its own.
    headers = messages.signed_headers(secrets, delivery.id, datetime.now(UTC), body)
    return post(url, headers, body, seconds=ANSWER_SECONDS, public_only=webhook.public_only)


def _disable(services: Services, webhook: Webhook) -> None:
    """Unless it has been given another URL meanwhile."""
    actions = [Webhook.status.set("disabled"), Webhook.disabled_reason.set("gone")]
    unchanged = (Webhook.encrypted_url == webhook.encrypted_url) & (Webhook.status == "active")
    write = services.accounts.updating(webhook.pk, webhook.sk, actions, unchanged)
    owner = webhook.organization_id
    try:
        trail.append(services, owner, trail.SYSTEM, "webhook.disable", "webhook", webhook.id, writes=[write])
    except ConditionFailed:
        return
    message = f"Webhook {webhook.id} was disabled, because its receiver answered 410 Gone."
    raise_alert(services, owner, "webhook_disabled", message, details={"webhook_id": webhook.id})
