from contextlib import suppress
from datetime import timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.accounts import answer, audit_entries
from tests.support.receiver import Receiver


class Rotating:
    def __init__(self, gateway, receiver):
        self.gateway, self.receiver = gateway, receiver
        route = f"/organizations/{gateway.organization_id}/webhooks"
        made = answer(gateway.post(route, {"url": receiver.url}), 201)["webhook"]
        self.route, self.secrets = f"{route}/{made['id']}", [made["secret"]]

    def ask(self, **body):
        return self.gateway.post(f"{self.route}/rotate", body)

    def rotate(self, **body):
        self.secrets.append(answer(self.ask(**body))["webhook"]["secret"])

    def verifying(self):
        """The places in `secrets` of those that verify a delivery made now."""
        answer(self.gateway.post(f"{self.route}/test"), 202)
        self.gateway.drain("notifier")
        sent, places = self.receiver.received.pop(), []
        for place, secret in enumerate(self.secrets):
            with suppress(WebhookVerificationError):
                Webhook(secret).verify(sent.body, sent.headers)
                places.append(place)
        return places


@pytest.fixture
def webhook(gateway):
    with Receiver() as receiver:
        yield Rotating(gateway, receiver)


def test_the_old_secret_signs_too_for_a_day_and_neither_is_kept_readable(gateway, webhook):
    webhook.rotate()

    gateway.clock.advance(timedelta(hours=23))
    assert webhook.verifying() == [0, 1]
    gateway.clock.advance(timedelta(hours=1))
    assert webhook.verifying() == [1]
    (entry,) = (each for each in audit_entries(gateway) if each["action"] == "webhook.rotate")
    assert entry["details"] == {"overlapSeconds": 86400}
    assert [gateway.places_holding(secret.removeprefix("whsec_")) for secret in webhook.secrets] == [[], []]


def test_a_repeated_rotation_keeps_the_receivers_secret_until_one_without_overlap(webhook):
    for _ in range(3):
        webhook.rotate(overlapSeconds=60)

    assert [webhook.ask(overlapSeconds=each).status_code for each in (60, -1, False)] == [409, 400, 400]
    assert webhook.ask(overlapSecond=0).status_code == 400
    assert webhook.verifying() == [0, 1, 2, 3]
    webhook.rotate(overlapSeconds=0)
    assert webhook.verifying() == [4]


def test_of_two_rotations_at_once_only_the_one_that_is_stored_gives_a_secret(gateway, webhook):
    gateway.aws.intercept(lambda _: webhook.rotate(), "Encrypt", times=1)

    assert webhook.ask().status_code == 409
    assert webhook.verifying() == [0, 1]
