"""Many proxies, each of which finds its brief cache lapsed on every request."""

import time
from collections import Counter
from decimal import Decimal
from types import SimpleNamespace

import pytest

from shared.accounts import closing, provider_keys, store
from shared.accounts.callers import authenticate
from shared.accounts.models import ApiKey, Organization
from shared.aws import brief_cache, change_marks, copies
from shared.aws.change_marks import COPIES, marked_as, marking
from shared.aws.items import Item
from shared.aws.services import Services
from shared.hosting.http_messages import Request
from shared.metering import loaded_lists
from shared.metering.overrides import new_setting, price_book
from shared.metering.price_list import FORMAT
from shared.money.scoped import rules
from shared.values.errors import Unauthorized
from tests.support.accounts import answer, make_key
from tests.support.money import make_budget
from tests.support.prices import put_override, small_table


class Fleet:
    def __init__(self, gateway):
        self.gateway, self.now = gateway, time.time()
        self.key = make_key(gateway)
        self.own = store.partition(gateway.organization_id)

    def start(self, count):
        """Their marks are taken in turn."""
        like = self.gateway.services_of("proxy")
        started = [Services(like.settings, like.clock, like.session) for _ in range(count)]
        for number, services in enumerate(started):
            copies._memory(services).number = number % COPIES
        return started

    def ask(self, services, key=None):
        """What a model call reads."""
        request = Request("POST", "/", headers={"x-api-key": (key or self.key)["token"]})
        caller = authenticate(services, request)
        return caller, price_book(services), provider_keys.active_keys(services, caller.organization.id)

    def round(self, proxies, after=5, key=None):
        self.now += after
        self.gateway.aws.forget()
        return [self.ask(services, key) for services in proxies]

    def reads(self):
        """Items and queries, by partition."""
        counts = Counter()
        for call in self.gateway.aws.calls(function="proxy", service="dynamodb"):
            [request] = call.params.get("RequestItems", {"": call.params}).values()
            if call.operation == "Query":
                counts[request["ExpressionAttributeValues"][":0"]["S"]] += 1
            elif call.operation != "PutItem":
                counts.update(key["pk"]["S"] for key in request.get("Keys") or [request["Key"]])
        return counts

    def operations(self):
        return Counter(call.operation for call in self.gateway.aws.calls(function="proxy"))

    def be_busy(self):
        answer(self.gateway.patch(f"/organizations/{self.gateway.organization_id}", {"recordStripes": 64}))

    def change_key(self, **values):
        answer(self.gateway.patch(f"/keys/api/{self.key['id']}", values))


@pytest.fixture
def fleet(gateway, monkeypatch):
    gateway.configure(TALLYGATE_CACHE_SECONDS=3)
    fleet = Fleet(gateway)
    for module in (brief_cache, change_marks):
        monkeypatch.setattr(
            module, "time", SimpleNamespace(time=lambda: fleet.now, monotonic=lambda: fleet.now)
        )
    fleet.now += 60
    return fleet


def test_a_lapsed_cache_costs_one_call_and_no_read_of_the_tenants_partition_or_the_prices(fleet):
    proxies = fleet.start(COPIES)
    fleet.round(proxies)
    assert "PutItem" not in fleet.operations()

    fleet.round(proxies)

    assert fleet.operations() == {"BatchGetItem": COPIES}
    assert fleet.reads() == {
        f"copy#{pk}#{number}": items
        for number in range(COPIES)
        for pk, items in ((fleet.own, 4), ("prices", 1))
    }


def test_an_ordinary_tenant_reads_again_only_what_has_changed_and_writes_nothing(fleet):
    proxies = fleet.start(1)
    fleet.round(proxies)
    fleet.change_key(requestsPerMinute=7)

    for _ in range(2):
        [(caller, _, _)] = fleet.round(proxies)
        assert caller.key.requests_per_minute == 7
        assert fleet.reads()[fleet.own] == 1 and "PutItem" not in fleet.operations()
    fleet.round(proxies, after=45)
    fleet.round(proxies)
    assert fleet.operations() == {"BatchGetItem": 1}


