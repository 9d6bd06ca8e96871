"""`tallygate keys`."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from tallygate.errors import CommandError
from tallygate.remote.client import Client
from tallygate.remote.connection import Gateway
from tallygate.remote.identity import organization_allowing
from tallygate.remote.saved_login import SignedIn
from tallygate.terminal import prompts
from tallygate.terminal.layout import note_prose
from tallygate.terminal.options import (
    JsonOption,
    YesOption,
    not_blank,
    overlap_seconds,
    text_option,
    with_option_groups,
)
from tallygate.terminal.output import note, say_json
from tallygate.views import figures
from tallygate.views.keys import Key, say_key, say_keys

command = typer.Typer(
    no_args_is_help=True,
    help="""List, create, change, rotate and revoke the gateway's keys, or a developer's personal ones.

    Examples:
    $ tallygate keys list
    $ tallygate keys create "Help chat" --limit 50 --per month --rpm 600
    $ tallygate keys change "Help chat" --limit none --models "openai/*"
    $ tallygate keys rotate "Help chat" --overlap 2h
    $ tallygate keys revoke "Help chat"
    """,
)

_KEY_ID = re.compile("key_[0-9a-f]{16,}")
_ALL, _PERSONAL = "/keys/api", "/me/keys"
KeyArgument = Annotated[str, typer.Argument(metavar="KEY", callback=not_blank, help="Its id, or its name.")]


@dataclass(frozen=True)
class Settings:
    """The gateway checks the values."""

    role: Annotated[
        str | None, text_option(metavar="ROLE", help="app, viewer, auditor, privacy or owner.")
    ] = None
    limit: Annotated[str | None, text_option(metavar="DOLLARS", help="The most it may spend, or none.")] = (
        None
    )
    per: Annotated[
        str | None, text_option(metavar="PERIOD", help="Of the limit: day, month or lifetime.")
    ] = None
    rpm: Annotated[str | None, text_option(metavar="N", help="Requests a minute, or none.")] = None
    tpm: Annotated[str | None, text_option(metavar="N", help="Tokens a minute, or none.")] = None
    projects: Annotated[
        str | None, text_option(metavar="LIST", help="Confine it to these projects, with commas, or all.")
    ] = None
    models: Annotated[
        str | None, text_option(metavar="LIST", help="Those it may call, with commas and *, or all.")
    ] = None
    tags: Annotated[
        str | None, text_option(metavar="PAIRS", help="Such as team=search,env=prod, or none.")
    ] = None
    end_user: Annotated[
        str | None, text_option(metavar="ID", help="Whom all its requests are for, or none.")
    ] = None
    expires: Annotated[
        str | None, text_option(metavar="WHEN", help="Its last day, an ISO time, or never.")
    ] = None
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact-output-limit/--no-exact-output-limit",
            help="Refuse a call whose output limit the budget cannot cover, rather than lower it.",
        ),
    ] = None

    def body(self) -> dict[str, Any]:
        fixed = {"role": self.role, "usageLimitPeriod": self.per, "exactOutputLimit": self.exact}
        liftable = {
            "usageLimit": (self.limit, "none"),
            "requestsPerMinute": (self.rpm, "none"),
            "tokensPerMinute": (self.tpm, "none"),
            "projectIds": (self.projects, "all"),
            "allowedModels": (self.models, "all"),
            "expiresAt": (self.expires, "never"),
            "tags": (self.tags, "none"),
            "endUser": (self.end_user, "none"),
        }
        return {name: value for name, value in fixed.items() if value is not None} | {
            name: None if value.lower() == lifted else value
            for name, (value, lifted) in liftable.items()
            if value
        }


@command.command("list")
@with_option_groups
def list_keys(
    *,
    project: Annotated[str | None, text_option(metavar="ID", help="Only this project's.")] = None,
    organization: Annotated[
        str | None, text_option("--organization", "--org", metavar="ID", help="For the operator: whose.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Revoked keys too.")] = False,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """List keys, oldest first, with what each has spent in its period."""
    query = {"projectId": project, "organizationId": organization, "includeDeleted": everything}
    client = gateway.connect()
    keys = _listed(client, _route(client), query)
    if as_json:
        say_json({"apiKeys": keys})
    elif keys:
        say_keys(keys)
    else:
        note("There are no keys.")


@command.command("show")
@with_option_groups
def show_key(*, which: KeyArgument, as_json: JsonOption = False, gateway: Gateway) -> None:
    """Show all of a key's settings."""
    client = gateway.connect()
    _show(_find(client, which, _route(client)), as_json)


