"""Organisations' own provider keys, whose tokens are stored only under KMS."""

from functools import partial
from typing import Any

from shared.accounts import store
from shared.accounts.models import ProviderKey
from shared.aws import copies, sealing
from shared.aws.services import Services
from shared.aws.table import load

# A ciphertext always decrypts to the same token, and whether its key is still in use is asked separately.
_TOKEN_SECONDS = 300
_SHOWN = 4
_SHORTEST_SHOWN = 16

# What is left of a deleted key still explains the records that name it.
DELETED: dict[str, Any] = {"status": "deleted", "encrypted_token": None}


def active_keys(services: Services, organization_id: str) -> tuple[ProviderKey, ...]:
    """Newest first, so that adding a key takes over from the one that it replaces."""

    def read() -> tuple[ProviderKey, ...]:
        [rows] = copies.read(services, [store.provider_keys_group(organization_id)])
        keys = (key for row in rows if (key := load(ProviderKey, row)).status == "active")
        return tuple(sorted(keys, key=lambda key: key.created_at, reverse=True))

    return services.cache.get(("provider-keys", organization_id), read)


def token_of(services: Services, key: ProviderKey) -> str:
    encrypted = key.encrypted_token
    if encrypted is None:
        return ""
    decrypt = partial(sealing.unseal, services, encrypted, _context(key))
    return services.cache.get(("provider-token", key.id, encrypted), decrypt, seconds=_TOKEN_SECONDS)


def sealed(services: Services, key: ProviderKey, token: str | None, shown: str = "") -> dict[str, str | None]:
    """The attributes that stand for the token in `key`. `shown` is what to show in place of its end."""
    if not token:
        return {"encrypted_token": None, "masked_token": None}
    encrypted = sealing.seal(services, token, _context(key))
    ending = token[-_SHOWN:] if len(token) >= _SHORTEST_SHOWN else ""
    return {"encrypted_token": encrypted, "masked_token": shown or f"...{ending}"}


def _context(key: ProviderKey) -> dict[str, str]:
    return {"organizationId": key.organization_id, "providerKeyId": key.id}
