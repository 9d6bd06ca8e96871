"""The units of scheduled work that have been handed out and are not finished.

Each has a claim in the operations table (`units#task`, `org#day#stripe`) and one message that bears the
claim's token. Any other message does nothing, so no unit is in line twice, however late a run is.
"""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.update import Action

from shared.alerts.schedule_health import Task
from shared.aws.items import Flag, Item, MaybeJson, Moment, Text
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import ConditionFailed, Key
from shared.values.json_text import dump_json, load_json

# After these, the message or its worker is taken to be lost, and the schedule hands the unit out again.
_LONGEST_WAIT = timedelta(hours=1)
_LONGEST_TURN = timedelta(minutes=5)
# Lambda's loop detection is off. Past this a unit stops queueing itself, and only a schedule revives it.
_LONGEST_CHAIN = timedelta(hours=6)


class Unit(NamedTuple):
    """An organisation's own turn, or one stripe of its records. A day's own unit follows its stripes."""

    organization_id: str
    stripe: int | None = None
    day: str | None = None


class Claim(Item):
    parts = MaybeJson()  # of its unit
    token = Text()
    since = Moment()  # the start of the run that first handed it out
    handed_at = Moment()
    lapses_at = Moment()
    running = Flag()

    @property
    def unit(self) -> Unit:
        return Unit(*self.parts)


class Line:
    """One task's queue, and the claims on it."""

    def __init__(self, services: Services, task: Task) -> None:
        self._services, self._task, self._partition = services, task, f"units#{task}"

    def claims(self) -> Iterator[Claim]:
        return self._services.operations.query(Claim, self._partition, page_size=10)

    def has_day(self, organization_id: str, day: str) -> bool:
        of_day = Item.sk.startswith(f"{organization_id}#{day}#")
        return any(self._services.operations.query(Claim, self._partition, of_day, page_size=1))

    def hand_out(self, units: Iterable[Unit], since: datetime) -> None:
        """But not one that is in line already."""
        now = self._services.clock.now()
        free = Item.pk.does_not_exist() | (Claim.lapses_at <= now)
        times = Claim.since.set(Claim.since | since), Claim.handed_at.set(now)
        side_by_side(lambda unit: self._queue(unit, free, Claim.parts.set(list(unit)), *times), units)

    def take(self, body: str) -> Claim | None:
        """None for a message that has come twice, or whose unit has been finished or handed out again."""
        message = load_json(body)
        unit = Unit(message["organizationId"], message["stripe"], message["day"])
        return self._claim(unit, Claim.token == message["token"], running=True)

    def send_to_back(self, claim: Claim) -> None:
        if self._services.clock.now() < claim.handed_at + _LONGEST_CHAIN:
            self._queue(claim.unit, Claim.token == claim.token)

    def release(self, claim: Claim) -> None:
        with suppress(ConditionFailed):
            self._services.operations.delete(claim.pk, claim.sk, Claim.token == claim.token)

    def _queue(self, unit: Unit, condition: Condition, *facts: Action) -> None:
        if (claim := self._claim(unit, condition, *facts, running=False)) is None:
            return
        body = {"organizationId": unit.organization_id, "stripe": unit.stripe, "day": unit.day}
        try:
            self._services.sqs.send_message(
                QueueUrl=self._services.settings.resource(f"{self._task.upper()}_QUEUE"),
                MessageBody=dump_json(body | {"token": claim.token}).decode(),
                # On a standard queue, this has SQS serve quiet tenants ahead of one that fills it.
                MessageGroupId=unit.organization_id,
            )
        except Exception:
            self.release(claim)
            raise

    def _claim(self, unit: Unit, condition: Condition, *facts: Action, running: bool) -> Claim | None:
        token, now = secrets.token_hex(8), self._services.clock.now()
        actions = [
            *facts,
            Claim.token.set(token),
            Claim.lapses_at.set(now + (_LONGEST_TURN if running else _LONGEST_WAIT)),
            Claim.running.set(running),
        ]
        try:
            # The SDK may send the write twice.
            again = Claim.token == token
            return self._services.operations.update(Claim, *self._key(unit), actions, condition | again)
        except ConditionFailed:
            return None

    def _key(self, unit: Unit) -> Key:
        return self._partition, f"{unit.organization_id}#{unit.day or ''}#{unit.stripe}"