def test_after_a_change_one_proxy_reads_it_for_all_that_share_its_mark(fleet, gateway):
    fleet.be_busy()
    proxies = fleet.start(3 * COPIES)
    fleet.round(proxies, after=60)
    fleet.change_key(requestsPerMinute=7)
    put_override(gateway.services, "openai", "new", {"inputPerMillion": "1", "outputPerMillion": "1"})

    for wait in (5, 45):
        for caller, book, _ in fleet.round(proxies, after=wait):
            assert caller.key.requests_per_minute == 7 and ("openai", "new") in book.overrides
        assert (fleet.reads()[fleet.own], fleet.reads()["prices"]) == (COPIES, COPIES)
    fleet.round(proxies)
    assert fleet.operations() == {"BatchGetItem": len(proxies)}


def test_a_busy_tenants_key_that_a_proxy_has_never_met_comes_from_a_copy(fleet, gateway):
    fleet.be_busy()
    other, proxies = make_key(gateway), fleet.start(COPIES + 1)[::COPIES]
    fleet.round(proxies, after=60)

    assert [caller.key.id for caller, _, _ in fleet.round(proxies, key=other)] == [other["id"]] * 2
    assert fleet.reads()[fleet.own] == 1


@pytest.mark.parametrize("busy", [False, True])
def test_a_revocation_holds_within_five_seconds_though_replicas_lag_and_it_commits_late(fleet, gateway, busy):
    if busy:
        fleet.be_busy()
    proxies = fleet.start(COPIES + 1)[::COPIES]
    fleet.round(proxies, after=60)
    services = gateway.services
    key = store.get_key(services, gateway.organization_id, fleet.key["id"])
    revoking = store.changing(services, key, [ApiKey.status.set("deleted")])

    # The marks show, and for 40 seconds every read of the key still finds it as it was.
    services.dynamodb.transact_write_items(TransactItems=marking(services.accounts.name, [revoking]))
    for wait in (5, 35):
        fleet.round(proxies, after=wait)
    services.dynamodb.update_item(**revoking["Update"])

    fleet.now += 4.6
    for services in proxies:
        with pytest.raises(Unauthorized, match="revoked"):
            fleet.ask(services)


def test_a_copy_is_not_left_over_a_later_mark_and_a_change_takes_the_copies_away(fleet, gateway):
    fleet.be_busy()
    fleet.change_key(endUser="someone")
    proxies = fleet.start(2)

    def copied():
        own = (
            item
            for item in gateway.stores.items("accounts")
            if item["sk"]["S"] == f"of#key#{fleet.key['id']}"
        )
        return sum("packed" in item for item in own)

    fleet.round(proxies)
    fleet.round(proxies[:1])
    assert copied() == 1

    def clear(_):
        fleet.now += 0.01
        fleet.change_key(endUser=None)

    with gateway.aws.intercept(clear, "PutItem", function="proxy", times=1) as race:
        fleet.round(proxies[1:])
    assert (race.hits, copied()) == (1, 0)
    assert [caller.key.end_user for caller, _, _ in fleet.round(proxies, after=3.1)] == [None, None]


def test_a_copy_that_cannot_be_left_fails_no_call(fleet, gateway):
    fleet.be_busy()
    assert gateway.chat().status_code == 200
    fleet.now += 5

    with gateway.aws.fail("PutItem", function="proxy") as refused:
        assert gateway.chat().status_code == 200
    assert refused.hits


def test_a_change_without_a_mark_is_noticed_within_five_minutes(fleet, gateway):
    fleet.be_busy()
    proxies = fleet.start(COPIES + 1)[::COPIES]
    fleet.round(proxies, after=60)
    organization = store.get_organization(gateway.services, gateway.organization_id)
    by_hand = store.changing(gateway.services, organization, [Organization.name.set("By hand")])
    gateway.services.dynamodb.update_item(**by_hand["Update"])

    assert {caller.organization.name for caller, _, _ in fleet.round(proxies, after=300)} == {"By hand"}


