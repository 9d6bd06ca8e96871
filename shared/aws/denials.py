"""Permissions that work behind the scenes was denied, in the operations table (`denials`, work and cause).

No caller is there to be told, and whoever checks the gateway from outside cannot read its log.
"""

from contextlib import suppress
from datetime import timedelta

from shared.aws.denial_wording import denial_in
from shared.aws.failures import AWS_ERRORS
from shared.aws.items import Item, Moment, Text
from shared.aws.services import Services
from shared.values.errors import Unavailable

KEPT_FOR = timedelta(minutes=15)

_PARTITION = "denials"


class Denial(Item):
    work = Text()  # what could not be done
    cause = Text()
    at = Moment()  # the latest time


def note(services: Services, work: str, error: BaseException) -> None:
    """Passes over any other error. However often it is denied, an instance writes once in a few seconds."""
    if (cause := denial_in(error)) is None:
        return
    now = services.clock.now()
    ttl = int((now + KEPT_FOR).timestamp())
    denial = Denial(_PARTITION, f"{work}#{cause}", work=work, cause=cause, at=now, ttl=ttl)

    def write() -> None:
        with suppress(*AWS_ERRORS, Unavailable):  # The log still has it.
            try:
                services.operations.put(denial)
            except AWS_ERRORS:  # Putting may be the very thing that is denied.
                facts = (Denial.work.set(work), Denial.cause.set(cause), Denial.at.set(now))
                services.operations.update(Denial, denial.pk, denial.sk, [*facts, Item.ttl.set(ttl)])

    services.cache.get((_PARTITION, denial.sk), write)


def recent(services: Services) -> list[Denial]:
    """Newest first."""
    since = services.clock.now() - KEPT_FOR
    found = (denial for denial in services.operations.query(Denial, _PARTITION) if denial.at > since)
    return sorted(found, key=lambda denial: denial.at, reverse=True)
