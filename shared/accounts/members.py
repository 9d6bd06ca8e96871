"""The people who sign in, in the accounts table.

| Item | pk | sk |
|---|---|---|
| member | `org#id` | `member#id` |
| profile | `org#id` | `profile#id` |

Only the profile names the person. Everything else, the audit log too, has the member's id.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from shared.accounts import store
from shared.accounts.models import ApiKey
from shared.accounts.roles import ROLES, Permission
from shared.aws import copies
from shared.aws.items import Flag, Item, MaybeJson, MaybeText, Moment, Text, Whole
from shared.aws.services import Services
from shared.aws.table import Key, Write, load
from shared.values.errors import Unauthorized

SESSION_PREFIX = "tgs_"


class Member(Item):
    id = Text()
    organization_id = Text()
    role = Text()
    project_ids = MaybeJson()  # None: the whole organisation
    pinned = Flag()  # an owner chose the role and the projects, and the provider's rules leave them alone
    status = Text(default="active")  # active, suspended or removed; a removed one stays, to keep them out
    created_at = Moment()
    confirmed_at = Moment()  # when the identity provider last vouched for them
    keys_work_until = Moment()  # unless it does so again
    key_ids = MaybeJson()  # of their personal keys, oldest first, revoked ones too
    has_had_limit = Flag()
    epoch = Whole(default=0)  # raising it ends all their sessions
    version = Whole(default=0)

    @property
    def may_have_keys(self) -> bool:
        return Permission.OWN_KEYS in ROLES[self.role]


class Profile(Item):
    name = MaybeText()
    email = MaybeText()


def key_of(organization_id: str, member_id: str) -> Key:
    return store.partition(organization_id), f"member#{member_id}"


def profile_key(member: Member) -> Key:
    return member.pk, f"profile#{member.id}"


def get(services: Services, organization_id: str, member_id: str) -> Member | None:
    return services.accounts.get(Member, *key_of(organization_id, member_id))


def remembered(services: Services, organization_id: str, member_id: str) -> Member | None:
    """It may be a moment behind."""
    [rows] = copies.read(services, [key_of(organization_id, member_id)])
    return load(Member, rows[0]) if rows else get(services, organization_id, member_id)


def listed(services: Services, organization_id: str, after: str | None = None) -> Iterator[Member]:
    """In the order of their ids."""
    keys = Item.sk.between(f"member#{after}#", "member$") if after else Item.sk.startswith("member#")
    return services.accounts.query(Member, store.partition(organization_id), keys)


def profiles(services: Services, people: Iterable[Member]) -> dict[str, Profile]:
    """By member. TTL deletes an expired one only within days."""
    now, found = services.clock.now(), services.accounts.get_many(Profile, map(profile_key, people))
    return {each.sk.partition("#")[2]: each for each in found if (each.ttl or 0) > now.timestamp()}


def delete_profiles(services: Services, organization_id: str) -> None:
    pk = store.partition(organization_id)
    for profile in services.accounts.query(Item, pk, Item.sk.startswith("profile#")):
        services.accounts.delete(pk, profile.sk)


def personal_keys(services: Services, member: Member) -> list[ApiKey]:
    return store.get_keys(services, member.organization_id, member.key_ids or ())


def saving(services: Services, member: Member) -> Write:
    """It fails if the member has changed since they were read: a sign-in must not undo a removal."""
    unchanged = Member.version == member.version if member.version else Item.pk.does_not_exist()
    member.version += 1
    return services.accounts.putting(member, unchanged)


def check_personal_key(holder: Member | None, key: ApiKey, now: datetime) -> None:
    if holder is None or holder.status != "active":
        raise Unauthorized("This personal key's member has been suspended or removed.")
    if not holder.may_have_keys or (holder.project_ids and key.project_id not in holder.project_ids):
        raise Unauthorized("This personal key's member no longer has the role or the project for it.")
    if holder.keys_work_until <= now:
        raise Unauthorized("This personal key works again once its member signs in: `tallygate login`.")
