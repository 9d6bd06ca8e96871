"""All that a seed decides beforehand: each request, its fault, and what happens elsewhere as it is sent."""

import random
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal

from benchmarks.soak.faults import Fault

FEWEST_REQUESTS = 600
CHAT, MESSAGES = "/v1/chat/completions", "/v1/messages"
RESPONSES, GEMINI, CONVERSE = "/v1/responses", "/v1beta/models", "/model"
PATHS = (CHAT, MESSAGES, RESPONSES, GEMINI, CONVERSE)
MODELS = ("openai/soak", "anthropic/soak")
REPRICED_MODEL = "anthropic/mispriced"  # at twice the price, until the first repricing
END_USERS = tuple(f"user-{number}" for number in range(20))
HEAVY_USERS = ("heavy-1", "heavy-2")  # theirs are the allowances that run out
LEAVERS = ("leaver-1", "leaver-2")  # each is erased once, and goes on sending
# Dollars per million tokens. Binary fractions cannot hold them, so any float on the way would show.
INPUT_PRICE, OUTPUT_PRICE, STORAGE_PRICE = Decimal("1.37"), Decimal("4.91"), Decimal("0.01")
KEPT_MARKER, UNKEPT_MARKER = "soakkept", "soakunkept"
REFUSED_SOURCE = "refused-record.example"

_PROMPT_TOKENS, _COMPLETION_TOKENS = (10, 50), (40, 160)
_MEAN_COST = (sum(_PROMPT_TOKENS) * INPUT_PRICE + sum(_COMPLETION_TOKENS) * OUTPUT_PRICE) / 2_000_000
_ROUND = 1000  # requests, with each kill and outage once
_OUTAGE_REQUESTS = 36
_LONGEST_PERIOD = 1500  # requests between two runs of a schedule
_OUTAGES = ({"sqs"}, {"s3"}, {"dynamodb"}, {"sqs", "dynamodb"})
_KILLS = (
    *(Fault.PROXY_KILLED_IN_STREAM, Fault.PROXY_KILLED_AT_WRITE),
    *(Fault.LOGGER_KILLED_AT_COMMIT, Fault.LOGGER_KILLED_SETTLING),
)
# Each befalls one request in a hundred. The value is whether that request must be a stream.
_OF_A_REQUEST = {
    Fault.CLIENT_LEAVES_STREAM: True,
    Fault.CLIENT_LEAVES_WAITING: False,
    Fault.PROVIDER_ERROR: None,
    Fault.PROVIDER_HANG: None,
    Fault.PROVIDER_CUT: None,
    Fault.PROVIDER_ERROR_EVENT: True,
    Fault.RECORD_REFUSED: None,
}


@dataclass(frozen=True)
class Spender:
    """A key. Its limit is a multiple of what its requests would cost: below 1, it runs out."""

    organization: str
    limit: Decimal | None = None
    requests_per_minute: int | None = None
    own_project: bool = False
    share: float = 1  # of the traffic, beside the others'


# The same multiples. Half of the credits come at the start, and the rest in top-ups during the run.
CREDITS = {"postpaid": None, "short": Decimal("0.6"), "busy": Decimal(1000), "budgeted": None, "quiet": None}
READ = "postpaid"  # the organisation that is exported and searched during the traffic
BUSY, BUSY_STRIPES = "busy", 32  # it has totals by end user, and gets its stripes in mid-run
EXPIRING, EXPIRING_DAYS = (BUSY, "quiet"), 4
REPRICED = Spender(BUSY, limit=Decimal(1000))
WITH_LEAVERS = Spender(BUSY, share=2)
BUDGETED = (Spender("budgeted"), Spender("budgeted", own_project=True))
# By scope. The tag is on half of the requests, and each end user has an allowance. None of them is so small
# that it keeps another from running out.
BUDGETS = {"project": Decimal("0.5"), "tag": Decimal("0.45"), "endUser": Decimal("0.5")}
TAG = "feature=capped"
SPENDERS = (
    Spender("postpaid"),
    Spender("postpaid", requests_per_minute=100_000),
    Spender("postpaid", limit=Decimal("0.5")),
    Spender("short"),
    Spender("short", limit=Decimal("0.9")),
    REPRICED,
    WITH_LEAVERS,
    *BUDGETED,
    Spender("quiet", share=0.4),
)
LATER_TOP_UPS = 4


