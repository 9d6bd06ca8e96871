"""Organisations, projects and keys in the accounts table."""

import hashlib
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeVar

from pynamodb.attributes import Attribute
from pynamodb.expressions.condition import Condition
from pynamodb.expressions.update import Action

from shared.accounts.models import ApiKey, Organization, OwnerEntry, Project, ProviderKey, TokenEntry
from shared.aws import copies
from shared.aws.change_marks import PRICES
from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import Key, Write, load

M = TypeVar("M", bound=Item)

_DIRECTORY = "organizations"
_ENTRY_SECONDS = 3600  # An entry never changes, and its key says whether the token still counts.


class _NoEntry(Exception):
    """Raised so that it is not remembered."""


def partition(organization_id: str) -> str:
    return f"org#{organization_id}"


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(8)}"


def hash_token(token: str) -> str:
    # A token has 192 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


def new_token() -> tuple[str, dict[str, Any]]:
    """The token, and the attributes that stand for it in a key."""
    token = f"tg_{secrets.token_hex(24)}"
    return token, {"token_hash": hash_token(token), "masked_token": f"tg_...{token[-4:]}"}


def token_key(token_hash: str) -> Key:
    return f"token#{token_hash}", "token"


def token_entry(key: ApiKey, token_hash: str) -> TokenEntry:
    return TokenEntry(
        *token_key(token_hash), organization_id=key.organization_id, project_id=key.project_id, key_id=key.id
    )


def new_organization(now: datetime, name: str, **fields: Any) -> Organization:
    id_ = new_id("org")
    return Organization(
        partition(id_), "org", id=id_, name=name, created_at=now, end_user_key=secrets.token_hex(32), **fields
    )


def new_project(now: datetime, organization_id: str, name: str, **fields: Any) -> Project:
    id_ = new_id("proj")
    fields |= {"id": id_, "organization_id": organization_id, "name": name, "created_at": now}
    return Project(partition(organization_id), f"project#{id_}", **fields)


def new_key(now: datetime, project: Project, description: str, **fields: Any) -> tuple[ApiKey, str]:
    """The key, and its token, which is not stored."""
    id_, (token, stored) = new_id("key"), new_token()
    key = ApiKey(
        project.pk,
        f"key#{id_}",
        id=id_,
        organization_id=project.organization_id,
        project_id=project.id,
        description=description,
        created_at=now,
        **stored | fields,
    )
    return key, token


def new_provider_key(now: datetime, organization_id: str, provider: str, **fields: Any) -> ProviderKey:
    id_ = new_id("pkey")
    fields |= {"id": id_, "organization_id": organization_id, "provider": provider, "created_at": now}
    return ProviderKey(partition(organization_id), f"provider-key#{id_}", **fields)


def creating(services: Services, *created: Organization | Project | ApiKey | ProviderKey) -> list[Write]:
    """The writes that add these, with the entries that they are found by."""
    items: list[Item] = list(created)
    for item in created:
        if isinstance(item, Organization):
            items.append(Item(_DIRECTORY, item.id))
        else:
            items.append(OwnerEntry(f"owner#{item.id}", "owner", organization_id=item.organization_id))
        if isinstance(item, ApiKey):
            items.append(token_entry(item, item.token_hash))
    return [services.accounts.putting(item, Item.pk.does_not_exist()) for item in items]


def change(services: Services, item: M, actions: Sequence[Action]) -> M:
    """Touches only the named attributes, so that two changes at once do not undo each other."""
    return services.accounts.update(type(item), item.pk, item.sk, actions, Item.pk.exists())


def changing(
    services: Services, item: Item, actions: Sequence[Action], condition: Condition | None = None
) -> Write:
    """`change` as a part of a transaction."""
    exists = Item.pk.exists()
    return services.accounts.updating(
        item.pk, item.sk, actions, exists if condition is None else exists & condition
    )


def assigning(item: Item, values: Mapping[str, Any]) -> list[Action]:
    """Gives the item these values, and the actions that give them to its stored copy. None removes one."""
    attributes = item.get_attributes()
    for name, value in values.items():
        setattr(item, name, value)
    return [
        attributes[name].remove() if value is None else attributes[name].set(_stored(attributes[name], value))
        for name, value in values.items()
    ]