@command.command("create")
@with_option_groups
def create_key(
    *,
    name: Annotated[str, typer.Argument(metavar="NAME", callback=not_blank, help="Who or what will use it.")],
    settings: Settings,
    project: Annotated[str | None, text_option(metavar="ID", help="Else that of your own key.")] = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Create a key, and show its token this once.

    By default it has the role app, no limits and no expiry.
    """
    body = {"description": name, "projectId": project} | settings.body()
    client = gateway.connect()
    _show(client.request("POST", _route(client), body)["apiKey"], as_json)
    if not as_json:
        note("", "Copy the token now. It cannot be shown again.", colour="yellow")


@command.command("change")
@with_option_groups
def change_key(
    *,
    which: KeyArgument,
    name: Annotated[str | None, text_option(help="A new name.")] = None,
    settings: Settings,
    status: Annotated[
        str | None, text_option("--status", metavar="STATUS", help="inactive suspends it; active resumes it.")
    ] = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Change a key. What is not named stays as it is."""
    body = {field: value for field, value in (("description", name), ("status", status)) if value}
    body |= settings.body()
    if not body:
        raise typer.BadParameter("Name something to change, such as --limit or --role.")
    client = gateway.connect()
    _show(client.request("PATCH", f"/keys/api/{_find(client, which)['id']}", body)["apiKey"], as_json)


@command.command("rotate")
@with_option_groups
def rotate_key(
    *,
    which: KeyArgument,
    overlap: Annotated[
        str, text_option(metavar="TIME", help="How long the old token still works: 0, 90s, 15m, 2h or 7d.")
    ] = "1h",
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Give a key a new token, and show it this once. The key keeps its id, spend and limits."""
    body = {"overlapSeconds": overlap_seconds(overlap)}
    client = gateway.connect()
    route = _route(client)
    answer = client.request("POST", f"{route}/{_find(client, which, route)['id']}/rotate", body)
    if as_json:
        say_json(answer)
        return
    say_key(answer["apiKey"])
    until = figures.utc(answer["oldTokenExpiresAt"])
    note("", f"Copy the token now. The old one lapses at {until}.", colour="yellow")


@command.command("revoke")
@with_option_groups
def revoke_key(
    *, which: KeyArgument, yes: YesOption = False, as_json: JsonOption = False, gateway: Gateway
) -> None:
    """Revoke a key for good. Its records and totals stay."""
    if not yes:
        prompts.need_terminal()
    client = gateway.connect()
    route = _route(client)
    organization_allowing(client, "OWN_KEYS" if route == _PERSONAL else "MANAGE", "revoke keys")
    key = _find(client, which, route)
    if not yes:
        what = f'the key "{key["description"]}" ({key["id"]}, role {key["role"]})'
        note_prose(f"This revokes {what} at {client.url}.", colour="yellow")
        prompts.confirm("It cannot be undone. Go ahead?")
    _show(client.request("DELETE", f"{route}/{key['id']}")["apiKey"], as_json)


def _route(client: Client) -> str:
    return _PERSONAL if isinstance(client, SignedIn) and client.get("/me")["role"] == "developer" else _ALL


def _listed(client: Client, route: str, query: dict[str, Any]) -> list[Key]:
    if route == _ALL:
        return list(client.pages(route, "apiKeys", query))
    mine = client.get(route)
    projects = {each["id"] for each in mine["projects"] if query.get("projectId") in each.values()}
    return [
        key
        for key in mine["apiKeys"]
        if (query.get("includeDeleted") or key["status"] != "deleted")
        and (not query.get("projectId") or key["projectId"] in projects)
    ]


def _find(client: Client, which: str, route: str = _ALL) -> Key:
    """Only an id goes into a path, and nothing into a message: a token may have been pasted here."""
    if route == _ALL and _KEY_ID.fullmatch(which):
        key: Key = client.get(f"/keys/api/{which}")["apiKey"]
        return key
    keys = _listed(client, route, {})
    found = [key for key in keys if which.casefold() in (key["id"], key["description"].casefold())]
    if not found:
        raise CommandError("No key has that id or name. `tallygate keys list` shows them.")
    if found[1:]:
        raise CommandError(
            f"Several keys have that name. Give an id: {', '.join(key['id'] for key in found)}"
        )
    return found[0]


def _show(key: Key, as_json: bool) -> None:
    if as_json:
        say_json({"apiKey": key})
    else:
        say_key(key)
