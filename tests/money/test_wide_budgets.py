"""Limits that take thousands of requests a second. The thresholds are lowered, so that dozens show it."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest

from functions.proxy.steps import step03_limit_rate
from shared.accounts.models import ApiKey
from shared.money import budget_limits, budget_stripes, reservations, settlement
from shared.money.admission import BudgetBusy
from shared.money.budgets import NOBODY, Budget
from shared.records import ids
from shared.values.errors import PaymentRequired, RateLimited
from tests.support.accounts import answer, make_key
from tests.support.money import admit, balance_calls, budget_now, make_budget, spend, sweep, usage

WIDEST = 32


@pytest.fixture
def crowded(monkeypatch):
    monkeypatch.setattr(budget_stripes, "COUNT", 4)
    for name, value in {"CROWDED": 0, "PACKED": 1, "MOST": WIDEST, "_SAMPLED": 3}.items():
        monkeypatch.setattr(reservations, name, value)
    monkeypatch.setattr(reservations, "random", random.Random(1))


@pytest.fixture
def wide(gateway, crowded):
    """A key with $100, and fifty requests in flight that each hold a cent."""
    key = make_key(gateway, usageLimit="100")
    return key, [admit(gateway, key, "0.01") for _ in range(50)]


def standing(gateway, key):
    return budget_stripes.read(gateway.services, Budget(gateway.organization_id, key["id"]))


def partitions(calls, prefix):
    """How often each was read or written."""
    keys = []
    for call in calls:
        [request] = call.params.get("RequestItems", {"": call.params}).values()
        keys += request.get("Keys") or [request.get("Key")]
    return Counter(key["pk"]["S"] for key in keys if key and key["pk"]["S"].startswith(prefix))


def whole_reads(gateway, function):
    return sum(len(partitions([call], "budget#")) == WIDEST - 1 for call in balance_calls(gateway, function))


def admitted(gateway, key, dollars):
    count = 0
    with suppress(PaymentRequired, BudgetBusy):
        while count < 100:
            admit(gateway, key, dollars)
            count += 1
    return count


def be_busy(gateway):
    answer(gateway.patch(f"/organizations/{gateway.organization_id}", {"recordStripes": 64}))


def test_a_packed_budget_widens_and_its_money_is_still_used_up_exactly(gateway, wide):
    key, in_flight = wide

    assert standing(gateway, key).home.width == WIDEST
    assert len(partitions(balance_calls(gateway), "budget#")) > WIDEST / 2
    assert whole_reads(gateway, "proxy") == 0
    assert usage(gateway, key) == ("0", "0.5", "99.5")

    for request in in_flight:
        request.end("0.01")
    gateway.drain("logger")
    assert admitted(gateway, key, "19.9") == 5
    assert usage(gateway, key) == ("0.5", "99.5", "0")


def test_a_lowered_limit_binds_every_stripe_of_a_wide_budget(gateway, wide):
    key, _ = wide

    answer(gateway.patch(f"/keys/api/{key['id']}", {"usageLimit": "0.53"}))
    assert admitted(gateway, key, "0.01") == 3
    answer(gateway.patch(f"/keys/api/{key['id']}", {"usageLimit": "0.1"}))
    assert all(stripe.frozen for stripe in standing(gateway, key).stripes.values())


def test_loggers_take_turns_at_a_wide_budget_unless_a_stripe_is_in_debt(gateway, wide, monkeypatch):
    key, in_flight = wide
    now = gateway.clock.now()
    monkeypatch.setattr(gateway.clock, "now", lambda: now)

    for request in in_flight[:3]:
        request.end("0.01")
        gateway.drain("logger")
    assert whole_reads(gateway, "logger") == 1

    in_flight[3].end("99.5")
    gateway.drain("logger")
    assert admitted(gateway, key, "0.01") == 1


def test_a_debt_left_by_a_logger_that_died_does_not_wait_for_a_turn(gateway, wide, monkeypatch):
    key, in_flight = wide
    now = gateway.clock.now()
    monkeypatch.setattr(gateway.clock, "now", lambda: now)
    in_flight[0].end("0.01")
    gateway.drain("logger")
    before = standing(gateway, key)
    away = {id_ for id_, reservation in before.reservations() if reservation.stripe != budget_stripes.HOME}

    def die(*_, **__):
        raise OSError

    next(each for each in in_flight if each.record.id in away).end("99.5")
    with monkeypatch.context() as patch:
        patch.setattr(settlement, "_look_over", die)
        gateway.deliver("logger")
    gateway.drain("logger")

    assert admitted(gateway, key, "0.01") == 1


def test_refusals_by_a_wide_budget_share_one_reading(gateway, wide):
    key, _ = wide
    gateway.configure(TALLYGATE_CACHE_SECONDS=60)
    assert spend(gateway, key, "0.01").status_code == 200
    gateway.aws.forget()

    for _ in range(3):
        with pytest.raises(PaymentRequired):
            admit(gateway, key, "101")

    assert whole_reads(gateway, "proxy") == 1
    assert len(gateway.aws.calls("UpdateItem", function="proxy")) == 1


def test_a_move_goes_on_without_the_stripes_that_no_longer_have_the_money(gateway):
    budget = Budget(gateway.organization_id, make_key(gateway, usageLimit="10")["id"])
    budget_limits.refresh(gateway.services, budget)
    for stripe in (1, 2):
        budget_stripes.move(gateway.services, budget, {0: Decimal(2)}, stripe)

    assert budget_stripes.move(gateway.services, budget, {1: Decimal(3), 2: Decimal(2)}, 0) == {2: 2}
    stripes = budget_stripes.read(gateway.services, budget).stripes
    assert {number: stripe.free for number, stripe in stripes.items()} == {0: 8, 1: 2, 2: 0}


def test_a_busy_tenants_allowances_have_more_partitions_and_released_ones_keep_theirs():
    def places(rule_id, people, stripes):
        budgets = (Budget("org", f"{rule_id}#{person}") for person in people)
        found = {
            budget_stripes.allowance_key(each, "stripe", n)[0] for each in budgets for n in range(stripes)
        }
        assert found <= set(budget_stripes.allowance_partitions(rule_id))
        return found

    usual, everyone = "bud_0123456789a00", [f"{n:02x}" * 16 for n in range(256)]
    assert places(usual, ["ab" * 16], 32) == {f"allowances#{usual}#a"}
    assert len(places(usual, everyone, 1)) == 16
    assert len(places(usual + "00", everyone, 1)) == len(places(usual + "00", [NOBODY], 512)) == 128


def test_one_allowance_of_a_busy_tenant_spreads_is_listed_and_is_deleted(gateway, crowded):
    be_busy(gateway)
    budget, key = make_budget(gateway, "endUser", "100", endUser="*"), make_key(gateway)

    for request in [admit(gateway, key, "0.01", "ann") for _ in range(12)]:
        request.end("0.01")
    assert len(partitions(balance_calls(gateway), "allowances#")) > 4
    gateway.drain("logger")

    shown = answer(gateway.delete(f"/budgets/{budget['id']}"))["budget"]
    assert (shown["spent"], shown["endUsers"]["count"]) == ("0.12", 1)
    sweep(gateway)
    assert not [item for item in gateway.stores.items("balances") if "allowances#" in item["pk"]["S"]]


def test_a_busy_tenants_alert_budget_is_written_once_a_second_and_the_sweep_adds_the_rest(
    gateway, monkeypatch
):
    be_busy(gateway)
    budget, key = make_budget(gateway, "organization", "10", enforcement="alert"), make_key(gateway)
    now = gateway.clock.now()
    monkeypatch.setattr(gateway.clock, "now", lambda: now)

    for _ in range(3):
        spend(gateway, key)
        gateway.drain("logger")
    assert budget_now(gateway, budget)["spent"] == "0.3"

    sweep(gateway)
    assert budget_now(gateway, budget)["spent"] == "0.9"


@pytest.mark.parametrize("period", ["day", "month", "lifetime"])
def test_a_new_budget_for_each_end_user_lists_those_who_have_not_called_since(gateway, period):
    answer(gateway.patch(f"/organizations/{gateway.organization_id}", {"endUserSpend": True}))
    key = make_key(gateway)
    for person, dollars in (("ann", "0.9"), ("bob", "0.1")):
        spend(gateway, key, dollars, user=person)
    gateway.drain("logger")
    make_budget(gateway, "organization", "5")
    make_budget(gateway, "endUser", "1", endUser="*", period=period)
    spend(gateway, key, "0.2", user="bob")
    gateway.drain("logger")

    listed = {each["scope"]: each for each in answer(gateway.get("/budgets"))["budgets"]}

    assert (listed["endUser"]["spent"], listed["organization"]["spent"]) == ("0.9", "1.2")
    assert listed["endUser"]["endUsers"] == {"count": 2, "nearLimit": 1, "spent": "1.2", "complete": True}


def test_a_high_rate_limit_keeps_its_windows_small_and_a_process_knows_of_few():
    stripes = step03_limit_rate._stripes("key", 600_000, 0)

    assert [stripe.quota for stripe in stripes] == [150] * 64
    assert len({step03_limit_rate._stripes("key", 600_000, 0)[0].window for _ in range(100)}) > 64


def test_a_rate_limit_of_many_windows_is_never_passed_and_one_process_reaches_them_all(gateway, monkeypatch):
    for name, value in {"_PER_STRIPE": 2, "_MOST_KNOWN": 2, "_READ_AT_ONCE": 2}.items():
        monkeypatch.setattr(step03_limit_rate, name, value)
    monkeypatch.setattr(step03_limit_rate, "random", random.Random(1))
    services, key, served = gateway.services, ApiKey(id="key", requests_per_minute=10), 0

    for _ in range(25):
        services.cache.get(("drawn", key.id), list).clear()
        with suppress(RateLimited):
            step03_limit_rate.count_request(
                services, key, SimpleNamespace(id=ids.new_id(gateway.clock.now()))
            )
            served += 1
        gateway.clock.advance(timedelta(seconds=1))

    assert served == 10


def test_a_key_at_nine_tenths_of_a_limit_of_many_windows_is_not_refused(gateway, monkeypatch):
    monkeypatch.setattr(step03_limit_rate, "_PER_STRIPE", 1)
    monkeypatch.setattr(step03_limit_rate, "random", random.Random(1))
    key = ApiKey(id="key", requests_per_minute=67)  # as many windows as a limit of 10,000 has

    for _ in range(60):
        record = SimpleNamespace(id=ids.new_id(gateway.clock.now()))
        step03_limit_rate.count_request(gateway.services, key, record)

    assert len(partitions(gateway.aws.calls("UpdateItem"), "rate#")) == 60


def test_a_high_token_limit_spreads_and_a_refusal_tries_few_of_its_windows(gateway):
    key = make_key(gateway, tokensPerMinute=600_000_000)
    for _ in range(6):
        spend(gateway, key)
    assert len(partitions(balance_calls(gateway), "tokens#")) > 6

    def is_full(call):
        call.response["Responses"][gateway.stores.tables["balances"]] = [
            {**each, **{f"s{second}": {"N": "10000000"} for second in range(60)}}
            for each in call.params["RequestItems"][gateway.stores.tables["balances"]]["Keys"]
        ]

    gateway.aws.forget()
    with gateway.aws.intercept(
        is_full, "BatchGetItem", after=True, when=lambda call: "tokens#" in str(call.params)
    ):
        assert spend(gateway, key).status_code == 429
    assert len({pk.rpartition("#")[2] for pk in partitions(balance_calls(gateway), "tokens#")}) == 8
