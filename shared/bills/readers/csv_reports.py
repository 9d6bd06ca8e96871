"""Bills in CSV. Columns are found by name, as consoles keep adding to them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from shared.bills import names
from shared.bills.bill import Bill, Kind
from shared.bills.readers.cells import NOT_BEDROCK, USAGE_REPORT, Amounts, Days, require_dollars
from shared.bills.readers.csv_table import CsvTable, plain_name
from shared.values.errors import BadRequest

_TOTAL = re.compile(r"(?:.* )?(?:sub)?(?:totals?|sum)\b.*", re.I)
_USAGE = ("", "usage", "discountedusage", "savingsplancoveredusage")


class Row(NamedTuple):
    """A row's cells; in `_FORMATS`, the names that each column may have, the preferred first."""

    start: str
    amount: str
    end: str = ""
    currency: str = ""
    model: str = ""
    description: str = ""
    detail: str = ""
    cost_type: str = ""
    quantity: str = ""
    unit: str = ""
    service: str = ""
    category: str = ""


_FORMATS: dict[tuple[str, str | None], Row] = {
    ("anthropic-console", "anthropic"): Row(
        "usagedateutc", "costusd", model="model", detail="tokentype", cost_type="costtype"
    ),
    ("openai-console", "openai"): Row(
        "starttimeiso starttime",
        "amountvalue",
        "endtimeiso endtime",
        "amountcurrency",
        model="model",
        description="lineitem",
        detail="tokentype",
        quantity="quantity",
        unit="quantityunit",
    ),
    ("aws-cur", names.BEDROCK): Row(
        "lineitemusagestartdate",
        "lineitemunblendedcost",
        "lineitemusageenddate",
        "lineitemcurrencycode",
        detail="lineitemusagetype",
        quantity="lineitemusageamount",
        unit="pricingunit",
        service="productproductname product lineitemproductcode",
        category="lineitemlineitemtype",
    ),
    ("focus", None): Row(
        "chargeperiodstart",
        "billedcost",
        "chargeperiodend",
        "billingcurrency",
        model="xmodel skuid",
        description="chargedescription",
        detail="xusagetype skumeter",
        quantity="consumedquantity",
        unit="consumedunit",
        service="servicename",
        category="chargecategory",
    ),
    ("csv", None): Row(
        "day date dayutc dateutc utcday utcdate usagedate usagedateutc usageday billingdate timestamp",
        "amount amountusd cost costusd billed billedusd totalcost totalcostusd spend spendusd usd total",
        currency="currency",
        model="model modelname modelid modelversion lineitem item description",
        detail="tokentype kind type",
        quantity="tokens totaltokens",
    ),
}


def read(text: str, provider: str) -> Bill:
    if found := CsvTable.find(text, _format_of):
        table, format_ = found
        return _by_row(table, Bill(*format_), _FORMATS[format_], provider)
    if totalled := CsvTable.find(text, lambda header: "totalcosts" in (header[1], header[-1])):
        return _cost_explorer(totalled[0])
    if CsvTable.find(text, lambda header: any("inputtokens" in name for name in header)):
        raise BadRequest(USAGE_REPORT)
    raise BadRequest(
        "The file is not a cost report of OpenAI, Anthropic or AWS, and has no header row with the columns "
        "day, model and amount. With curl, use --data-binary: -d drops the line breaks."
    )


def _format_of(header: list[str]) -> tuple[str, str | None] | None:
    def has(names: str) -> bool:
        return any(name in header for name in names.split())

    return next(
        (key for key, columns in _FORMATS.items() if has(columns.start) and has(columns.amount)), None
    )


def _by_row(table: CsvTable, bill: Bill, columns: Row, provider: str) -> Bill:
    places = [table.column(*each.split()) for each in columns]
    if bill.format == "csv" and (unit := re.search("[€£¥₹]", table.headings[places[1] or 0])):
        require_dollars(unit[0])
    rows = [(line, Row(*cells)) for line, cells in table.rows(places)]
    reader = _RowReader(
        bill,
        days=Days(cell for _, row in rows for cell in (row.start, row.end)),
        amounts=Amounts((row.amount for _, row in rows), table.delimiter),
        quantities=Amounts((row.quantity for _, row in rows), table.delimiter),
        is_aws=provider == names.BEDROCK and bool(columns.service),
        has_units=bool(columns.unit),
    )
    for line, row in rows:
        if not (_TOTAL.fullmatch(row.start) or plain_name(row.model) in ("total", "subtotal", "grandtotal")):
            with _at(line):
                reader.add(row)
    return bill


