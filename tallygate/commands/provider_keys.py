"""`tallygate provider-keys`."""

import sys
from typing import Annotated, Any

import typer

from tallygate.remote.client import segment
from tallygate.remote.connection import Gateway
from tallygate.terminal import prompts
from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.terminal.options import (
    JsonOption,
    Whose,
    YesOption,
    not_blank,
    text_option,
    with_option_groups,
)
from tallygate.terminal.output import note, say_json

command = typer.Typer(
    no_args_is_help=True,
    help="""List, add and delete an organisation's own keys to providers.

    Examples:
    $ tallygate provider-keys add openai
    $ tallygate provider-keys add bedrock --role-arn arn:aws:iam::210987654321:role/models
    $ tallygate provider-keys add vertex --region europe-west4 < service-account.json
    """,
)

_ROUTE = "/keys/provider"


@command.command("list")
@with_option_groups
def list_provider_keys(*, organization: Whose = None, as_json: JsonOption = False, gateway: Gateway) -> None:
    """List provider keys, oldest first. Of several for a provider, the newest is used."""
    answer = gateway.connect().get(_ROUTE, {"organizationId": organization})
    rows = [
        [key["id"], key["provider"], _credential(key), key["region"] or "", key["status"]]
        for key in answer["providerKeys"]
    ]
    if as_json:
        say_json(answer)
    elif rows:
        say_rows([Column(title) for title in ("ID", "PROVIDER", "KEY", "REGION", "STATUS")], rows)
    else:
        note("There are no provider keys.")


@command.command("add")
@with_option_groups
def add_provider_key(
    *,
    provider: Annotated[str, typer.Argument(callback=not_blank, help="Built in, or your own server's name.")],
    role_arn: Annotated[
        str | None, text_option(metavar="ARN", help="For Bedrock, in place of a key.")
    ] = None,
    region: Annotated[str | None, text_option(metavar="NAME", help="Where a cloud is called.")] = None,
    base_url: Annotated[str | None, text_option(metavar="URL", help="For Azure, or your own server.")] = None,
    organization: Whose = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Add a key. It is asked for, or read from standard input, so that no shell's history has it."""
    client = gateway.connect()
    body = {"provider": provider, "roleArn": role_arn, "region": region, "baseUrl": base_url}
    body |= {"token": None if role_arn else _secret(), "organizationId": organization}
    _show(client.request("POST", _ROUTE, body), as_json)


@command.command("delete")
@with_option_groups
def delete_provider_key(
    *,
    key_id: Annotated[str, typer.Argument(metavar="ID", callback=not_blank, help="As the list shows it.")],
    yes: YesOption = False,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Delete a key. It stays valid at the provider until you revoke it there."""
    if not yes:
        prompts.need_terminal()
        prompts.confirm("The gateway forgets this key for good. Go ahead?")
    _show(gateway.connect().request("DELETE", f"{_ROUTE}/{segment(key_id)}"), as_json)


def _secret() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Secret key", "", hide_input=True, show_default=False, err=True))
    return sys.stdin.read().lstrip("\ufeff")


def _credential(key: dict[str, Any]) -> str:
    return str(key["roleArn"] or key["maskedToken"] or "none")


def _show(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        say_json(answer)
        return
    key = answer["providerKey"]
    say_fields(
        [
            ("Id", key["id"]),
            ("Provider", key["provider"]),
            ("Key", _credential(key)),
            ("External id", key["externalId"]),
            ("Region", key["region"]),
            ("Address", key["baseUrl"]),
            ("Status", key["status"]),
        ]
    )
