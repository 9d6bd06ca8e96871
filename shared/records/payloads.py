"""The content of a request, kept in S3 at level `retain`."""

from dataclasses import dataclass, fields
from typing import Any

from shared.aws.objects import get_document, lifecycle_days, put_document
from shared.aws.services import Services
from shared.records import ids, people
from shared.records.record import Record

# A key has at most 1,024 bytes. A request has at most 21 further ids, so only spellings are ever left out.
_MOST_HASHES = 24


@dataclass
class Content:
    request: Any = None  # the body as the client sent it
    response: Any = None  # the reply as the client got it; a stream's, put together
    text: str | None = None
    reasoning: str | None = None
    tool_calls: Any = None  # in the shape of chat completions
    error_text: str | None = None


def user_prefix(organization_id: str, user_hash: str | None) -> str:
    """Erasure lists this prefix, and so finds a payload whose record was never written."""
    return f"{organization_id}/{user_hash or '-'}/"


def payload_key(record: Record) -> str:
    """It has every hash of the request, so that rules can be applied to a payload without its record."""
    name = ".".join([record.id, *people.further_hashes(record)[:_MOST_HASHES]])
    folder = stripe_folder(record.id) if record.payload_striped else ""
    return f"{user_prefix(record.organization_id, record.end_user_hash)}payloads/{folder}{name}.json.gz"


def stripe_folder(record_id: str) -> str:
    """Empty in the first eight stripes. S3 takes 3,500 writes a second under one prefix, and cannot share
    out keys that differ only by a time.
    """
    stripe = ids.stripe_of(record_id)
    return f"{stripe:02x}/" if stripe >= ids.STRIPES else ""


def put(services: Services, record: Record, content: Content) -> int:
    days = lifecycle_days(record.created_at, record.content_expires_at)
    return put_document(services, payload_key(record), vars(content), days)


def get(services: Services, record: Record) -> Content | None:
    """As stored: the caller checks expiry."""
    document = get_document(services, payload_key(record))
    if document is None:
        return None
    return Content(**{field.name: document.get(field.name) for field in fields(Content)})
