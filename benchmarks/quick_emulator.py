"""The emulator, with a short cut for the key condition that ranges of records are read by.

ministack parses a query's key condition again for every item in the partition, which takes over a second a
page at 100,000 records. The items that a query reads and returns are the same with the short cut.
"""

import re
import runpy
from functools import lru_cache
from typing import Any

import orjson

_RANGE = re.compile(r"\(#0 = :0 AND #1 BETWEEN :1 AND :2\)")


def shorten_ranges() -> None:
    from ministack.services import dynamodb

    module: Any = dynamodb
    general = module._evaluate_condition

    def evaluate(
        expression: str, item: Any, values: Any, names: Any, slot: str = "ConditionExpression"
    ) -> Any:
        if slot == "KeyConditionExpression" and _RANGE.fullmatch(expression):
            in_range = values[":1"]["S"] <= item[names["#1"]]["S"] <= values[":2"]["S"]
            return in_range and item[names["#0"]] == values[":0"]
        return general(expression, item, values, names, slot)

    module._evaluate_condition = evaluate


def hasten() -> None:
    """With the short cut. It also parses an expression for each item, and each number several times."""
    from ministack.services import dynamodb

    module: Any = dynamodb
    for name in ("_tokenize", "_condition_syntax_error", "_number_size_bytes", "_ddb_canonicalize_number"):
        setattr(module, name, lru_cache(4096)(getattr(module, name)))
    shorten_ranges()
    headers = {"Content-Type": "application/x-amz-json-1.0"}
    module.json_response = lambda data, status=200: (status, dict(headers), orjson.dumps(data))


if __name__ == "__main__":
    shorten_ranges()
    runpy.run_module("tallygate.local.emulator", run_name="__main__")
