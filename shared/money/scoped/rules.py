"""The budgets that an owner has set, and which of them apply to a request.

| Item | pk | sk |
|---|---|---|
| rule | the organisation's, in the accounts table | `budget#id` |

An id starts with its shelf. Each end user or member with a budget has one, and all other rules share one,
so a request reads three shelves at most, however many customers have a budget.
"""

import hashlib
import secrets
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from typing import Any, NamedTuple

from pynamodb.expressions.update import Action

from shared.accounts import store as accounts
from shared.accounts.models import ApiKey, Organization, OwnerEntry
from shared.aws import copies
from shared.aws.items import Exact, Item, MaybeText, Moment, Text, Whole
from shared.aws.services import Services
from shared.aws.table import Write, load
from shared.money.budgets import FOR_MANY, NOBODY, SHARED_SHELF, Budget, window_of
from shared.money.reservation_notes import Note
from shared.records.record import Record

EACH = "*"
# The narrowest first, so that a spent one never ties up money that others share.
_SCOPES = ("endUser", "member", "tag", "project", "organization")
_SHELF_SECONDS = 3600  # What is remembered is of one revision, and cannot go out of date.


class Spender(NamedTuple):
    """What a request says of whose it is."""

    project_id: str
    tags: Mapping[str, str]
    person: str | None  # a hash or `NOBODY`; None leaves out the budgets of end users
    member_id: str | None


class BudgetRule(Item):
    id = Text()
    organization_id = Text()
    name = MaybeText()
    scope = Text()
    subject = MaybeText()  # a project's or member's id, `name=value`, an end user's `person_hash`, or `*`
    limit = Exact()
    period = Text()
    enforcement = Text()  # hard or alert
    created_at = Moment()
    revision = Whole(default=1)
    set_on = Text()  # the day of its last change: that period may hold spend from before it
    known_from = MaybeText()  # the first day of the totals that it started from; None: they have everything

    @property
    def for_each(self) -> bool:
        return self.subject == EACH

    @property
    def project_id(self) -> str | None:
        return self.subject if self.scope == "project" else None

    @property
    def tag(self) -> tuple[str, str]:
        name, _, value = (self.subject or "").partition("=")
        return name, value

    @property
    def label(self) -> str:
        """It names no end user."""
        whom = {
            "organization": "the organisation",
            "endUser": "each end user" if self.for_each else "one end user",
        }.get(self.scope, f"{self.scope} {self.subject}")
        return f"Budget {self.id} for {whom}"

    def applies(self, spender: Spender) -> bool:
        if self.scope == "tag":
            return spender.tags.get(self.tag[0]) == self.tag[1]
        if self.scope == "endUser":
            return spender.person is not None and self.subject in (EACH, spender.person)
        return self.subject in (None, spender.project_id, spender.member_id)

    def budget(self, day: str, person: str | None = None) -> Budget:
        """Its period that contains `day`. Under `*`, that person's allowance."""
        holder = f"{self.id}#{person or NOBODY}" if self.for_each else self.id
        window = window_of(self.period, day)
        hard = self.enforcement == "hard"
        return Budget(self.organization_id, holder, window, self.limit, self.revision, self.label, hard)


def new(
    now: datetime, organization: Organization, scope: str, subject: str | None, **fields: Any
) -> BudgetRule:
    id_ = _shelf(scope, subject) + secrets.token_hex(6)
    id_ += FOR_MANY if subject == EACH and organization.is_busy else ""
    fields |= {"id": id_, "organization_id": organization.id, "scope": scope, "subject": subject}
    return BudgetRule(organization.pk, f"budget#{id_}", created_at=now, **fields)


def creating(services: Services, rule: BudgetRule) -> list[Write]:
    owner = OwnerEntry(f"owner#{rule.id}", "owner", organization_id=rule.organization_id)
    return [services.accounts.putting(item, Item.pk.does_not_exist()) for item in (rule, owner)]


