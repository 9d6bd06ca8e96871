"""What the operator has set for every organisation: prices, discounts, facts of models, and a newer list."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from shared.aws import copies
from shared.aws.change_marks import PRICES
from shared.aws.items import Item, MaybeJson, MaybeText, Moment, Text
from shared.aws.services import Services
from shared.aws.table import load
from shared.metering.loaded_lists import list_in_force
from shared.metering.price_book import PriceBook
from shared.metering.price_overlays import Override, Stated
from shared.providers.catalog import in_full
from shared.values.dates import iso

# One partition, so that a proxy reads all of them with one query.
_PARTITION = PRICES[0]
# Longer than a book is remembered.
_SOON = timedelta(seconds=10)

Kind = Literal["price", "discount", "facts", "list"]


class PriceSetting(Item):
    """A price is under PROVIDER/MODEL, and each other kind under #KIND/PROVIDER/MODEL."""

    provider = Text()
    # Set under a cloud's short name, it holds for the cloud too. What the first release stored does not.
    cloud = MaybeText()
    model = Text()
    rates = MaybeJson()  # of a price: the version that was set last
    value = MaybeJson()  # of a price: the earlier versions that still count
    updated_at = Moment()

    @property
    def kind(self) -> str:
        return self.sk[1:].partition("/")[0] if self.sk.startswith("#") else "price"

    @property
    def versions(self) -> list[Stated]:
        return [*(self.value or ()), self.rates]


def price_book(services: Services) -> PriceBook:
    return services.cache.get(_PARTITION, lambda: read_book(services, lagging=True))


def read_book(services: Services, up_to: datetime | None = None, *, lagging: bool = False) -> PriceBook:
    """A price that begins later is left out, or a model could seem to have one before it does."""
    horizon = iso((up_to or services.clock.now()) + _SOON)
    rows = copies.read(services, [PRICES])[0] if lagging else services.accounts.query_raw(_PARTITION)
    settings = [load(PriceSetting, row) for row in rows]
    settings.sort(key=lambda setting: setting.updated_at)  # Under a cloud's two names, the later one holds.
    named = [(name, s) for s in settings for name in (s.provider, s.cloud) if name]
    overrides = {
        (provider, setting.model): Override(setting.model, begun)
        for provider, setting in named
        if setting.kind == "price"
        and (begun := [version for version in setting.versions if version.get("validFrom", "") <= horizon])
    }
    return PriceBook(
        overrides,
        added_facts={(provider, s.model): _facts(s) for provider, s in named if s.kind == "facts"},
        discounts={provider: Decimal(s.value) for provider, s in named if s.kind == "discount"},
        loaded=next((list_in_force(services, s.value) for s in settings if s.kind == "list"), None),
    )


def _facts(setting: PriceSetting) -> Mapping[str, Any]:
    return {**setting.value, "source": "operator", "date": iso(setting.updated_at)[:10]}


def list_settings(services: Services, kind: Kind) -> list[PriceSetting]:
    return [setting for setting in services.accounts.query(PriceSetting, _PARTITION) if setting.kind == kind]


def get_setting(services: Services, kind: Kind, provider: str = "", model: str = "") -> PriceSetting | None:
    return services.accounts.get(PriceSetting, _PARTITION, _key(kind, provider, model))


def new_setting(services: Services, kind: Kind, provider: str, model: str, value: Any) -> PriceSetting:
    fields: dict[str, Any] = {"provider": provider, "model": model, "value": value}
    if in_full(provider) != provider:
        fields["cloud"] = in_full(provider)
    return PriceSetting(_PARTITION, _key(kind, provider, model), updated_at=services.clock.now(), **fields)


def new_override(
    services: Services, provider: str, model: str, rates: Stated, before: PriceSetting | None = None
) -> PriceSetting:
    """It keeps of `before` what these do not replace: earlier times, and with `merge`, other rates."""
    earlier, start = before.versions if before else [], rates.get("validFrom", "")
    if not rates.get("merge"):
        earlier = [version for version in earlier if version.get("validFrom", "") < start]
    elif earlier and earlier[-1].get("validFrom", "") == start:
        last = earlier.pop()
        rates = {**_combined(last, rates), "merge": bool(last.get("merge"))}
    override = new_setting(services, "price", provider, model, earlier or None)
    override.rates = rates
    return override


def _combined(old: Stated, new: Stated) -> dict[str, Any]:
    combined = {**old, **new}
    for name in old.keys() & new.keys():
        if name == "tiers":
            tiers = {tier["abovePromptTokens"]: tier for tier in old[name]}
            for tier in new[name]:
                tiers[tier["abovePromptTokens"]] = {**tiers.get(tier["abovePromptTokens"], {}), **tier}
            combined[name] = [tiers[above] for above in sorted(tiers)]
        elif isinstance(new[name], dict):
            combined[name] = _combined(old[name], new[name])
    return combined


def _key(kind: Kind, provider: str, model: str) -> str:
    return f"{provider}/{model}" if kind == "price" else f"#{kind}/{provider}/{model}"
