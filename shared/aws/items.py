"""The base of every DynamoDB item, and attributes that keep values exact and tell mypy what can be None."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pynamodb.attributes import Attribute, AttributeContainer
from pynamodb.constants import BOOLEAN, NULL, NUMBER, STRING
from pynamodb.exceptions import AttributeNullError

from shared.values.dates import iso
from shared.values.json_text import dump_json, load_json, valid_text
from shared.values.money import plain

FORMAT_VERSION = 1

T = TypeVar("T")


class _Unset:
    """Stands in the class for an attribute. Python turns to it only if the item has no value of its own."""

    def __init__(self, attribute: Attribute[Any]) -> None:
        self._attribute = attribute

    def __get__(self, item: Any, owner: Any) -> Any:
        return self._attribute if item is None else None


class _Plain(Attribute[T]):
    """PynamoDB's accessors allow for nested models and renamed attributes, and are slow. These have none."""

    def __set_name__(self, owner: type[Any], name: str) -> None:
        super().__set_name__(owner, name)
        setattr(owner, name, _Unset(self))


class _Text(_Plain[T]):
    attr_type = STRING

    def serialize(self, value: str) -> str:
        return valid_text(value)


class _Whole(_Plain[T]):
    attr_type = NUMBER

    def serialize(self, value: int) -> str:
        return str(int(value))

    def deserialize(self, value: str) -> int:
        return int(Decimal(value))


class _Exact(_Plain[T]):
    """PynamoDB's own NumberAttribute reads a decimal as a float."""

    attr_type = NUMBER

    def serialize(self, value: Decimal | int) -> str:
        return plain(Decimal(value))

    def deserialize(self, value: str) -> Decimal:
        return Decimal(value)


class _Moment(_Plain[T]):
    """UTC to the millisecond, as text that sorts by time."""

    attr_type = STRING

    def serialize(self, value: datetime) -> str:
        return iso(value)

    def deserialize(self, value: str) -> datetime:
        return datetime.fromisoformat(value)


class Text(_Text[str]):
    pass


class MaybeText(_Text[str | None]):
    null = True


class Whole(_Whole[int]):
    pass


class MaybeWhole(_Whole[int | None]):
    null = True


class Exact(_Exact[Decimal]):
    pass


class MaybeExact(_Exact[Decimal | None]):
    null = True


class Moment(_Moment[datetime]):
    pass


class MaybeMoment(_Moment[datetime | None]):
    null = True


class Flag(_Plain[bool]):
    attr_type = BOOLEAN

    def __init__(self, default: bool = False) -> None:
        super().__init__(default=default)


class MaybeFlag(_Plain[bool | None]):
    attr_type = BOOLEAN
    null = True


class MaybeJson(_Plain[Any]):
    """Any JSON value, as text: smaller than a DynamoDB map, and callers' text never becomes a name."""

    attr_type = STRING
    null = True

    def serialize(self, value: Any) -> str:
        return dump_json(value).decode()

    def deserialize(self, value: str) -> Any:
        return load_json(value)


class Item(AttributeContainer):
    """Read and written through `Table`.

    It is not PynamoDB's `Model`, which imports all of botocore for a connection that we do not use. Making,
    reading and writing one leave out PynamoDB's allowances for nested models, as each request does all three.
    """

    pk = Text(hash_key=True)
    sk = Text(range_key=True)
    v = Whole(default=FORMAT_VERSION)
    ttl = MaybeWhole()  # epoch seconds

    if not TYPE_CHECKING:  # To mypy it is the dictionary that PynamoDB declares.
        attribute_values = property(vars, lambda item, values: setattr(item, "__dict__", values))

    def __init__(
        self, pk: str | None = None, sk: str | None = None, _user_instantiated: bool = True, **attributes: Any
    ) -> None:
        if unknown := attributes.keys() - self.get_attributes().keys():
            raise ValueError(f"{type(self).__name__} has no attribute {min(unknown)}")
        fixed, makers = _defaults(type(self))
        values = self.__dict__
        values |= fixed
        for name, make in makers:
            values[name] = make()
        values |= attributes
        if pk is not None:
            values["pk"] = pk
        if sk is not None:
            values["sk"] = sk

    @classmethod
    def from_raw_data(cls, stored: dict[str, dict[str, Any]]) -> Self:
        item, attributes = cls(), cls.get_attributes()
        values = item.attribute_values
        for name, value in stored.items():
            if (attribute := attributes.get(name)) is not None and value and NULL not in value:
                values[name] = attribute.deserialize(attribute.get_value(value))
        return item

    def serialize(self, null_check: bool = True) -> dict[str, dict[str, Any]]:
        stored, values = {}, self.attribute_values
        for name, kind, write, optional in _writers(type(self)):
            value = values.get(name)
            if value is not None and (value := write(value)) is not None:
                stored[name] = {kind: value}
            elif null_check and not optional:
                raise AttributeNullError(name)
        return stored


@cache
def _writers(model: type[Item]) -> list[tuple[str, str, Callable[[Any], Any], bool]]:
    """Side by side in memory, as a record has over a hundred attributes and most are empty."""
    return [
        (name, each.attr_type, each.serialize, each.null) for name, each in model.get_attributes().items()
    ]


@cache
def _defaults(model: type[Item]) -> tuple[dict[str, Any], list[tuple[str, Any]]]:
    """Those that are values, and those that are made anew for each item."""
    given = {name: each.default for name, each in model.get_attributes().items() if each.default is not None}
    fixed = {name: default for name, default in given.items() if not callable(default)}
    return fixed, [(name, default) for name, default in given.items() if callable(default)]
