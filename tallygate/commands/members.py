"""`tallygate members`."""

from typing import Annotated, Any

import typer

from tallygate.errors import CommandError
from tallygate.remote.client import Client, segment
from tallygate.remote.connection import Gateway
from tallygate.terminal import prompts
from tallygate.terminal.layout import note_prose
from tallygate.terminal.options import (
    JsonOption,
    Whose,
    YesOption,
    not_blank,
    text_option,
    with_option_groups,
)
from tallygate.terminal.output import note, say_json
from tallygate.views.members import Member, say_member, say_members

command = typer.Typer(
    no_args_is_help=True,
    help="""List, change and remove the people who sign in.

    Examples:
    $ tallygate members list
    $ tallygate members change ada@example.com --limit 200 --per month
    $ tallygate members remove ada@example.com
    """,
)

Who = Annotated[str, typer.Argument(metavar="MEMBER", callback=not_blank, help="An id, address or name.")]


@command.command("list")
@with_option_groups
def list_members(*, organization: Whose = None, as_json: JsonOption = False, gateway: Gateway) -> None:
    """List members, with what their personal keys have spent."""
    members = _listed(gateway.connect(), organization)
    if as_json:
        say_json({"members": members})
    elif members:
        say_members(sorted(members, key=lambda each: (each["email"] or "~", each["id"])))
    else:
        note("Nobody has signed in yet.")


@command.command("change")
@with_option_groups
def change_member(
    *,
    who: Who,
    limit: Annotated[
        str | None, text_option(metavar="DOLLARS", help="For all their personal keys together, or none.")
    ] = None,
    per: Annotated[
        str | None, text_option(metavar="PERIOD", help="Of the limit: day, week, month or lifetime.")
    ] = None,
    role: Annotated[
        str | None,
        text_option("--role", metavar="ROLE", help="developer, viewer, auditor, privacy or owner."),
    ] = None,
    projects: Annotated[
        str | None, text_option(metavar="LIST", help="Confine them to these, with commas, or all.")
    ] = None,
    follow_rules: Annotated[
        bool, typer.Option("--follow-rules", help="Let the rules decide their role and projects again.")
    ] = False,
    status: Annotated[
        str | None,
        text_option("--status", metavar="STATUS", help="suspended, or active to let them in again."),
    ] = None,
    organization: Whose = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Change a member. What is not named stays as it is."""
    fixed = {"usageLimitPeriod": per, "role": role, "status": status, "followsRules": follow_rules}
    body: dict[str, Any] = {name: value for name, value in fixed.items() if value}
    for name, value, lifted in (("usageLimit", limit, "none"), ("projectIds", projects, "all")):
        body |= {name: None if value.lower() == lifted else value} if value else {}
    if not body:
        raise typer.BadParameter("Name something to change, such as --limit or --role.")
    client = gateway.connect()
    _show(client.request("PATCH", _path(_find(client, organization, who)), body), as_json)


@command.command("remove")
@with_option_groups
def remove_member(
    *,
    who: Who,
    organization: Whose = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """End a member's sessions and personal keys, delete their name and address, and keep them out."""
    if not yes:
        prompts.need_terminal()
    client = gateway.connect()
    member = _find(client, organization, who)
    if not yes:
        note_prose(f"This removes {member['email'] or member['id']} at {client.url}.", colour="yellow")
        prompts.confirm("Their personal keys are revoked for good. Go ahead?")
    _show(client.request("DELETE", _path(member)), as_json)


def _listed(client: Client, organization_id: str | None) -> list[Member]:
    organization_id = organization_id or client.get("/me")["organization"]["id"]
    return list(client.pages(f"/organizations/{segment(organization_id)}/members", "members"))


def _find(client: Client, organization_id: str | None, who: str) -> Member:
    found = [
        member
        for member in _listed(client, organization_id)
        if who.casefold() in ((member[name] or "").casefold() for name in ("id", "email", "name"))
    ]
    if not found:
        raise CommandError("No member has that id, address or name. `tallygate members list` shows them.")
    if found[1:]:
        raise CommandError(f"Several members match. Give an id: {', '.join(each['id'] for each in found)}")
    return found[0]


def _path(member: Member) -> str:
    return f"/organizations/{member['organizationId']}/members/{member['id']}"


def _show(answer: dict[str, Member], as_json: bool) -> None:
    if as_json:
        say_json(answer)
    else:
        say_member(answer["member"])
