"""The keys of the erasures table, which is never restored with the others.

| Item | pk | sk |
|---|---|---|
| ledger entry, kept for good | `erased#org#scope` | `entry` |
| the same, for an erasure of part of its scope | `erased#org#scope` | `part#time#suffix` |
| hold, shortening, or erasure under way | `rules#org` | `hold#id`, `shortening#time`, `erasure#scope#time` |
| erasure that waits for a hold's release | `deferred#org` | `erasure#scope#time` |
| erasure whose objects get a late sweep | `recent#org` | `time#scope` |
| version of all the above | `version#org#stripe` | `version` |

Whoever stores or deletes records does so in a transaction that checks the version it read the rules at. So
once `publish` has returned, nothing that the new rule forbids can still be committed.
An erasure is in force as a rule until its job has made its entries, which may be thousands.
"""

import random
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from pynamodb.expressions.update import Action

from shared.aws.items import Flag, Item, MaybeJson, MaybeMoment, MaybeText, Moment, Text
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import ConditionFailed, Key, Write, load
from shared.records import widths
from shared.records.storage_counters import STRIPES
from shared.retention.rules import (
    WHOLE_ORGANIZATION,
    Cutoff,
    Erasure,
    LegalHold,
    Narrowing,
    Origin,
    Rule,
    Rules,
    Shortening,
)
from shared.values.dates import iso

R = TypeVar("R", bound=Rule)
T = TypeVar("T")

_MODELS: dict[str, type[Rule]] = {"hold": LegalHold, "shortening": Shortening, "erasure": Erasure}
_BEFORE_ALL = datetime(1970, 1, 1, tzinfo=UTC)  # the `until` of an entry that has only parts


class Entry(Item):
    scope = Text()
    until = Moment()
    settled_until = MaybeMoment()
    settled_at = MaybeMoment()
    closed_account = Flag()
    parts_until = MaybeMoment()  # the latest `until` of the parts beside it
    # Only in a part.
    project_id = MaybeText()
    start = MaybeMoment()
    hash_sets = MaybeJson()
    content_at = MaybeMoment()

    @property
    def cutoff(self) -> Cutoff:
        narrowing = Narrowing(self.project_id, self.start, tuple(map(frozenset, self.hash_sets or ())))
        return Cutoff(self.scope, self.until, self.settled_until, self.settled_at, narrowing, self.content_at)


class _Version(Item):
    token = Text()
    # Left as it is by the erasure of a record or an end user, which forbids no deletion. So a run of many
    # such erasures does not keep undoing each other's transactions.
    deleters_token = MaybeText()


@dataclass(frozen=True)
class Snapshot:
    """The rules for some records, and the writes that fail if they have changed since."""

    rules: Rules
    era: str | None
    stripe: int
    storing_guard: Write
    deleting_guard: Write


def snapshot(services: Services, organization_id: str, origins: Iterable[Origin], width: int = 1) -> Snapshot:
    """With a `width` above 1 it keeps a stripe for some seconds, and the rules while its version stands.

    The rules lie in one partition, which could not serve each of a busy tenant's transactions.
    """
    table = services.erasures

    def kept(name: tuple[object, ...], fresh: Callable[[], T]) -> T:
        return services.cache.get((organization_id, *name), fresh) if width > 1 else fresh()

    stripe = kept(("ledger stripe", width), lambda: random.randrange(STRIPES * width))
    key = _version_key(organization_id, stripe)
    found = table.get(_Version, *key)
    token = found.deleters_token if found else None
    unchanged = _Version.deleters_token == token if token else _Version.deleters_token.does_not_exist()
    deleting_guard = table.checking(*key, unchanged)
    storing_guard = table.checking(*key, _Version.token == found.token if found else Item.pk.does_not_exist())
    # Most organisations have never had a hold or an erasure, and pay for one read. A further stripe cannot
    # tell: the rules may be older than the width.
    if found is None and stripe < STRIPES:
        return Snapshot(Rules(), None, stripe, storing_guard, deleting_guard)
    # The rules first: an erasure leaves them only once it has its entries.
    current = kept(
        ("rules", stripe, found and found.token), lambda: list(all_rules(services, organization_id))
    )
    entries = _entries(services, organization_id, list(origins))
    under_way = (cutoff for rule in current if isinstance(rule, Erasure) for cutoff in rule.cutoffs)
    return Snapshot(
        _rules(current).with_cutoffs([*under_way, *(entry.cutoff for entry in entries)]),
        next((iso(entry.until) for entry in entries if entry.scope == WHOLE_ORGANIZATION), None),
        stripe,
        storing_guard,
        deleting_guard,
    )


