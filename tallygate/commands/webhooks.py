"""`tallygate webhooks`."""

import re
import sys
import time
from itertools import islice
from typing import Annotated, Any

import typer

from tallygate.errors import CommandError
from tallygate.remote.client import Client, segment
from tallygate.remote.connection import Gateway
from tallygate.terminal import prompts
from tallygate.terminal.options import (
    JsonOption,
    Which,
    YesOption,
    overlap_seconds,
    text_option,
    with_option_groups,
)
from tallygate.terminal.output import note, say, say_json
from tallygate.views import figures
from tallygate.views.webhooks import result_of, say_deliveries, say_webhook, say_webhooks

command = typer.Typer(
    no_args_is_help=True,
    help="""Post alerts to Slack, or signed to a server of yours.

    Examples:
    $ tallygate webhooks create https://example.com/alerts --name Ops --kinds budget_80,budget_100
    $ tallygate webhooks test Ops
    $ tallygate webhooks deliveries Ops
    """,
)

_ID = re.compile(r"hook_[0-9a-f]+")
_LOOKS, _LOOK_SECONDS = 90, 0.5

Named = Annotated[str, typer.Argument(metavar="WEBHOOK", help="Its id or its name.")]
Name = Annotated[str | None, text_option("--name", metavar="NAME", help="To tell it from others.")]
Kinds = Annotated[
    str | None, text_option("--kinds", metavar="KINDS", help="The kinds of alert, with commas; or all.")
]
Format = Annotated[str | None, text_option("--format", metavar="FORMAT", help="standard or slack.")]


@command.command("list")
@with_option_groups
def list_webhooks(*, which: Which = None, as_json: JsonOption = False, gateway: Gateway) -> None:
    """List the webhooks, oldest first."""
    client = gateway.connect()
    answer = client.get(_all(client, which))
    if as_json:
        say_json(answer)
    elif answer["webhooks"]:
        say_webhooks(answer["webhooks"])
    else:
        note("There are no webhooks. `tallygate webhooks create URL` adds one.")


@command.command("create")
@with_option_groups
def create_webhook(
    *,
    receiver: Annotated[str, typer.Argument(metavar="URL", help="Or -, to read it from standard input.")],
    name: Name = None,
    kinds: Kinds = None,
    format_: Format = None,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Add a webhook, and show its signing secret this once."""
    client = gateway.connect()
    _show(client.request("POST", _all(client, which), _fields(receiver, name, kinds, format_)), as_json)


@command.command("change")
@with_option_groups
def change_webhook(
    *,
    webhook: Named,
    receiver: Annotated[
        str | None, text_option("--new-url", metavar="URL", help="Its new URL, or -.")
    ] = None,
    name: Name = None,
    kinds: Kinds = None,
    format_: Format = None,
    enabled: Annotated[
        bool | None, typer.Option("--enable/--disable", help="Whether it gets alerts.")
    ] = None,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Change a webhook. What is not named stays as it is."""
    body = _fields(receiver, name, kinds, format_)
    if enabled is not None:
        body["status"] = "active" if enabled else "disabled"
    if not body:
        raise typer.BadParameter("Name something to change, such as --kinds or --disable.")
    client = gateway.connect()
    _show(client.request("PATCH", _one(client, which, webhook), body), as_json)


@command.command("rotate")
@with_option_groups
def rotate_secret(
    *,
    webhook: Named,
    overlap: Annotated[
        str, text_option(metavar="TIME", help="How long the old secret signs too: 0, 90s, 15m, 2h or 7d.")
    ] = "1d",
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Give a webhook a new signing secret, and show it this once."""
    body = {"overlapSeconds": overlap_seconds(overlap)}
    client = gateway.connect()
    answer = client.request("POST", f"{_one(client, which, webhook)}/rotate", body)
    _show(answer, as_json)
    if not as_json:
        until = figures.utc(answer["oldSecretExpiresAt"])
        note(
            f"The old secret signs too until {until}."
            if body["overlapSeconds"]
            else "The old secret has ended."
        )


@command.command("delete")
@with_option_groups
def delete_webhook(
    *,
    webhook: Named,
    which: Which = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Delete a webhook, with its secret and its deliveries."""
    client = gateway.connect()
    path = _one(client, which, webhook)
    if not yes:
        prompts.confirm(f"Delete the webhook to {client.get(path)['webhook']['url']} for good?")
    _show(client.request("DELETE", path), as_json)


@command.command("test")
@with_option_groups
def send_test(*, webhook: Named, which: Which = None, as_json: JsonOption = False, gateway: Gateway) -> None:
    """Send a test and wait for the result. The exit status is 1 unless it was delivered."""
    client = gateway.connect()
    path = _one(client, which, webhook)
    delivery = client.request("POST", f"{path}/test")["delivery"]
    for _ in range(_LOOKS):
        if delivery["status"] != "pending":
            break
        time.sleep(_LOOK_SECONDS)
        newest = client.get(f"{path}/deliveries")["deliveries"]
        delivery = next((each for each in newest if each["id"] == delivery["id"]), delivery)
    if as_json:
        say_json({"delivery": delivery})
    if delivery["status"] != "delivered":
        raise CommandError(f"The test was not delivered: {result_of(delivery) or 'it is still queued'}.")
    if not as_json:
        say(f"The test was delivered: {result_of(delivery)}.")


@command.command("deliveries")
@with_option_groups
def list_deliveries(
    *,
    webhook: Named,
    limit: Annotated[int, typer.Option("--limit", "-n", min=1, help="At most so many.")] = 20,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """List a webhook's deliveries of the last 30 days, newest first."""
    client = gateway.connect()
    found = list(islice(client.pages(f"{_one(client, which, webhook)}/deliveries", "deliveries"), limit))
    if as_json:
        say_json({"deliveries": found})
    elif found:
        say_deliveries(found)
    else:
        note("It has had no deliveries.")


def _fields(url: str | None, name: str | None, kinds: str | None, format_: str | None) -> dict[str, Any]:
    given = {"url": sys.stdin.readline() if url == "-" else url, "description": name, "format": format_}
    body: dict[str, Any] = {field: value for field, value in given.items() if value is not None}
    if kinds is not None:
        body["kinds"] = None if kinds.strip().lower() == "all" else kinds
    return body


def _all(client: Client, which: str | None) -> str:
    return f"/organizations/{segment(client.organization_id(which))}/webhooks"


def _one(client: Client, which: str | None, named: str) -> str:
    """Only an id goes into a path, and nothing into a message: a secret URL may have been pasted here."""
    path, named = _all(client, which), named.strip()
    if _ID.fullmatch(named):
        return f"{path}/{named}"
    listed = client.get(path)["webhooks"]
    ids = [each["id"] for each in listed if (each["description"] or "").casefold() == named.casefold()]
    if not (named and ids):
        raise CommandError("No webhook has that id or name. `tallygate webhooks list` shows them.")
    if ids[1:]:
        raise CommandError(f"Several webhooks have that name. Give an id: {', '.join(ids)}")
    return f"{path}/{ids[0]}"


def _show(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        say_json(answer)
    else:
        say_webhook(answer["webhook"])
