import json
from types import SimpleNamespace

from tallygate.commands import webhooks
from tests.support.commands import run_command
from tests.support.receiver import Receiver


def test_a_webhook_from_its_creation_to_its_deletion(gateway, cli, cli_json, monkeypatch):
    monkeypatch.setattr(webhooks, "time", SimpleNamespace(sleep=lambda _: gateway.drain()))
    with Receiver() as receiver:
        arguments = ("webhooks", "create", "-", "--name", "Ops", "--kinds", "bill_gap")
        made = run_command(*arguments, gateway=gateway, stdin=f"{receiver.url}/in\n")
        assert "whsec_" in made.stdout and "bill_gap" in made.stdout

        assert cli("webhooks", "test", "ops").stdout == "The test was delivered: HTTP 200.\n"
        receiver.answer(404)
        refused = cli("webhooks", "test", "Ops")
        assert refused.status == 1 and "not delivered: HTTP 404" in refused.text

    assert json.loads(receiver.received[0].body)["type"] == "test"
    rows = cli("webhooks", "deliveries", "Ops").stdout.splitlines()[1:]
    assert [row.split()[4] for row in rows] == ["failed", "delivered"]
    rotated = cli("webhooks", "rotate", "Ops", "--overlap", "2h")
    assert "whsec_" in rotated.stdout and "signs too until" in rotated.text
    changed = cli_json("webhooks", "change", "Ops", "--kinds", "all", "--disable")["webhook"]
    assert (changed["kinds"], changed["status"]) == (None, "disabled")
    listed = cli("webhooks", "list").stdout
    assert changed["id"] in listed and "whsec_" not in listed
    assert "--yes" in cli("webhooks", "delete", "Ops").text
    assert cli("webhooks", "delete", changed["id"], typed="y\n").status == 0
    assert "No webhook has that id or name" in cli("webhooks", "test", "Ops").text
