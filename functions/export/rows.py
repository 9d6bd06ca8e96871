"""The rows of an export, in order and in constant memory."""

from collections.abc import Iterable, Iterator
from typing import Any

from functions.export.formats import Format
from shared.api.log_view import log_of, read_content
from shared.aws.side_by_side import side_by_side
from shared.aws.table import batches
from shared.records.record import Record
from shared.retention.listing import Listing

_PAYLOADS_AT_ONCE = 8


def rows(
    listing: Listing, form: Format, examined: Iterable[tuple[Record, bool]]
) -> Iterator[tuple[Record, Any]]:
    """Each examined record with its row, or with None if the filters or the format leave it out."""

    def row(found: tuple[Record, bool]) -> Any:
        record, wanted = found
        if not wanted:
            return None
        content = read_content(listing.services, record, listing.visible) if form.has_content else None
        return form.row(log_of(record, listing.visible, content))

    for batch in batches(examined, _PAYLOADS_AT_ONCE):
        waits_on_s3 = form.has_content and any(record.payload_bytes and wanted for record, wanted in batch)
        rendered = side_by_side(row, batch) if waits_on_s3 else map(row, batch)
        yield from zip((record for record, _ in batch), rendered, strict=True)
