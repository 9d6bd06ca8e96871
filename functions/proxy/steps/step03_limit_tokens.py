"""Tokens per minute, over the last 60 seconds.

| Item | pk | sk |
|---|---|---|
| window | `tokens#key#minute#stripe` | `rate` |

A window has a counter for each second, and their sum. A request is admitted on an estimate, which is put
right once the provider has counted.
"""

import math
import random
from contextlib import suppress

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.operand import Path

from functions.proxy.call import Call
from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Key, Raw
from shared.metering.token_estimates import estimate_prompt
from shared.money.reservation_notes import Note, TokensTaken
from shared.records.record import Record
from shared.values.errors import RateLimited

_MINUTE = 60
# An item takes 1,000 writes a second, and a request makes two. A stripe has room for many long prompts.
_PER_STRIPE = 10_000_000
_MAX_STRIPES = 64
# Were a refusal to try them all, each would get every request of a key that is at its limit.
_TRIED = 8
_SUM, _LAST_WRITER = Path(["tokens"]), Path(["writer"])


def take_tokens(call: Call) -> None:
    """Raises `RateLimited` unless the key has room for the prompt and the output limit."""
    services, record, limit = call.services, call.record, call.caller.key.tokens_per_minute
    if limit is None:
        return
    now = int(services.clock.now().timestamp())
    count = min(math.ceil(limit / _PER_STRIPE), _MAX_STRIPES)
    estimate, waits = estimate_prompt(call.body) + (record.max_tokens or 0), []
    for stripe in random.sample(range(count), min(count, _TRIED)):
        quota = (limit + stripe) // count
        # One that is larger than the limit has a quiet minute to itself: the estimate may be far too high.
        taken = TokensTaken(stripe, now, max(min(estimate, quota), 1))
        if not (wait := _take(services, record, taken, quota)):
            note = Note.on(record)
            note.tokens = taken
            note.attach(record)
            return
        waits.append(wait)
    raise RateLimited(
        f"This key is limited to {limit:,} tokens per minute, and this request counts as about "
        f"{estimate:,} until it ends. Try again in {min(waits)} s.",
        headers={"retry-after": str(min(waits))},
    )


def correct_tokens(services: Services, record: Record, taken: TokensTaken) -> None:
    """What a request used beyond its estimate counts from its end, which may be minutes after its start."""
    if more := (record.total_tokens or 0) - taken.tokens:
        second = int(services.clock.now().timestamp()) if more > 0 else taken.second
        with suppress(ConditionFailed):
            _add(services, record, TokensTaken(taken.stripe, second, more), "end", None)


def _take(services: Services, record: Record, taken: TokensTaken, quota: int) -> int:
    """0 if the tokens were taken, else the seconds until there is room for them."""
    now, most = taken.second, quota - taken.tokens

    def read_last() -> dict[int, int]:
        return _by_second(_item(services, record, taken.stripe, now // _MINUTE - 1), now // _MINUTE - 1)

    # The last minute's counts can only fall, so an old reading admits no request wrongly.
    last = services.cache.get(("tokens", record.api_key_id, taken.stripe, now // _MINUTE), read_last)
    for _ in range(2):
        room = most - sum(count for second, count in last.items() if second > now - _MINUTE)
        with suppress(ConditionFailed):
            if room >= 0:
                _add(services, record, taken, "start", _SUM.does_not_exist() | (room >= _SUM))
                return 0
        current = _item(services, record, taken.stripe, now // _MINUTE)
        if current.get("writer") == {"S": _writer(record, "start")}:
            return 0
        last = read_last()
        used = last | _by_second(current, now // _MINUTE)
        for wait in range(_MINUTE + 1):
            if sum(count for second, count in used.items() if second > now + wait - _MINUTE) <= most:
                break
        if wait:
            return wait
    return 1


def _add(services: Services, record: Record, taken: TokensTaken, step: str, fits: Condition | None) -> None:
    minute, second = divmod(taken.second, _MINUTE)
    writer = _writer(record, step)
    # The SDK may send a write again. If another comes between the two, it counts twice for a minute.
    new = _LAST_WRITER.does_not_exist() | (writer != _LAST_WRITER)
    actions = [
        _SUM.add(taken.tokens),
        Path([f"s{second}"]).add(taken.tokens),
        _LAST_WRITER.set(writer),
        Item.ttl.set((minute + 60) * _MINUTE),
    ]
    window = _window(record, taken.stripe, minute)
    services.balances.apply(services.balances.updating(*window, actions, new if fits is None else new & fits))


def _writer(record: Record, step: str) -> str:
    return f"{record.id[-10:]} {step}"


def _item(services: Services, record: Record, stripe: int, minute: int) -> Raw:
    window = _window(record, stripe, minute)
    return services.balances.get_raw([window]).get(window, {})


def _by_second(found: Raw, minute: int) -> dict[int, int]:
    """Tokens by the second since 1970."""
    return {minute * _MINUTE + n: int(found[f"s{n}"]["N"]) for n in range(_MINUTE) if f"s{n}" in found}


def _window(record: Record, stripe: int, minute: int) -> Key:
    return f"tokens#{record.api_key_id}#{minute}#{stripe}", "rate"
