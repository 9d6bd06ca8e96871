from datetime import timedelta
from decimal import Decimal
from unittest.mock import Mock

import pytest

from functions.deletion.repricing import job as repricing_job
from functions.deletion.repricing.new_costs import Pricing
from shared.metering.overrides import read_book
from shared.money import settlement
from shared.usage import live_totals
from tests.support import bills
from tests.support.accounts import answer, make_key
from tests.support.money import (
    MODEL,
    admit,
    budget_now,
    credits,
    make_budget,
    price_model,
    spend,
    sweep,
    top_up,
    usage,
)
from tests.support.prices import put_override
from tests.support.records import add_key, add_record, add_tenant
from tests.support.repricing import add_calls, lines_of, reprice, set_price, start, statement
from tests.support.retention import books, days, finish, force_cleanup, job_of, own, place_hold, set_policy
from tests.support.spending import costs


def totals(gateway):
    return answer(gateway.get("/activity", params={"days": 200}))["totals"]


def test_the_totals_by_tag_and_by_end_user_move_whether_folded_or_live(gateway):
    answer(gateway.patch(own(gateway), {"costDimensions": ["team"], "endUserSpend": True}))
    red, blue = (make_key(gateway, tags={"team": team}) for team in ("red", "blue"))
    assert spend(gateway, red, "0.20", user="ann").is_success
    gateway.drain()
    gateway.clock.advance(days(2))
    gateway.run_schedule("aggregator")
    assert spend(gateway, red, "0.40", user="bob").is_success
    assert spend(gateway, blue, "0.80", user="ann").is_success
    gateway.drain()

    set_price(gateway, 500)
    assert reprice(gateway)["repriced"] == 3

    for _ in ("live", "folded"):
        assert costs(gateway, "tag:team", days=7) == {"red": Decimal("0.3"), "blue": Decimal("0.4")}
        assert sorted(costs(gateway, "endUser", days=7).values()) == [Decimal("0.2"), Decimal("0.5")]
        gateway.clock.advance(timedelta(minutes=2))
        gateway.run_schedule("aggregator")


def test_this_month_moves_and_a_past_one_is_adjusted_in_it(gateway):
    top_up(gateway, "10")
    may = gateway.clock.now() - days(30)
    add_calls(gateway, 2, at=may, debited=True)
    add_calls(gateway, 1, debited=True)
    gateway.run_schedule("aggregator")
    closed = statement(gateway, may)
    set_price(gateway, 1500)

    stored = gateway.stores.items("balances"), gateway.logs()
    rehearsed = reprice(gateway, dryRun=True)
    assert (gateway.stores.items("balances"), gateway.logs()) == stored
    result = reprice(gateway)

    assert result == rehearsed | {"dryRun": False}
    assert [result[name] for name in ("repriced", "costBefore", "costAfter", "debited")] == [
        3,
        "0.3",
        "0.45",
        "0.15",
    ]
    assert [(m["difference"], m["adjustment"]) for m in result["months"]] == [("0.1", True), ("0.05", False)]
    assert {(log["cost"], log["originalCost"], log["costCredits"]) for log in gateway.logs()} == {
        (0.15, 0.1, "0.15")
    }
    assert statement(gateway, may) == closed
    (line,) = lines_of(gateway, "adjustment")
    assert (line["month"], line["model"], line["amount"], line["debited"]) == (
        f"{may:%Y-%m}",
        MODEL,
        "0.1",
        "0.1",
    )
    now = statement(gateway)["totals"]
    assert (now["inference"], now["adjustments"], now["amount"], now["debited"]) == (
        "0.15",
        "0.1",
        "0.25",
        "0.25",
    )
    assert credits(gateway)["balance"] == "9.55"
    for _ in ("live", "folded, and with May summed again"):
        assert answer(gateway.get("/usage", params={"days": 200}))["totals"]["exact"]["cost"] == "0.45"
        assert books(gateway)[1]
        gateway.clock.advance(timedelta(minutes=2))
        gateway.run_schedule("aggregator")
    entries = answer(gateway.get(f"/audit-logs/{gateway.organization_id}"))["auditLogs"]
    assert [entry["action"] for entry in entries[:3]] == [
        "repricing.finish",
        "repricing.start",
        "credits.top_up",
    ]

    assert (reprice(gateway)["repriced"], credits(gateway)["balance"]) == (0, "9.55")
    set_price(gateway, 1000)
    assert reprice(gateway)["difference"] == "-0.15"
    assert {(log["cost"], log["originalCost"]) for log in gateway.logs()} == {(0.1, 0.1)}
    assert (lines_of(gateway, "adjustment"), credits(gateway)["balance"]) == ([], "9.7")