@dataclass(frozen=True)
class Order:
    number: int
    spender: Spender
    path: str
    model: str
    stream: bool
    level: str
    prompt_tokens: int
    completion_tokens: int
    max_tokens: int | None
    fault: Fault | None = None
    first_number: int | None = None  # of a retry

    def again(self, number: int) -> "Order":
        return replace(self, number=number, fault=None, first_number=self._turn)

    @property
    def organization(self) -> str:
        return self.spender.organization

    @property
    def marker(self) -> str:
        return KEPT_MARKER if self.level == "retain" else UNKEPT_MARKER

    @property
    def end_user(self) -> str:
        if self.spender == WITH_LEAVERS and self._turn % 3 < len(LEAVERS):
            return LEAVERS[self._turn % 3]
        if self.spender == BUDGETED[0] and self.tag != TAG:
            return HEAVY_USERS[self._turn % len(HEAVY_USERS)]
        return END_USERS[self._turn % len(END_USERS)]

    @property
    def tag(self) -> str:
        return TAG if self._turn // len(END_USERS) % 2 else "feature=free"

    @property
    def _turn(self) -> int:
        return self.number if self.first_number is None else self.first_number


class Plan:
    def __init__(self, requests: int, seed: int) -> None:
        self.seed = seed
        draw = random.Random(seed)
        self.orders = [_order(draw, number) for number in range(requests)]
        for number in range(requests):
            if number % 100 == 0:
                places = draw.sample(range(number, number + 100), len(_OF_A_REQUEST))
                befalls = dict(zip(places, _OF_A_REQUEST, strict=True))
            if fault := befalls.get(number):
                order, stream = self.orders[number], _OF_A_REQUEST[fault]
                stream = order.stream if stream is None else stream
                # Only `auto` can fall back, and a short run must not miss that by chance.
                if fault is Fault.PROVIDER_ERROR and number // 100 % 3:
                    order = replace(order, model="auto", path=CHAT if order.path == RESPONSES else order.path)
                self.orders[number] = replace(order, fault=fault, stream=stream)

        self.down: dict[int, set[str]] = {}
        self.kills: dict[int, list[Fault]] = defaultdict(list)
        rounds = max(requests // _ROUND, 1)
        length = requests // rounds
        for start in range(0, rounds * length, length):
            # An outage has a fifth of the round to itself. The first has none, so the processes warm up.
            for fifth, services in enumerate(draw.sample(_OUTAGES, len(_OUTAGES)), start=1):
                first = start + fifth * length // 5 + draw.randrange(length // 5 - 2 * _OUTAGE_REQUESTS)
                self.down |= dict.fromkeys(range(first, first + _OUTAGE_REQUESTS), services)
            for kill in _KILLS:
                self.kills[start + draw.randrange(length // 10, length * 2 // 3)].append(kill)
        self.top_ups = {requests * n // (LATER_TOP_UPS + 2) for n in range(2, LATER_TOP_UPS + 2)}
        period = min(requests // 6, _LONGEST_PERIOD)
        self.ticks = range(period, requests, period)
        self.worker_faults = range(0, requests, 2 * _LONGEST_PERIOD)
        # One erasure comes before the stripes are added, and one finds records from both sides of that.
        self.widening = requests * 2 // 5
        self.erasures = dict(zip((requests * 3 // 10, requests * 7 // 10), LEAVERS, strict=True))
        self.many_records = requests // 10  # of one organisation, from which its work goes by stripe

    @staticmethod
    def outages_reach_workers(number: int) -> bool:
        """In one round of three. They come so often that no long step of a job would otherwise end."""
        return number // _ROUND % 3 == 0

    def dollars(self, multiple: Decimal, **facts: object) -> Decimal:
        """A multiple of what the orders with these attributes would cost."""
        count = sum(all(getattr(order, name) == facts[name] for name in facts) for order in self.orders)
        return round(_MEAN_COST * count * multiple, 6)

    def retry(self, order: Order) -> Order:
        """To the gateway it is another request."""
        self.orders.append(order.again(len(self.orders)))
        return self.orders[-1]


def inference_cost(prompt_tokens: int, completion_tokens: int) -> Decimal:
    return (prompt_tokens * INPUT_PRICE + completion_tokens * OUTPUT_PRICE) / 1_000_000


def _order(draw: random.Random, number: int) -> Order:
    completion_tokens = draw.randint(*_COMPLETION_TOKENS)
    spender = draw.choices(SPENDERS, [each.share for each in SPENDERS])[0]
    path = draw.choice((CHAT, *PATHS))
    # The provider has no Responses API, so that format goes only where it is translated.
    model = MODELS[1] if path == RESPONSES else draw.choice((*MODELS, "auto"))
    return Order(
        number=number,
        spender=spender,
        path=path,
        model=REPRICED_MODEL if spender == REPRICED else model,
        stream=draw.random() < 0.5,
        level=draw.choice(("none", "metadata", "retain")),
        prompt_tokens=draw.randint(*_PROMPT_TOKENS),
        completion_tokens=completion_tokens,
        # With no limit, a request holds all that a small budget has left, so those are few.
        max_tokens=draw.choices((completion_tokens, 2 * completion_tokens, None), (60, 39, 1))[0],
    )