def _entries(services: Services, organization_id: str, origins: list[Origin]) -> list[Entry]:
    """Without the parts that end before the oldest origin, so that new requests pay for none."""
    scopes = {WHOLE_ORGANIZATION, *(scope for origin in origins for scope in origin.scopes)}
    entries = services.erasures.get_many(Entry, (_entry_key(organization_id, scope) for scope in scopes))
    oldest = min((origin.created_at for origin in origins), default=None)
    for entry in list(entries):
        if oldest and entry.parts_until and iso(entry.parts_until) >= iso(oldest):
            entries += services.erasures.query(Entry, entry.pk, Item.sk >= f"part#{iso(oldest)}")
    return entries


def rules_for_reading(services: Services, organization_id: str) -> Rules:
    """With only the erasures whose records can still be stored, so that a read costs one small query."""
    current = list(all_rules(services, organization_id))
    erasures = [rule for rule in current if isinstance(rule, Erasure)]
    if any(isinstance(rule, LegalHold) and rule.released_at for rule in current):
        erasures += deferred(services, organization_id)
    return _rules(current).with_cutoffs(cutoff for each in erasures for cutoff in each.cutoffs)


def all_rules(services: Services, organization_id: str) -> Iterator[Rule]:
    for raw in services.erasures.query_raw(_rules_partition(organization_id)):
        yield load(_MODELS[raw["sk"]["S"].partition("#")[0]], raw)


def get_rule(services: Services, organization_id: str, name: str) -> Rule | None:
    return services.erasures.get(_MODELS[name.partition("#")[0]], _rules_partition(organization_id), name)


def holds(services: Services, organization_id: str) -> list[LegalHold]:
    """Those in force, oldest first."""
    found = services.erasures.query(LegalHold, _rules_partition(organization_id), Item.sk.startswith("hold#"))
    return sorted((hold for hold in found if not hold.released_at), key=lambda hold: hold.created_at)


def organization_entry(services: Services, organization_id: str) -> Entry | None:
    return services.erasures.get(Entry, *_entry_key(organization_id, WHOLE_ORGANIZATION))


def era(services: Services, organization_id: str) -> str | None:
    """When all the organisation's data was last erased. Totals of any other era are gone, or going."""
    entry = organization_entry(services, organization_id)
    return iso(entry.until) if entry else None


def version(services: Services, organization_id: str) -> str | None:
    """Changes with each new hold, release, shortening and erasure."""
    found = services.erasures.get(_Version, *_version_key(organization_id, 0))
    return found.token if found else None


def has_rules(services: Services, organization_id: str) -> bool:
    """Whether one was ever published. Any of the first stripes can tell, so requests do not meet in one."""
    key = _version_key(organization_id, random.randrange(STRIPES))
    return services.erasures.get(_Version, *key) is not None


def publish(services: Services, rule: Rule) -> None:
    narrow = isinstance(rule, Erasure) and rule.scope != WHOLE_ORGANIZATION

    def renew(stripe: int) -> None:
        token = secrets.token_hex(8)
        actions = [_Version.token.set(token), *([] if narrow else [_Version.deleters_token.set(token)])]
        services.erasures.update(Item, *_version_key(rule.organization_id, stripe), actions)

    # Each by itself: a transaction over every stripe would keep losing to a busy tenant's loggers.
    side_by_side(renew, range(STRIPES * widths.for_reading(services, rule.organization_id)))


def new_hold(organization_id: str, **fields: Any) -> LegalHold:
    id_ = f"hold_{secrets.token_hex(8)}"
    return _named(LegalHold(organization_id=organization_id, id=id_, **fields), f"hold#{id_}")


def new_shortening(organization_id: str, **fields: Any) -> Shortening:
    rule = Shortening(organization_id=organization_id, **fields)
    return _named(rule, f"shortening#{iso(rule.until)}#{secrets.token_hex(4)}")


def new_erasure(organization_id: str, **fields: Any) -> Erasure:
    rule = Erasure(organization_id=organization_id, **fields)
    return _named(rule, f"erasure#{rule.scope}#{iso(rule.until)}#{secrets.token_hex(4)}")


def adding(services: Services, rule: Rule) -> list[Write]:
    """Call `publish` once these are committed."""
    table = services.erasures
    if not isinstance(rule, Erasure):
        return [table.putting(rule)]
    # The era changes with the answer, and not when the job runs.
    writes = [_beginning_era(services, rule)] if rule.scope == WHOLE_ORGANIZATION else []
    writes.append(table.putting(rule))
    if rule.payload_unlocated or not rule.log_ids:
        name = f"{iso(rule.created_at)}#{rule.sk}"
        writes.append(table.putting(_copy(rule, f"recent#{rule.organization_id}", name)))
    return writes


