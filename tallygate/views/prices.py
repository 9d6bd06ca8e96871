"""Prices, discounts, and what a price list would change."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.terminal.output import say
from tallygate.views import figures

_MODELS_SHOWN = 40


def say_table(titles: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[str] = ()) -> None:
    say_rows([Column(title, right=title in right) for title in titles], rows)


def say_price(price: dict[str, Any]) -> None:
    discount = price.get("discountPercent")
    say_fields(
        [
            ("Model", f"{price['provider']}/{price['model']}"),
            ("Listed as", price["listedAs"] if price["listedAs"].lower() != price["model"] else None),
            ("Discount", discount and f"{discount}% off these rates"),
            ("Hours", "the rates change with the time of day" if price["variesByHour"] else None),
            (
                "Regions",
                ", ".join(f"{name} x{factor}" for name, factor in price["regionFactors"].items()) or None,
            ),
        ]
    )
    rows = [
        (name, when, f"${rate}", "" if when else price["sources"][name]) for name, when, rate in _rates(price)
    ]
    say_table(("RATE", "WHEN", "DOLLARS", "SOURCE"), rows, right=("DOLLARS",))


def say_overrides(prices: Sequence[dict[str, Any]]) -> None:
    rows = [
        (
            f"{price['provider']}/{price['model']}",
            *(price[name] or "" for name in ("inputPerMillion", "outputPerMillion")),
            "the list's" if price.get("merge") else "replaced",
            figures.utc(price.get("validFrom")) or "",
        )
        for price in prices
    ]
    say_table(("OVERRIDE", "INPUT", "OUTPUT", "OTHER RATES", "FROM"), rows, right=("INPUT", "OUTPUT"))


def list_name(listing: dict[str, Any]) -> str:
    sources = ", ".join(f"{source['name']} of {source['date']}" for source in listing["sources"])
    return f"{listing['date']}, {figures.counted(listing['ageDays'], 'day')} old ({sources})"


def say_changes(answer: dict[str, Any], *, everything: bool) -> None:
    changes = sorted(
        answer["changes"], key=lambda model: ("changed", "removed", "added").index(model["change"])
    )
    counts = Counter(model["change"] for model in changes)
    say_fields([("In force", list_name(answer["replaces"])), ("New list", list_name(answer["priceList"]))])
    shown = changes if everything else changes[:_MODELS_SHOWN]
    if shown:
        say_table(
            ("MODEL", "CHANGE", "BEFORE", "AFTER"), [row for model in shown for row in _change_rows(model)]
        )
    if len(shown) < len(changes):
        say(f"And {figures.counted(len(changes) - len(shown), 'model')} more, which --all shows.")
    say(f"Models: {counts['changed']:,} changed, {counts['added']:,} added, {counts['removed']:,} removed.")


def _change_rows(model: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    if model["change"] == "changed":
        rows = [
            (model["model"], r["rate"], r["before"] or "none", r["after"] or "none") for r in model["rates"]
        ]
        return rows or [(model["model"], "rates of another time", "", "")]
    main = [rate for rate in model["rates"] if rate["rate"] in ("inputPerMillion", "outputPerMillion")]
    before, after = (" / ".join(filter(None, (rate[side] for rate in main))) for side in ("before", "after"))
    return [(model["model"], model["change"], before, after)]


def _rates(rates: dict[str, Any], when: str = "") -> Iterator[tuple[str, str, str]]:
    for name, rate in rates.items():
        if rate is not None and (name.startswith("per") or name.endswith("PerMillion")):
            yield name, when, rate
    for tier in rates.get("tiers", ()):
        yield from _rates(tier, f"{when} above {tier['abovePromptTokens']:,} tokens".strip())
    for name, tier in rates.get("serviceTiers", {}).items():
        yield from _rates(tier, name)
