"""`tallygate credits`."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from tallygate.finance_file import FinanceFile, month_of
from tallygate.remote.client import segment
from tallygate.remote.connection import Gateway
from tallygate.terminal.options import JsonOption, OnceOption, Which, text_option, with_option_groups
from tallygate.terminal.output import say, say_json
from tallygate.views import figures
from tallygate.views.statement import say_statement

command = typer.Typer(
    no_args_is_help=True,
    help="""Read a month's statement, or correct a prepaid balance.

    Examples:
    $ tallygate credits statement 2026-06
    $ tallygate credits statement 2026-06 --split-by tag:team -o june.xlsx
    $ tallygate credits adjust --org org_0123456789abcdef --amount -20 --reason "Top-up made twice"
    """,
)


@command.command("statement")
@with_option_groups
def show_statement(
    *,
    month: Annotated[str, typer.Argument(metavar="MONTH", help="Such as 2026-06.")],
    split_by: Annotated[
        str | None, text_option("--split-by", metavar="WHAT", help="project, or tag:NAME.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save it as .xlsx, .csv, or .html to print."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Show a month's charges, adjustments and top-ups."""
    client = gateway.connect()
    month = month_of(month)
    path = f"/organizations/{segment(client.organization_id(which))}/statements/{month}"
    query = {"splitBy": split_by}
    if output:
        file = FinanceFile(f"{path}/export", query, f"statement-{month}", ("xlsx", "csv", "html"))
        file.save(client, output, force=force, as_json=as_json)
        return
    answer = client.get(path, query)
    if as_json:
        say_json(answer)
    else:
        say_statement(answer["statement"])


@command.command("adjust")
@with_option_groups
def adjust_balance(
    *,
    amount: Annotated[str, text_option("--amount", metavar="DOLLARS", help="Negative to take credits away.")],
    reason: Annotated[str, text_option("--reason", help="It stands on the statement.")],
    once: OnceOption = None,
    which: Which = None,
    as_json: JsonOption = False,
    gateway: Gateway,
) -> None:
    """Correct the balance, up or down. For the operator."""
    client = gateway.connect()
    path = f"/organizations/{segment(client.organization_id(which))}/credits/adjustments"
    body = {"amount": amount, "reason": reason, "idempotencyKey": once or secrets.token_hex()}
    answer = client.request("POST", path, body)
    if as_json:
        say_json(answer)
    else:
        organization = answer["organization"]
        say(f"The balance of {organization['name']} is now {figures.dollars(organization['credits'])}.")
