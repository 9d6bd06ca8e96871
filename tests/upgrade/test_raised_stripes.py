"""The second release could raise an organisation's record stripes, and spread none of its sums."""

import os
import re
import sys
from contextlib import ExitStack
from decimal import Decimal

import pytest

from tallygate.local.emulator import running_emulator
from tests.support.stack_serve import Served, eventually
from tests.upgrade.support import answers
from tests.upgrade.support.gateways import Gateway, Released
from tests.upgrade.support.releases import ROOT, start_inside, unpack
from tests.upgrade.support.stores import Stores

RELEASE = "919536bec260decf404f1430df33155904478e1f"
PEOPLE = ("ann-x", "bea-x", "cyd-x")  # A legal hold keeps the records of the last.
BY_PERSON = "/usage?days=120&groupBy=endUser"


def call_as_each(gateway, tenant, times=1):
    for person in PEOPLE * times:
        gateway.chat(tenant.keys["limited"]["token"], f"secret-of-{person}", user=person)


def striped(old):
    old.go_back(41)
    tenant = old.tenant("Striped", recordStripes=32, endUserSpend=True, recordRetentionDays=30)
    old.post(f"{tenant.path}/credits", {"amount": "10"})
    old.new_key(tenant, "limited", usageLimit="5", usageLimitPeriod="lifetime")
    for scope in ({"scope": "organization"}, {"scope": "endUser", "endUser": "*"}):
        old.post("/budgets", {**scope, "limit": "5", "period": "lifetime"}, key=tenant.key)
    old.post(f"{tenant.path}/holds", {"reason": "A case", "endUser": "cyd-x"}, key=tenant.key)
    for age in (40, 2, 0):
        old.go_back(age)
        call_as_each(old, tenant)
        old.drain()
    old.run_schedule("aggregator")
    old.run_schedule("cleanup")
    old.drain()
    call_as_each(old, tenant)
    return tenant


@pytest.fixture
def upgraded(provider_server, tmp_path):
    """With caches on, as when deployed. Each person has made four calls, and the last is still queued."""
    data, variables = tmp_path / "data", provider_server.environment()
    (tree := tmp_path / "released").mkdir()
    with ExitStack() as started:
        endpoint = started.enter_context(running_emulator())
        stores = Stores(endpoint)
        with start_inside(unpack(RELEASE, tree), "host_format_1.py", endpoint, data, **variables) as process:
            old = Released(process, provider_server, stores)
            tenant = striped(old)
            further = [answers.Question("striped", path, tenant.key) for path in (BY_PERSON, "/budgets")]
            saved = answers.ask_all(old, [*further, *answers.questions(old, {"striped": tenant})])
            queued = stores.take_messages()
        command = [sys.executable, "-m", "tallygate", "serve", "--json", "--port=0", f"--data-dir={data}"]
        variables |= {"TALLYGATE_CACHE_SECONDS": "3"}
        served = Served([*command, f"--endpoint-url={endpoint}"], os.environ | variables, ROOT)
        started.callback(served.stop)
        served.wait_until_ready()
        yield Gateway({"url": served.url, "key": old.key}), tenant, stores, saved, queued


def test_its_answers_stay_and_traffic_cleanup_and_erasure_go_on(upgraded):
    today, tenant, stores, saved, queued = upgraded

    def get(path):
        return today.get(path, key=tenant.key)

    def by_person():
        return {row["id"]: Decimal(row["exact"]["cost"]) for row in get(BY_PERSON)["usage"]}

    def assert_books_have(requests):
        eventually(stores.queues_are_empty)
        assert get("/activity?days=120")["totals"]["requestCount"] == requests
        assert get(f"{tenant.path}/reconciliation?days=120")["consistent"]
        rows = get("/logs?limit=100&includeAggregated=true")["logs"]
        stored = sum(not row["isAggregated"] for row in rows)
        assert get(f"{tenant.path}/storage")["totalRecords"] == stored
        key = today.get("/v1/key", key=tenant.keys["limited"]["token"])["data"]
        [shared] = (each for each in get("/budgets")["budgets"] if each["scope"] == "organization")
        credits = get(f"{tenant.path}/credits")["credits"]
        assert Decimal(key["usage"]) == Decimal(shared["spent"]) == 10 - Decimal(credits["available"])
        assert Decimal(key["usage"]) == requests * charge

    # The aggregator counts an open day again as soon as it starts.
    changes = answers.changes(saved, answers.ask_all(today, saved))
    assert [line for line in changes if ".countedAt was" not in line] == []
    log = next(iter(today.logs(tenant).values()))
    cost, charge = Decimal(str(log["cost"])), Decimal(log["costCredits"])

    stores.put_back(queued * 2)
    call_as_each(today, tenant, 3)
    assert_books_have(21)
    assert any(item["pk"]["S"].startswith("width#") for item in stores.items("tallygate-erasures-table"))
    assert all(log["messages"] for log in today.logs(tenant).values())
    assert [by_person()[person] for person in PEOPLE] == [6 * cost, 6 * cost, 7 * cost]

    today.finished(tenant, today.erase_end_user(tenant, "ann-x"))
    assert "ann-x" not in stores.text() and "ann-x" not in by_person()
    assert_books_have(21)

    today.patch(tenant.path, {"maxDetailedRecords": 2})
    today.finished(tenant, today.post(f"{tenant.path}/cleanup", {}, key=tenant.key)["job"])
    kept = [log["endUser"] for log in today.logs(tenant).values()]
    assert kept.count("cyd-x") == 7 and 0 < kept.count("bea-x") <= 2
    assert_books_have(21)

    [hold] = get(f"{tenant.path}/holds")["holds"]
    today.finished(tenant, today.delete(f"{tenant.path}/holds/{hold['id']}", key=tenant.key)["job"])
    today.finished(tenant, today.delete(f"{tenant.path}/data", key=tenant.key)["job"])
    assert not re.findall("secret-of|bea-x|cyd-x|spenders#|rollup#|removed#|live#", stores.text())
