"""Striped sums that the logger adds to inside its transaction, and so exactly once for each record."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from pynamodb.expressions.operand import Path
from pynamodb.expressions.update import Action

from shared.aws.table import Raw
from shared.values.money import ZERO, plain

# Two transactions conflict when they touch one item, so each picks one of these, times the width.
STRIPES = 16


class Sums(dict[str, Decimal]):
    """Amounts by attribute name."""

    def add(self, amounts: Mapping[str, Decimal | int]) -> None:
        for name, amount in amounts.items():
            if amount:
                self[name] = self.get(name, ZERO) + amount


def adding_up(sums: Sums) -> list[Action]:
    return [Path([name]).add({"N": plain(amount)}) for name, amount in sums.items()]


def total(items: Iterable[Raw], name: str) -> Decimal:
    return sum((Decimal(item[name]["N"]) for item in items if name in item), ZERO)
