"""`tallygate organization`."""

import secrets
from typing import Annotated, Any

import typer

from tallygate.errors import CommandError
from tallygate.remote.client import Client, segment
from tallygate.remote.connection import Gateway
from tallygate.remote.jobs import wait_for
from tallygate.terminal.layout import note_prose, say_fields
from tallygate.terminal.options import JsonOption, OnceOption, Which, text_option, with_option_groups
from tallygate.terminal.output import say_json
from tallygate.views.figures import counted
from tallygate.views.organizations import say_organization, say_organizations, say_reconciliation

command = typer.Typer(
    no_args_is_help=True,
    help="""Show or change an organisation, and check its books. The operator creates and funds them.

    Examples:
    $ tallygate organization show
    $ tallygate organization change --deletion-protection
    $ tallygate organization change --org org_0123456789abcdef --status suspended
    $ tallygate organization create Acme --plan pro
    $ tallygate organization reconcile --days 7
    """,
)

Plan = Annotated[str | None, text_option("--plan", metavar="PLAN", help="free, pro or enterprise.")]


@command.command("list")
@with_option_groups
def list_organizations(*, as_json: JsonOption = False, gateway: Gateway) -> None:
    """List them all for the operator, and otherwise the key's own."""
    found = list(gateway.connect().pages("/organizations", "organizations"))
    if as_json:
        say_json({"organizations": found})
    else:
        say_organizations(found)


@command.command("create")
@with_option_groups
def create_organization(
    *,
    name: Annotated[str, typer.Argument(metavar="NAME")],
    plan: Plan = None,
    protected: Annotated[
        bool,
        typer.Option("--deletion-protection/--no-deletion-protection", help="While on, it cannot be closed."),
    ] = True,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Create one with its first project, and show its owner key this once. For the operator."""
    body = {"name": name, "plan": plan, "deletionProtection": protected}
    answer = gateway.connect().request("POST", "/organizations", body)
    if as_json:
        say_json(answer)
    else:
        say_organization(answer["organization"], answer["apiKey"]["token"])


@command.command("show")
@with_option_groups
def show_organization(*, which: Which = None, as_json: JsonOption = False, gateway: Gateway) -> None:
    """Show its status and its policy."""
    client = gateway.connect()
    _show(client.get(_path(client, which))["organization"], as_json)


@command.command("change")
@with_option_groups
def change_organization(
    *,
    which: Which = None,
    protected: Annotated[
        bool | None,
        typer.Option("--deletion-protection/--no-deletion-protection", help="While on, it cannot be closed."),
    ] = None,
    status: Annotated[
        str | None, text_option("--status", metavar="STATUS", help="For the operator: suspended, or active.")
    ] = None,
    name: Annotated[str | None, text_option("--name", metavar="NAME", help="Its new name.")] = None,
    plan: Plan = None,
    dimensions: Annotated[
        str | None,
        text_option(
            "--dimensions", metavar="NAMES", help="To count spend by, such as feature,team; or none."
        ),
    ] = None,
    end_user_spend: Annotated[
        bool | None,
        typer.Option("--end-user-spend/--no-end-user-spend", help="Keep totals for each end user."),
    ] = None,
    stripes: Annotated[
        int | None,
        typer.Option("--record-stripes", help="For the operator: 16, 32, 64, 128 or 256. It only grows."),
    ] = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Change it. What is not named stays as it is."""
    switches = {"deletionProtection": protected, "status": status, "endUserSpend": end_user_spend}
    listed: object = [] if dimensions and dimensions.lower() == "none" else dimensions
    named: dict[str, object] = {**switches, "name": name, "plan": plan, "costDimensions": listed}
    named["recordStripes"] = stripes
    body = {name: value for name, value in named.items() if value is not None}
    if not body:
        raise typer.BadParameter("Name something to change, such as --deletion-protection or --status.")
    client = gateway.connect()
    answer = client.request("PATCH", _path(client, which), body)
    _show(answer["organization"], as_json)
    if answer["notice"]:
        note_prose(answer["notice"])


@command.command("top-up")
@with_option_groups
def top_up(
    *,
    amount: Annotated[str, typer.Argument(metavar="DOLLARS")],
    once: OnceOption = None,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Add credits. From its first top-up on, it can spend no more than its balance. For the operator."""
    client = gateway.connect()
    body = {"amount": amount, "idempotencyKey": once or secrets.token_hex()}
    _show(client.request("POST", f"{_path(client, which)}/credits", body)["organization"], as_json)


@command.command("reconcile")
@with_option_groups
def reconcile(
    *,
    days: Annotated[int, typer.Option("--days", min=1, help="How many, up to today.")] = 31,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Check that each day's records, totals and debits agree. The exit status is 1 if they do not."""
    client = gateway.connect()
    answer = client.get(f"{_path(client, which)}/reconciliation", {"days": str(days)})
    if as_json:
        say_json(answer)
    else:
        say_reconciliation(answer["days"])
    if differing := sum(not day["consistent"] for day in answer["days"]):
        raise CommandError(f"The books differ on {counted(differing, 'day')}.")


@command.command("backfill")
@with_option_groups
def backfill(*, as_json: JsonOption = False, gateway: Gateway) -> None:
    """Count the records that are still stored by dimensions that were declared after them."""
    client = gateway.connect()
    job = client.request("POST", f"{_path(client, None)}/backfills")["job"]
    result = wait_for(client, job, "Filling")["result"]
    if as_json:
        say_json(result)
        return
    since = [(name, f"counted from {day}") for name, day in result["countedSince"].items()]
    say_fields([("Records", f"{result['filled']:,} filled of {result['examined']:,}"), *since])


def _path(client: Client, which: str | None) -> str:
    return f"/organizations/{segment(client.organization_id(which))}"


def _show(organization: dict[str, Any], as_json: bool) -> None:
    if as_json:
        say_json({"organization": organization})
    else:
        say_organization(organization)
