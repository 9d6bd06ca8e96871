"""An export of any size: each step uploads one part of a file in S3."""

import hashlib
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from itertools import chain
from typing import IO, Any

from functions.export.formats import Format, format_named
from functions.export.large_export_alert import note_size
from functions.export.rows import rows
from shared.accounts import store as accounts
from shared.aws.objects import get_document, lifecycle_days, lifecycle_tagging, put_document, set_lifecycle
from shared.aws.services import Services
from shared.aws.table import batches
from shared.jobs.store import Job
from shared.jobs.worker import Done, Failed, Outcome, Progress
from shared.records import export_files, ids, store
from shared.records.filters import Filters
from shared.records.record import Record
from shared.retention.listing import Listing
from shared.retention.visibility import visibility
from shared.tabular.columns import Layout
from shared.values.clock import Deadline
from shared.values.dates import iso
from shared.values.errors import TooLarge

# S3 wants 5 MiB in every part but the last, and at most 10,000 parts. Parts grow, to reach about 2 TB.
PART_BYTES = 5 * 1024 * 1024
_PARTS_PER_GROWTH = 125
# Lifecycle rules count a file's age from the start of its upload, and a job can run for over ten days.
_UNFINISHED_DAYS = 15


@dataclass(frozen=True)
class _State:
    upload_id: str
    opened_at: str
    cursor: str | None = None  # the last record examined
    first: str | None = None  # the first, for the progress figure
    parts: int = 0
    parts_digest: str = ""
    rows: int = 0
    size: int = 0
    waiting: str | None = None  # an object that lists the ids found for a part that is not yet full
    layout: str | None = None  # an object with what the writer must know of the parts so far
    columns: int = 0  # that those parts have


def export_step(services: Services, job: Job, deadline: Deadline) -> Outcome:
    organization = accounts.get_organization(services, job.organization_id)
    if organization is None or organization.closed_at:
        return Failed("The organisation was closed.")
    filters = Filters.from_json(job.params["filters"])
    listing = Listing(
        services, organization, filters, visibility(services, organization), job.params["descending"]
    )
    form = format_named(job.params["format"], job.params["include_content"])
    export = _Export(services, job, listing, form)
    if job.state is None:
        return export.open()
    try:
        with export_files.watching_upload():
            return export.advance(_State(**job.state), deadline)
    except export_files.UploadGone:
        # An erasure took the upload, or a run died between completing it and saying so.
        return export.open()
    except TooLarge as error:
        return Failed(error.message)