def enter(services: Services, erasure: Erasure, scope: str) -> None:
    """Makes the erasure's lasting entry for one of its scopes. Safe to repeat."""
    table, key = services.erasures, _entry_key(erasure.organization_id, scope)
    latest: Any = Entry.parts_until if erasure.is_partial else Entry.until
    actions = [Entry.scope.set(scope), latest.set(erasure.until)]
    if erasure.is_partial:
        actions.append(Entry.until.set(Entry.until | _BEFORE_ALL))
        part = Entry(
            *_own_entry_key(erasure, scope),
            scope=scope,
            until=erasure.until,
            project_id=erasure.project_id,
            start=erasure.start,
            hash_sets=[sorted(each) for each in erasure.narrowing.hash_sets] or None,
            content_at=erasure.created_at if erasure.content_only else None,
        )
        with suppress(ConditionFailed):
            table.put(part, Item.pk.does_not_exist())
    with suppress(ConditionFailed):
        table.update(Item, *key, actions, latest.does_not_exist() | (latest < erasure.until))


def _beginning_era(services: Services, erasure: Erasure) -> Write:
    scope = WHOLE_ORGANIZATION
    key = _entry_key(erasure.organization_id, scope)
    earlier = services.erasures.get(Entry, *key)
    actions = [Entry.scope.set(scope), Entry.until.set(max(erasure.until, (earlier or erasure).until))]
    if erasure.closes_account:
        actions.append(Entry.closed_account.set(True))
    unchanged = Entry.until == earlier.until if earlier else Item.pk.does_not_exist()
    return services.erasures.updating(*key, actions, unchanged)


def releasing(services: Services, hold: LegalHold, now: datetime) -> Write:
    """The hold stays among the rules, without force, until its job has deleted what fell due."""
    actions = [LegalHold.released_at.set(now), LegalHold.applied.set(False), LegalHold.job_id.remove()]
    in_force = Item.pk.exists() & LegalHold.released_at.does_not_exist()
    return services.erasures.updating(hold.pk, hold.sk, actions, in_force)


def note(services: Services, rule: Rule, action: Action) -> None:
    """Does nothing if the rule has gone, or is a hold that was released after it was read."""
    same = Item.pk.exists()
    if not (isinstance(rule, LegalHold) and rule.released_at):
        same &= LegalHold.released_at.does_not_exist()
    with suppress(ConditionFailed):
        services.erasures.update(Item, rule.pk, rule.sk, [action], same)


def remove(services: Services, rule: Rule) -> None:
    services.erasures.delete(rule.pk, rule.sk)


def settle(services: Services, erasure: Erasure) -> None:
    """Nothing in scope is left."""
    later = Entry.settled_until.does_not_exist() | (Entry.settled_until < erasure.until)
    actions = [Entry.settled_until.set(erasure.until), Entry.settled_at.set(services.clock.now())]
    for scope in erasure.scopes:
        with suppress(ConditionFailed):
            services.erasures.update(Item, *_own_entry_key(erasure, scope), actions, later)
    _move(services, erasure, None)


def defer(services: Services, erasure: Erasure) -> None:
    """Only what is held is left."""
    _move(services, erasure, f"deferred#{erasure.organization_id}")


def resume(services: Services, erasure: Erasure) -> Erasure:
    erasure.job_id = None
    erasure.matched = erasure.matched is not False  # The release has already deleted what was spared.
    _move(services, erasure, _rules_partition(erasure.organization_id))
    return _copy(erasure, _rules_partition(erasure.organization_id), erasure.sk)


def deferred(services: Services, organization_id: str, after: str | None = None) -> Iterator[Erasure]:
    return services.erasures.query(Erasure, f"deferred#{organization_id}", Item.sk > after if after else None)


def recent(services: Services, organization_id: str, before: datetime) -> Iterator[Erasure]:
    return services.erasures.query(Erasure, f"recent#{organization_id}", Item.sk < iso(before))


def _move(services: Services, erasure: Erasure, to: str | None) -> None:
    table, organization_id = services.erasures, erasure.organization_id
    table.transact(
        [
            table.putting(_copy(erasure, pk, erasure.sk)) if pk == to else table.deleting(pk, erasure.sk)
            for pk in (_rules_partition(organization_id), f"deferred#{organization_id}")
        ]
    )


def _rules(current: list[Rule]) -> Rules:
    return Rules(
        [rule for rule in current if isinstance(rule, LegalHold) and not rule.released_at],
        [rule for rule in current if isinstance(rule, Shortening)],
    )


def _named(rule: R, name: str) -> R:
    rule.pk, rule.sk = _rules_partition(rule.organization_id), name
    return rule


def _copy(erasure: Erasure, pk: str, sk: str) -> Erasure:
    return load(Erasure, erasure.serialize() | {"pk": {"S": pk}, "sk": {"S": sk}})


def _rules_partition(organization_id: str) -> str:
    return f"rules#{organization_id}"


def _entry_key(organization_id: str, scope: str) -> Key:
    return f"erased#{organization_id}#{scope}", "entry"


def _own_entry_key(erasure: Erasure, scope: str) -> Key:
    pk, sk = _entry_key(erasure.organization_id, scope)
    return pk, f"part#{iso(erasure.until)}#{erasure.sk.rpartition('#')[2]}" if erasure.is_partial else sk


def _version_key(organization_id: str, stripe: int) -> Key:
    return f"version#{organization_id}#{stripe}", "version"