def _stored(attribute: Attribute[Any], value: Any) -> dict[str, Any]:
    # PynamoDB would guess the type of a list, where the attribute keeps it as JSON text.
    return {attribute.attr_type: attribute.serialize(value)}


def organization_ids(services: Services) -> Iterator[str]:
    """Of every organisation, closed ones too."""
    return (entry.sk for entry in services.accounts.query(Item, _DIRECTORY))


def get_organizations(services: Services, organization_ids: Iterable[str]) -> list[Organization]:
    return services.accounts.get_many(Organization, ((partition(id_), "org") for id_ in organization_ids))


def owner_of(services: Services, resource_id: str) -> str | None:
    """The organisation of a project, key or provider key."""
    entry = services.accounts.get(OwnerEntry, f"owner#{resource_id}", "owner")
    return entry.organization_id if entry else None


def get_organization(services: Services, organization_id: str) -> Organization | None:
    return services.accounts.get(Organization, partition(organization_id), "org")


def get_project(services: Services, organization_id: str, project_id: str) -> Project | None:
    return services.accounts.get(Project, partition(organization_id), f"project#{project_id}")


def get_key(services: Services, organization_id: str, key_id: str) -> ApiKey | None:
    return services.accounts.get(ApiKey, partition(organization_id), f"key#{key_id}")


def get_keys(services: Services, organization_id: str, key_ids: Iterable[str]) -> list[ApiKey]:
    return services.accounts.get_many(ApiKey, ((partition(organization_id), f"key#{id_}") for id_ in key_ids))


def get_provider_key(services: Services, organization_id: str, key_id: str) -> ProviderKey | None:
    return services.accounts.get(ProviderKey, partition(organization_id), f"provider-key#{key_id}")


def list_provider_keys(services: Services, organization_id: str) -> Iterator[ProviderKey]:
    pk, prefix = provider_keys_group(organization_id)
    return services.accounts.query(ProviderKey, pk, Item.sk.startswith(prefix))


def provider_keys_group(organization_id: str) -> Key:
    return partition(organization_id), "provider-key#"


def list_projects(services: Services, organization_id: str) -> Iterator[Project]:
    return services.accounts.query(Project, partition(organization_id), Item.sk.startswith("project#"))


def list_keys(services: Services, organization_id: str, after: str | None = None) -> Iterator[ApiKey]:
    """In the order of their ids."""
    keys = Item.sk.between(f"key#{after}#", "key$") if after else Item.sk.startswith("key#")
    return services.accounts.query(ApiKey, partition(organization_id), keys)


def find_by_token(
    services: Services, token_hash: str, lagging: bool = False
) -> tuple[Organization, Project, ApiKey] | None:
    """A `lagging` look is a model call's, which goes on to ask for the provider keys and the prices."""

    def look_up() -> TokenEntry:
        if entry := services.accounts.lagging(lagging).get(TokenEntry, *token_key(token_hash)):
            return entry
        raise _NoEntry

    try:
        entry = (
            services.cache.get(("token", token_hash), look_up, seconds=_ENTRY_SECONDS)
            if lagging
            else look_up()
        )
    except _NoEntry:
        return None
    pk = partition(entry.organization_id)
    keys = [(pk, "org"), (pk, f"project#{entry.project_id}"), (pk, f"key#{entry.key_id}")]
    if lagging:
        ahead = provider_keys_group(entry.organization_id), PRICES
        found = [raw for rows in copies.read(services, keys, ahead=ahead) for raw in rows]
    else:
        found = list(services.accounts.get_raw(keys).values())
    if len(found) < len(keys):
        return None
    organization, project, key = found
    return load(Organization, organization), load(Project, project), load(ApiKey, key)


def operators_keys(services: Services, organization_id: str) -> Iterator[ApiKey]:
    keys = list_keys(services, organization_id)
    return (key for key in keys if key.is_operator and key.status != "deleted")