def test_a_busy_tenants_budget_rules_and_a_loaded_list_are_read_once_for_each_mark(fleet, gateway):
    fleet.be_busy()
    proxies, services = fleet.start(COPIES + 1)[::COPIES], gateway.services
    fleet.round(proxies, after=60)
    made = [make_budget(gateway, "organization", "5"), make_budget(gateway, "endUser", "1", endUser="ann")]
    table = small_table("1")
    entry = {"id": "new", "date": "2999-01-01", "builtIn": "2999-01-01", "format": FORMAT}
    services.accounts.put(
        loaded_lists.LoadedList(loaded_lists.PARTITION, "new", packed=loaded_lists.pack(table))
    )
    services.accounts.put(new_setting(services, "list", "", "", {"current": entry, "previous": None}))

    answers = fleet.round(proxies)
    assert all(book.loaded for _, book, _ in answers) and fleet.reads()[loaded_lists.PARTITION] == 1
    gateway.aws.forget()
    for proxy, (caller, _, _) in zip(proxies, answers, strict=True):
        for person, limits in ((made[1]["endUserHash"], [1, 5]), ("0", [5])):
            found = rules.applying(proxy, caller.organization, rules.Spender("", {}, person, None))
            assert [rule.limit for rule in found] == list(map(Decimal, limits))
    assert fleet.reads()[fleet.own] == 2


def test_a_consistent_reader_sees_a_change_at_once_and_otherwise_reads_only_the_mark(fleet, gateway):
    logger, key = gateway.services_of("logger"), (fleet.own, f"key#{fleet.key['id']}")
    copies.read(logger, [key], lagging=False)
    gateway.aws.forget()
    copies.read(logger, [key], lagging=False)
    [call] = gateway.aws.calls(function="logger")
    assert "copy#" in str(call.params) and "'ConsistentRead': True" in str(call.params)

    fleet.change_key(requestsPerMinute=7)

    assert copies.read(logger, [key], lagging=False)[0][0]["requests_per_minute"] == {"N": "7"}


def test_every_way_of_writing_marks_the_change_or_writes_nothing(fleet, gateway):
    services, key = gateway.services, (fleet.own, "project#marked")
    table = services.accounts

    def marks():
        found = table.get_many(change_marks.Copy, (change_marks.key_of_copy(key, n) for n in range(COPIES)))
        return [mark.changed_at for mark in found]

    table.put(Item(*key), Item.pk.does_not_exist())
    assert marks() == []
    for write in (
        lambda: table.put(Item(*key)),
        lambda: table.update(Item, *key, [Item.ttl.set(1)]),
        lambda: services.audit.transact([table.putting(Item(*key), Item.ttl.exists())]),
        lambda: table.delete(*key),
    ):
        fleet.now += 1
        write()
        assert marks() == [change_marks.milliseconds()] * COPIES


def test_what_is_not_marked_cannot_be_remembered(gateway):
    assert marked_as("org#1", "profile#1") is None
    with pytest.raises(ValueError, match="not marked"):
        copies.read(gateway.services, [("org#1", "profile#1")])


def test_marks_fit_in_a_transaction_however_many_keys_and_budgets_a_change_reaches(gateway, idp):
    """Seven marked items would be over DynamoDB's hundred writes."""
    idp.configure()
    member = idp.sign_in("ada", "developer")
    project = answer(gateway.post("/projects", {"name": "Going"}), 201)["project"]["id"]
    for number in range(7):
        answer(gateway.post("/me/keys", {}, key=member["token"]), 201)
        answer(gateway.post("/keys/provider", {"provider": "openai", "token": "x" * 20}), 201)
        make_key(gateway, projectId=project)
        make_budget(gateway, "endUser", "1", endUser=f"person {number}")

    answer(gateway.delete(f"/organizations/{gateway.organization_id}/members/{member['memberId']}"))
    answer(gateway.delete(f"/projects/{project}"))
    closing.close(gateway.services, store.get_organization(gateway.services, gateway.organization_id))

    sizes = [len(call.params["TransactItems"]) for call in gateway.aws.calls("TransactWriteItems")]
    assert 2 * COPIES < max(sizes) < 3 * COPIES
