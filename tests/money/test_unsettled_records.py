from datetime import timedelta

import pytest

from shared.money import settlement
from tests.support.accounts import make_key
from tests.support.money import budget_now, credits, make_budget, price_model, spend, sweep, top_up
from tests.support.retention import erase_user, finish, set_policy


@pytest.mark.parametrize(("level", "whose"), [("none", "*"), ("none", "ann"), ("metadata", "*")])
def test_cleanup_charges_an_end_user_for_a_record_that_was_stored_and_not_settled(
    gateway, provider, monkeypatch, level, whose
):
    price_model(gateway, provider)
    set_policy(gateway, retentionLevel=level)
    key, budget = make_key(gateway), make_budget(gateway, "endUser", "500", endUser=whose)
    with monkeypatch.context() as patched:
        patched.setattr(settlement, "settle", lambda *_: None)
        assert spend(gateway, key, "0.10", user="ann").is_success
        gateway.drain("logger")
    gateway.clock.advance(timedelta(hours=1))

    assert [sweep(gateway), sweep(gateway)] == [1, 0]

    shown = budget_now(gateway, budget)
    assert (shown["spent"], shown["held"]) == ("0.1", "0")


def test_an_erasure_settles_a_record_before_it_goes(gateway, provider, monkeypatch):
    price_model(gateway, provider)
    top_up(gateway, "500")
    key = make_key(gateway)
    with monkeypatch.context() as patched:
        patched.setattr(settlement, "settle", lambda *_: None)
        assert spend(gateway, key, "0.10", user="ann").is_success
        gateway.drain("logger")

    finish(gateway, erase_user(gateway, "ann"))
    gateway.clock.advance(timedelta(hours=1))
    sweep(gateway)

    assert (credits(gateway)["balance"], credits(gateway)["available"]) == ("499.9", "499.9")
