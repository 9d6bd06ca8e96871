"""Price lists that the operator has loaded into a running gateway. Each is one item, and never changes."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import orjson

from shared.aws import copies
from shared.aws.items import Item, Text
from shared.aws.services import Services
from shared.aws.table import load
from shared.metering.price_list import FORMAT, PriceList, built_in
from shared.values.errors import Unavailable

PARTITION = "price-lists"
# DynamoDB's limit for an item is 400 KB. The built-in list packs to about a quarter of that.
MAX_PACKED_CHARACTERS = 380_000
MAX_UNPACKED_BYTES = 8_000_000

# Which list is loaded (`current`) and which was before (`previous`). Either is None for the built-in one,
# or has its `id`, `date`, `format`, and `builtIn`: the date of the built-in list when it was chosen.
Pointer = Mapping[str, Any]


class LoadedList(Item):
    packed = Text()


def pack(table: Mapping[str, Any]) -> str:
    return base64.b64encode(zlib.compress(orjson.dumps(table), 9)).decode()


def unpack(packed: str) -> Any:
    """Raises ValueError for what `pack` did not make."""
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(base64.b64decode(packed, validate=True), MAX_UNPACKED_BYTES)
    except zlib.error:
        raise ValueError("it is not packed with zlib") from None
    if not inflater.eof:
        raise ValueError(f"it is cut short, or over {MAX_UNPACKED_BYTES:,} bytes unpacked")
    return orjson.loads(text)


def is_in_force(entry: Pointer | None) -> bool:
    """A later deploy that brings a newer list takes over."""
    if entry is None or entry["format"] != FORMAT:
        return False
    return bool(built_in().date <= max(entry["date"], entry["builtIn"]))


def list_in_force(services: Services, pointer: Pointer) -> PriceList | None:
    """None for the built-in one."""
    return loaded_list(services, pointer["current"]["id"]) if is_in_force(pointer["current"]) else None


def loaded_list(services: Services, id: str) -> PriceList:
    # One at a time is remembered, for as long as the process lives.
    remembered: dict[str, PriceList] = services.cache.get(PARTITION, dict, seconds=math.inf)
    if (listing := remembered.get(id)) is None:
        rows = copies.read_version(services, (PARTITION, id))
        if not rows:
            raise Unavailable("The price list is being replaced. Try again.", headers={"retry-after": "1"})
        remembered.clear()
        listing = remembered[id] = PriceList(unpack(load(LoadedList, rows[0]).packed))
    return listing
