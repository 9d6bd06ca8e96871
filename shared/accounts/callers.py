"""Who is calling."""

from collections.abc import Collection
from dataclasses import dataclass

from shared.accounts import members, store
from shared.accounts.members import Member
from shared.accounts.models import ApiKey, Organization, Project
from shared.accounts.roles import ROLES, Permission
from shared.aws import copies
from shared.aws.services import Services
from shared.hosting.http_messages import Request
from shared.values.dates import iso
from shared.values.errors import Forbidden, Unauthorized


@dataclass(frozen=True)
class Caller:
    organization: Organization
    project: Project
    key: ApiKey  # for a member who has signed in, one that is not stored, with the member's id and role
    member: Member | None = None  # set only for them, not for their personal keys

    def may(self, permission: Permission) -> bool:
        if permission is (Permission.PROXY if self.member else Permission.OWN_KEYS):
            return False
        if permission is Permission.OPERATE:
            return self.key.is_operator
        return permission in ROLES[self.key.role]

    def require(self, permission: Permission) -> None:
        if not self.may(permission):
            who = "This member" if self.member else "This key"
            raise Forbidden(f"{who} (role {self.key.role}) may not {permission}.")

    @property
    def project_ids(self) -> tuple[str, ...]:
        """Those that the caller is confined to. Empty if it is not confined."""
        return tuple(self.key.project_ids or ())

    def reaches(self, project_id: str | None) -> bool:
        """None stands for the organisation as a whole."""
        return not self.key.project_ids or project_id in self.key.project_ids

    def covers(self, project_ids: Collection[str] | None) -> bool:
        """Whether whatever is confined to these, or with none to nothing, reaches no more than the caller."""
        return all(map(self.reaches, project_ids)) if project_ids else self.reaches(None)

    @property
    def only_key_id(self) -> str | None:
        """Set when the caller may see the records of this key alone."""
        return None if self.member or self.may(Permission.READ_ACCOUNT) else self.key.id

    @property
    def only_key_ids(self) -> tuple[str, ...]:
        """The same for a member, and their personal keys. Their own id stands in while they have none."""
        if self.member is None or self.may(Permission.READ_ACCOUNT):
            return ()
        return tuple(self.member.key_ids or [self.member.id])

    @property
    def is_confined(self) -> bool:
        return bool(self.project_ids or self.only_key_ids)


def authenticate(
    services: Services, request: Request, *, fresh: bool = False, after_closing: bool = False
) -> Caller:
    """Unless `fresh`, the caller's organisation, project and key may be a few seconds old."""
    token = token_in(request)
    token_hash = store.hash_token(token)

    def find() -> tuple[Caller, Member | None]:
        if not fresh:
            copies.leave_copies(services)
        # A key that is missed may be only a moment old.
        for lagging in (False,) if fresh else (True, False):
            found = store.find_by_token(services, token_hash, lagging)
            if found and token_hash in (found[2].token_hash, *(found[2].old_tokens or ())):
                key = found[2]
                get = members.remembered if lagging else members.get
                holder = get(services, key.organization_id, key.member_id) if key.member_id else None
                return Caller(*found), holder
        if token.startswith(members.SESSION_PREFIX):
            raise Unauthorized("A sign-in cannot call models. `tallygate connect` makes a personal key.")
        raise Unauthorized("The API key is not known.")

    caller, holder = find() if fresh else services.cache.get(("caller", token_hash), find)
    if caller.key.status != "active" or caller.project.deleted_at:
        raise Unauthorized("The API key has been revoked.")
    if caller.organization.closed_at and not after_closing:
        raise Unauthorized("The API key's organisation has been closed.")
    if caller.key.expires_at and caller.key.expires_at <= services.clock.now():
        raise Unauthorized("The API key has expired.")
    lapses_at = caller.key.old_tokens and caller.key.old_tokens.get(token_hash)
    if lapses_at and lapses_at <= iso(services.clock.now()):
        raise Unauthorized("The API key has been rotated, and this token has lapsed. Use the new one.")
    if caller.key.member_id:
        members.check_personal_key(holder, caller.key, services.clock.now())
    return caller


def token_in(request: Request) -> str:
    scheme, _, bearer = request.headers.get("authorization", "").strip().partition(" ")
    token = bearer.strip() if scheme.lower() == "bearer" else ""
    token = token or request.headers.get("x-api-key", "").strip()
    if not token:
        raise Unauthorized("No API key was sent. Use 'Authorization: Bearer KEY' or 'x-api-key: KEY'.")
    return token