@pytest.mark.parametrize(("period", "spent"), [("day", "0.2"), ("month", "0.4"), ("lifetime", "0.6")])
def test_a_keys_budget_moves_for_its_open_period_only(gateway, period, spent):
    account = add_key(gateway, usage_limit=Decimal(1), usage_limit_period=period)
    now = gateway.clock.now()
    add_calls(gateway, 3, account=account, at=lambda n: now - days((0, 1, 30)[n]))
    set_price(gateway, 2000)

    reprice(gateway)

    assert usage(gateway, {"token": account.token})[0] == spent
    gateway.clock.move_to(now - days(30))
    assert usage(gateway, {"token": account.token})[0] == ("0.6" if period == "lifetime" else "0.1")


def test_a_reservation_that_was_never_settled_is_not_charged_the_difference_twice(gateway, monkeypatch):
    top_up(gateway, "10")
    gateway.configure()
    account = add_key(gateway, usage_limit=Decimal(50))
    key = {"token": account.token}
    with monkeypatch.context() as patched:
        patched.setattr(settlement, "settle", lambda *_: None)
        admit(gateway, key, "0.30").end("0.10")
        gateway.drain("logger")
    set_price(gateway, 2000)
    reprice(gateway)
    gateway.clock.advance(timedelta(hours=1))

    assert sweep(gateway) > 0
    assert (usage(gateway, key)[:2], credits(gateway)["balance"]) == (("0.2", "0"), "9.8")


def test_a_second_job_brings_budgets_what_a_failed_one_had_repriced(gateway, provider, monkeypatch):
    price_model(gateway, provider)
    top_up(gateway, "10")
    key, budget = make_key(gateway, usageLimit="5"), make_budget(gateway, "organization", "5")
    assert spend(gateway, key, "0.10").is_success
    gateway.drain()
    set_price(gateway, 2000)
    with monkeypatch.context() as patched:
        patched.setattr(repricing_job, "_refresh_budgets", Mock(side_effect=OSError))
        started = start(gateway)
        gateway.drain("deletion")
    assert job_of(gateway, started)["status"] == "failed"

    assert reprice(gateway)["repriced"] == 0

    spent = usage(gateway, key)[0], budget_now(gateway, budget)["spent"]
    assert (spent, credits(gateway)["balance"]) == (("0.2", "0.2"), "9.8")


def test_only_what_credits_paid_for_is_debited(gateway):
    before = gateway.clock.now() - days(1)
    add_calls(gateway, at=before)
    add_calls(gateway, at=before, cost=None, output_cost=None)
    top_up(gateway, "10")
    add_calls(gateway, used_mode="api-keys")
    add_calls(gateway, cost=None, output_cost=None)
    set_price(gateway, 2000)

    assert reprice(gateway)["repriced"] == 4

    assert [log["costCredits"] for log in gateway.logs()] == ["0.2", "0", "0", "0"]
    assert (credits(gateway)["balance"], totals(gateway)["unpricedCount"]) == ("9.8", 0)
    assert lines_of(gateway, "inference")[0]["unpricedRequests"] == 0 and books(gateway)[1]


def test_the_result_says_why_records_were_left(gateway):
    zero = Decimal(0)
    add_calls(gateway, cached=True, cost=zero, output_cost=zero)
    add_calls(gateway, prompt_tokens=None, cost=zero, output_cost=zero)
    add_calls(gateway, rates={"source": "provider"}, input_cost=zero, cached_input_cost=zero)
    add_calls(gateway, rates={"otherModels": []})
    add_record(gateway, used_model="openai/no-longer-listed")
    add_calls(gateway)
    add_calls(gateway, at=gateway.clock.now() - days(500), level="none")
    add_calls(gateway)
    finish(gateway, gateway.delete(f"/logs/{gateway.logs()[1]['id']}"))
    set_price(gateway, 2000)

    result = reprice(gateway)

    names = ("examined", "repriced", "unchanged", "providerReported", "countsMissing", "noPrice", "gone")
    assert [result[name] for name in names] == [6, 1, 2, 1, 1, 1, 2]
    today = str(gateway.clock.now().date())
    assert reprice(gateway, **{"from": today, "model": "No-Longer-Listed"})["gone"] == 0
    assert reprice(gateway, **{"from": today, "model": "by-the-token"})["gone"] == 1


def test_days_are_the_organisations_and_times_are_exact(gateway):
    set_policy(gateway, timezone="Asia/Tokyo")
    noon = gateway.clock.now() - days(2)  # 21:00 in Tokyo
    add_calls(gateway, 3, at=lambda n: noon + timedelta(hours=2 * n))
    set_price(gateway, 2000)

    def count(first, last):
        result = reprice(gateway, dryRun=True, **{"from": first, "to": last})
        return result["repriced"], result["gone"]

    assert count(str(noon.date()), str(noon.date())) == (2, 0)
    assert count((noon + timedelta(hours=1)).isoformat(), (noon + timedelta(hours=3)).isoformat()) == (1, 0)