def get(services: Services, organization_id: str, rule_id: str) -> BudgetRule | None:
    return services.accounts.get(BudgetRule, accounts.partition(organization_id), f"budget#{rule_id}")


def every(services: Services, organization: Organization, after: str | None = None) -> Iterator[BudgetRule]:
    """In the order of their ids, which puts those of single people last."""
    if not (organization.shared_budgets or organization.personal_budgets):
        return iter(())
    ids = Item.sk.between(f"budget#{after}#", "budget$") if after else Item.sk.startswith("budget#")
    return services.accounts.query(BudgetRule, organization.pk, ids)


def alike(
    services: Services, organization: Organization, scope: str, subject: str | None
) -> list[BudgetRule]:
    shelf = _on_shelf(services, organization, _shelf(scope, subject))
    return [rule for rule in shelf if (rule.scope, rule.subject) == (scope, subject)]


def applying(services: Services, organization: Organization, spender: Spender) -> list[BudgetRule]:
    def remembered(shelf: str) -> list[BudgetRule]:
        def read() -> list[BudgetRule]:
            if not organization.is_busy:
                return _on_shelf(services, organization, shelf)
            group, revision = (organization.pk, f"budget#{shelf}"), organization.budget_revision or 0
            return [load(BudgetRule, row) for row in copies.read_version(services, group, revision)]

        key = "budgets", organization.id, organization.budget_revision, shelf
        return services.cache.get(key, read, seconds=_SHELF_SECONDS)

    shelves = {SHARED_SHELF} if organization.shared_budgets else set()
    if organization.personal_budgets:
        people = {"endUser": spender.person, "member": spender.member_id}
        shelves |= {_shelf(scope, whom) for scope, whom in people.items() if whom not in (None, NOBODY)}
    if organization.is_busy:
        # A process seldom meets a person twice, so it takes a sixteenth of them at once.
        shelves = {shelf[: len(SHARED_SHELF) + 1] for shelf in shelves}
    found = (rule for shelf in shelves for rule in remembered(shelf) if rule.applies(spender))
    return sorted(found, key=lambda rule: (_SCOPES.index(rule.scope), rule.id))


def by_totals(
    services: Services, organization: Organization, key: ApiKey | None, record: Record
) -> set[Budget]:
    """The budgets that a record belongs to as the usage totals have it, whatever its proxy knew."""
    spender = Spender(record.project_id, record.tags or {}, record.spender, key.member_id if key else None)
    return {rule.budget(record.day, record.spender) for rule in applying(services, organization, spender)}


def moved_by(services: Services, records: Collection[Record], today: str) -> dict[str, set[Budget]]:
    """By record id, the budgets of an open period that a new cost would move. For one organisation."""
    first = next(iter(records), None)
    organization = first and accounts.get_organization(services, first.organization_id)
    if not (organization and organization.budget_revision):
        return {}
    key_of = cache(partial(accounts.get_key, services, organization.id))

    def budgets_of(record: Record) -> set[Budget]:
        counting = by_totals(services, organization, key_of(record.api_key_id), record)
        return {budget for budget in (*Note.on(record).counted, *counting) if budget.days[1] >= today}

    return {record.id: budgets_of(record) for record in records}


def counting(services: Services, organization: Organization, rule: BudgetRule, added: int) -> Write:
    """For the transaction that adds, changes or removes the rule. The proxy learns of it from this."""
    count = Organization.shared_budgets if rule.id.startswith(SHARED_SHELF) else Organization.personal_budgets
    actions: list[Action] = [count.add(added), Organization.budget_revision.add(1)]
    return accounts.changing(services, organization, actions)


def _on_shelf(services: Services, organization: Organization, shelf: str) -> list[BudgetRule]:
    return list(services.accounts.query(BudgetRule, organization.pk, Item.sk.startswith(f"budget#{shelf}")))


def _shelf(scope: str, subject: str | None) -> str:
    if scope not in ("endUser", "member") or subject in (None, EACH):
        return SHARED_SHELF
    return "bud_1" + hashlib.sha256(str(subject).encode()).hexdigest()[:7]