@dataclass(frozen=True)
class _RowReader:
    """Knows how the whole file writes its days and numbers."""

    bill: Bill
    days: Days
    amounts: Amounts
    quantities: Amounts
    is_aws: bool
    has_units: bool

    def add(self, row: Row) -> None:
        if not row.amount:
            self._add_blank(row)
            return
        amount, charged = self.amounts.read(row.amount), self._line(row)
        if charged is None or plain_name(row.category) not in _USAGE:
            self.bill.leave_out("not usage, such as tax or credit" if charged else NOT_BEDROCK, amount)
            return
        if not row.start:
            raise BadRequest("The day is missing.")
        require_dollars(row.currency)
        quantity = self.quantities.read(row.quantity) if row.quantity else None
        tokens = names.tokens_in(quantity, row.unit if self.has_units else "tokens")
        self.bill.charge(self.days.read(row.start, row.end), *charged, amount, tokens)

    def _add_blank(self, row: Row) -> None:
        """OpenAI leaves an idle day blank. A note under the table has no digit in its first cell."""
        if row.model or row.description or row.detail or row.cost_type:
            raise BadRequest("The amount is missing.")
        if row.start[:1].isdigit():
            self.bill.day(self.days.read(row.start, row.end))

    def _line(self, row: Row) -> tuple[str, Kind] | None:
        detail = row.detail or row.cost_type
        if self.is_aws:
            return names.aws_line_of(_service(row), detail or row.description)
        if self.bill.format == "focus":
            return names.line_of(re.sub(r"-(input|output)\b.*", "", row.model), "", detail or row.description)
        return names.line_of(row.model, row.description, detail)


def _service(row: Row) -> str:
    """CUR 2.0 keeps the product's name in a column of JSON."""
    named = re.search(r'"product_name"\s*:\s*"([^"]*)"', row.service)
    service = named[1] if named else row.service
    # Without its name, a Marketplace product is a code of 25 characters, and only the usage type tells.
    return "" if service.startswith("{") or re.fullmatch("[a-z0-9]{25}", service) else service


def _cost_explorer(table: CsvTable) -> Bill:
    """A row for each day and a column for each group, with totals of both."""
    bill = Bill("aws-cost-explorer-csv", names.BEDROCK)
    rows = [row for row in table.rows([*range(len(table.headings))]) if not _TOTAL.fullmatch(row[1][0])]
    days = Days(cells[0] for _, cells in rows)
    amounts = Amounts((cell for _, cells in rows for cell in cells[1:]), table.delimiter)
    groups = {}
    for place, heading in enumerate(table.headings[1:], 1):
        if found := re.fullmatch(r"(.+?) ?\((\$|[€£¥₹]|[A-Z]{3})\)", heading):
            require_dollars(found[2])
            groups[place] = found[1]
    # With no groups, the report is taken to have been filtered to Bedrock.
    groups = {p: name for p, name in groups.items() if len(groups) == 1 or plain_name(name) != "totalcosts"}
    for line, cells in rows:
        with _at(line):
            day = days.read(cells[0])
            bill.day(day)
            for place, name in groups.items():
                charged = ("", Kind.ANY) if plain_name(name) == "totalcosts" else names.aws_group_line([name])
                if cells[place] and charged:
                    bill.charge(day, *charged, amounts.read(cells[place]))
                elif cells[place]:
                    bill.leave_out(NOT_BEDROCK, amounts.read(cells[place]))
    if len(bill.days) > 1 and all(day.endswith("-01") for day in bill.days):
        raise BadRequest("The report has a row for each month. Download it with daily granularity.")
    return bill


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except BadRequest as error:
        raise BadRequest(f"Line {line}: {error.message}") from None