def test_an_order_that_could_reach_too_far_is_refused(gateway):
    for order in ({"from": "2026-07-01", "to": "2026-06-01"}, {"to": "soon"}, {"model": " "}, {"modle": "x"}):
        assert start(gateway, **order).status_code == 400, order


def test_the_operator_reprices_a_tenant_and_no_other(gateway):
    tenant = add_tenant(gateway)
    add_calls(gateway, account=tenant)
    add_calls(gateway)
    set_price(gateway, 2000)

    assert reprice(gateway, tenant.organization.id)["repriced"] == 1
    assert [gateway.logs(key)[0]["cost"] for key in (tenant.token, gateway.key)] == [0.2, 0.1]


def test_a_held_record_moves_the_statement_and_not_the_totals_that_were_erased(gateway):
    add_calls(gateway, at=gateway.clock.now() - days(1))
    place_hold(gateway)
    finish(gateway, gateway.delete(own(gateway, "/data")))
    set_price(gateway, 2000)

    assert reprice(gateway)["repriced"] == 1

    assert (statement(gateway)["totals"]["amount"], totals(gateway)["cost"]) == ("0.2", 0)
    assert not [item for item in gateway.stores.items("usage") if item["pk"]["S"].startswith("live#")]


def test_a_fold_loses_no_correction_that_comes_while_it_runs(gateway):
    add_calls(gateway)
    gateway.clock.advance(timedelta(minutes=2))
    gateway.run_schedule("aggregator")
    set_price(gateway, 2000)
    reprice(gateway)
    gateway.clock.advance(timedelta(minutes=2))
    set_price(gateway, 3000)
    gateway.aws.intercept(lambda _: reprice(gateway), "TransactWriteItems", function="aggregator", times=1)

    gateway.run_schedule("aggregator")

    assert totals(gateway)["exact"]["cost"] == "0.3" and books(gateway)[1]


def test_an_erasure_that_read_the_old_cost_removes_the_new_one(gateway):
    (record,) = add_calls(gateway)
    set_price(gateway, 2000)
    services = gateway.services
    # The erasure hides the record from any repricing that begins later. This one has read it already.
    new = Pricing(read_book(services), gateway.clock.now(), None).revised(record)
    writes = [services.records.putting(new), *live_totals.correcting(services, [(record, new)])]
    between = gateway.aws.intercept(
        lambda _: services.records.transact(writes),
        "TransactWriteItems",
        function="deletion",
        times=1,
        when=lambda call: "removed#" in str(call.params),
    )

    finish(gateway, gateway.delete(f"/logs/{record.id}"))

    assert between.hits == 1 and totals(gateway)["cost"] == 0.2 and books(gateway)[1]


def test_a_repricing_during_a_reconciliation_is_not_drift(gateway):
    add_calls(gateway)
    set_price(gateway, 500)
    balances = gateway.stores.tables["balances"]
    between = gateway.aws.intercept(
        lambda _: reprice(gateway),
        "Query",
        function="queries",
        times=1,
        when=lambda call: call.params["TableName"] == balances,
    )

    assert books(gateway)[1] and between.hits == 1


def test_marks_and_list_costs_reach_totals_statements_and_rolled_up_rows(gateway):
    set_policy(gateway, recordRetentionDays=1)
    add_calls(gateway, cost_incomplete=True, list_cost=Decimal("0.25"))
    add_calls(gateway, 2, estimated_cost=True)
    gateway.clock.advance(days(2))
    force_cleanup(gateway)

    (row,), (line,) = gateway.logs(includeAggregated="true"), lines_of(gateway, "inference")
    for shown in (totals(gateway), row, line):
        assert (shown["incompleteCount"], shown["estimatedCount"], float(shown["listCost"])) == (1, 2, 0.45)
    assert (row["costComplete"], row["estimatedCost"]) == (False, True)


@pytest.mark.parametrize(
    "name", ["openai", *(pytest.param(name, marks=pytest.mark.slow) for name in ("anthropic", "aws-bedrock"))]
)
def test_after_a_repricing_a_bill_differs_only_by_traffic_around_the_gateway(gateway, name):
    month = bills.Month(name)
    bills.record_month(gateway, month)
    answer(bills.upload(gateway, name, month.bill(bills.FORMATS[name][0])), 201)
    assert bills.causes_in(bills.comparison(gateway, name)["totals"]) == month.causes

    for (model, *_), (sent, received) in zip(bills.MODELS[name], bills.TRUE_RATES, strict=True):
        rates = {"inputPerMillion": sent, "outputPerMillion": received, "perWebSearch": bills.SEARCH_FEE}
        put_override(gateway.services, name, model, {unit: str(rate) for unit, rate in rates.items()})
    reprice(gateway)

    remaining = bills.causes_in(bills.comparison(gateway, name)["totals"])
    assert remaining == {"around_gateway": month.causes["around_gateway"]}