@dataclass(frozen=True)
class _Export:
    services: Services
    job: Job
    listing: Listing
    form: Format

    @property
    def name(self) -> str:
        return f"logs.{self.form.extension}"

    @property
    def place(self) -> dict[str, Any]:
        return {"Bucket": self.services.bucket, "Key": export_files.key_of(self.job, self.name)}

    def open(self) -> Progress:
        """A file stays until the next takes its place, as another run may have finished the job with it."""
        export_files.abort_all(self.services, self.place["Key"])
        upload = self.services.s3.create_multipart_upload(
            **self.place,
            ContentType=self.form.media_type,
            ContentDisposition=f'attachment; filename="{self.name}"',
            **lifecycle_tagging(_UNFINISHED_DAYS),
        )
        return Progress(asdict(_State(upload["UploadId"], iso(self.services.clock.now()))), 0)

    def advance(self, state: _State, deadline: Deadline) -> Outcome:
        if state.parts and state.columns != self.form.columns:
            return self.open()  # an upgrade has added columns since the heading was written
        part_bytes = PART_BYTES * (1 + state.parts // _PARTS_PER_GROWTH)
        examined = chain(self._waiting(state), self.listing.examine(state.cursor))
        found: list[str] = []
        first = state.first
        with tempfile.TemporaryFile() as part:
            writer = self.form.writer(part, self._layout(state))
            for record, row in rows(self.listing, self.form, examined):
                first = first or record.id
                if row is not None:
                    writer.add(row)
                    found.append(record.id)
                # Records that were waiting lie before the cursor, and a step must get past it.
                if not self._is_past(state.cursor, record.id):
                    continue
                if part.tell() >= part_bytes:
                    layout = writer.pause()
                    state = self._keep_layout(self._upload(state, part, len(found)), layout)
                    return self._progress(state, record.id, first)
                if deadline.remaining() <= 0:
                    return self._progress(self._set_aside(state, found, record.id), record.id, first)
            writer.finish()
            return self._complete(self._upload(state, part, len(found)))

    def _is_past(self, cursor: str | None, record_id: str) -> bool:
        return cursor is None or (record_id < cursor if self.listing.descending else record_id > cursor)

    def _set_aside(self, state: _State, found: list[str], cursor: str) -> _State:
        """Keeps ids and not rows, so that no content lies outside the upload, which an erasure can abort."""
        key = export_files.key_of(self.job, f"waiting-{cursor}.json.gz")
        put_document(self.services, key, {"ids": found}, days=1)
        return replace(state, waiting=key)

    def _waiting(self, state: _State) -> Iterator[tuple[Record, bool]]:
        if state.waiting is None:
            return
        for batch in batches(self._kept(state.waiting)["ids"], 100):
            keys = (store.key_of(self.job.organization_id, id_) for id_ in batch)
            for record in store.get_many(self.services, keys):
                yield record, self.listing.visible.shows(record)

    def _keep_layout(self, state: _State, layout: Layout) -> _State:
        """Apart from the job, whose item a large file's would outgrow. Its name ties it to these parts."""
        if not layout:
            return state
        key = export_files.key_of(self.job, f"layout-{state.parts_digest}.json.gz")
        put_document(self.services, key, layout, days=_UNFINISHED_DAYS)
        return replace(state, layout=key)

    def _layout(self, state: _State) -> Layout | None:
        if not state.parts:
            return None
        return {"rows": state.rows, **(self._kept(state.layout) if state.layout else {})}

    def _kept(self, key: str) -> dict[str, Any]:
        document = get_document(self.services, key)
        if document is None:
            raise export_files.UploadGone
        return document

    def _upload(self, state: _State, part: IO[bytes], count: int) -> _State:
        size = part.tell()
        part.seek(0)
        number = state.parts + 1
        sent = self.services.s3.upload_part(
            **self.place, UploadId=state.upload_id, PartNumber=number, Body=part
        )
        return replace(
            state,
            parts=number,
            parts_digest=_chained(state.parts_digest, sent["ETag"]),
            rows=state.rows + count,
            size=state.size + size,
            waiting=None,
            columns=self.form.columns,
        )

    def _complete(self, state: _State) -> Outcome:
        pages = self.services.s3.get_paginator("list_parts").paginate(**self.place, UploadId=state.upload_id)
        parts: Any = [
            {"PartNumber": part["PartNumber"], "ETag": part["ETag"]}
            for page in pages
            for part in page["Parts"]
            if part["PartNumber"] <= state.parts
        ]
        digest = ""
        for part in parts:
            digest = _chained(digest, part["ETag"])
        if digest != state.parts_digest:
            return self.open()  # a run that had been replaced wrote over one of the parts
        self.services.s3.complete_multipart_upload(
            **self.place, UploadId=state.upload_id, MultipartUpload={"Parts": parts}
        )
        expires_at = self.services.clock.now() + export_files.FILE_LIFE
        days = lifecycle_days(datetime.fromisoformat(state.opened_at), expires_at)
        set_lifecycle(self.services, self.place["Key"], days)
        note_size(self.services, self.job.organization_id, state.rows, state.size, once=self.job.id)
        return Done(
            {
                "format": self.job.params["format"],
                "fileName": self.name,
                "rows": state.rows,
                "bytes": state.size,
                "openedAt": state.opened_at,
                "expiresAt": iso(expires_at),
            }
        )

    def _progress(self, state: _State, cursor: str, first: str) -> Progress:
        """By the share of the time range that is behind it, as the number of rows is not known."""
        filters, begin = self.listing.filters, ids.time_of(first)
        oldest = filters.start or self.listing.organization.created_at
        span = (oldest if self.listing.descending else filters.end or self.job.created_at) - begin
        percent = int(100 * ((ids.time_of(cursor) - begin) / span)) if span else 0
        return Progress(asdict(replace(state, cursor=cursor, first=first)), percent)


def _chained(digest: str, etag: str) -> str:
    return hashlib.sha256(f"{digest}{etag.strip(chr(34))}".encode()).hexdigest()
