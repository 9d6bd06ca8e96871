"""The items that hold usage. Only `EndUserTotal` is about a person, and of headers they hold only tags."""

from typing import Any, Self

from pynamodb.attributes import NumberSetAttribute
from pynamodb.expressions.operand import Path, Value
from pynamodb.expressions.update import Action

from shared.aws.items import Flag, Item, MaybeJson, MaybeMoment, MaybeText, MaybeWhole, Moment, Text, Whole
from shared.usage.tally import Tally, is_measure


class Dated(Item):
    day = Text()


class ModelUse(Dated):
    """That a key has used a model. In the list of models, `day` is the last on which it did."""

    project_id = Text()
    key_id = Text()
    model = Text()


class Counter(Dated):
    """Each sum of its tally is a number attribute of its own, so that DynamoDB can add to it unread."""

    tally: Tally

    @classmethod
    def from_raw_data(cls, data: dict[str, Any]) -> Self:
        item = super().from_raw_data(data)
        item.tally = Tally({name: value["N"] for name, value in data.items() if is_measure(name)})
        return item

    def serialize(self, null_check: bool = True) -> dict[str, dict[str, Any]]:
        sums = {name: {"N": amount} for name, amount in self.tally.to_json().items()}
        return super().serialize(null_check) | sums


class Share(Counter):
    """It names only what all its requests have in common."""

    project_id = MaybeText()
    key_id = MaybeText()
    model = MaybeText()
    client = MaybeText()  # the product, without its version
    tags = MaybeJson()
    hour = MaybeWhole()


class Live(Share):
    """One key's like requests to one model in one hour, as far as one lane of loggers has counted them."""

    project_id = Text()
    key_id = Text()
    model = Text()
    writes = MaybeWhole()
    utc_day = MaybeText()  # with `payer`, its line among the sums that a provider's bill is checked against
    payer = MaybeText()
    token = Text()  # tells this item from a later one with the same key
    written_at = Moment()
    hours = NumberSetAttribute(default=set)  # those in which its requests were made
    ttl_hours = NumberSetAttribute(default=set)  # those from which TTL may take its records

    @property
    def order(self) -> tuple[object, ...]:
        """In which they are folded. The lanes of one total are neighbours, and so share their writes."""
        tags = sorted((self.tags or {}).items())
        return self.day, self.project_id, self.key_id, self.model, self.hour or 0, self.client or "", tags


class Aggregate(Share):
    """One line of a day or month in one scope."""

    payer = MaybeText()
    fold = Whole()  # the last that added to it


class EndUserTotal(Share):
    """One end user's stored records: the like ones of a day, or all of a month."""

    user_hash = Text()
    record_id = Text()  # one of them, as a short way to their name


class Removed(Counter):
    """The records of one hour that were deleted, or never stored."""

    hour = Whole()


class Day(Dated):
    """A day that has aggregates, and the aggregator's count of its records. A fold begins the count anew."""

    hours = NumberSetAttribute(default=set)
    ttl_hours = NumberSetAttribute(default=set)
    fold = Whole()
    revision = Whole(default=0)
    progress = MaybeJson()
    checked_at = MaybeMoment()
    records = MaybeJson()
    removed = MaybeJson()
    scopes_differ = Flag()


class DayCount(Dated):
    """The latest count of a large day's records, and the pass that is under way if `start` is set."""

    hours = MaybeJson()
    counted_at = MaybeMoment()
    token = Text()
    start = MaybeJson()  # where each stripe's count begins
    first_hour = Whole()
    before = MaybeJson()  # the totals of each hour
    fold = MaybeWhole()  # the day's, if the pass is to close it


class StripeCount(Dated):
    """How far one stripe has got in the pass with this token."""

    stripe = Whole()
    token = Text()
    progress = MaybeJson()


class Month(Dated):
    """A month that has aggregates, under its first day. A fold begins its sums anew."""

    fold = Whole()
    last_scope = Text(default="")  # that has been added up
    summed = Flag()


class Head(Item):
    """Numbers an organisation's folds, and lets only one change its aggregates at a time."""

    fold = Whole(default=0)
    months_noted = Flag()


class Fold(Item):
    """Which live items one fold took, for a read that overlapped it."""

    number = Whole()
    tokens = MaybeJson()


def adding_tally(tally: Tally) -> list[Action]:
    # As text: PynamoDB would send a number through a float.
    return [Path([name]).add(Value({"N": amount})) for name, amount in tally.to_json().items()]
