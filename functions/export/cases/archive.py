"""Packs found records into a ZIP file among the exports, so that it expires and is erased as they are."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import IO, Any

from functions.export.cases import archive_contents, finding
from functions.export.cases.archive_contents import Entry, IsTheirs, Summary
from functions.export.cases.personal_budgets import PersonalBudget
from shared.api.log_view import read_content
from shared.aws.objects import lifecycle_days, lifecycle_tagging, set_lifecycle
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import batches
from shared.disposal import printable
from shared.jobs.store import Job
from shared.jobs.worker import Done
from shared.records import export_files, found_ids, store
from shared.records.record import Record
from shared.tabular import zip_archive
from shared.tabular.columns import Layout
from shared.values.dates import iso
from shared.values.json_text import dump_json

# S3 wants 5 MiB in every part but the last. Parts grow, so that the checkpoint can list them all.
PART_BYTES = 5 * 1024 * 1024
_PARTS_PER_GROWTH = 25
_UNFINISHED_DAYS = 15
_NAME = "archive.zip"


class IdsGone(Exception):
    """They have lapsed, or an erasure has taken them."""


@dataclass
class Packing:
    upload_id: str
    opened_at: str
    page: int = 0  # of found ids
    place: int = 0  # in that page
    size: int = 0
    tags: list[str] = field(default_factory=list)  # S3's, of the parts
    layout: Layout | None = None
    summary: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Archive:
    services: Services
    job: Job
    finder: Job  # whose ids it packs
    pages: int
    title: str
    is_theirs: IsTheirs
    budgets: Iterable[PersonalBudget] = ()  # Read only for the last part.

    def open(self) -> Packing:
        """Before anything is read: an erasure aborts the upload, and so takes every copy."""
        # A file stays until the next takes its place, as another run may have finished the job with it.
        export_files.abort_all(self.services, self._place["Key"])
        upload = self.services.s3.create_multipart_upload(
            **self._place,
            ContentType="application/zip",
            ContentDisposition=f'attachment; filename="{_NAME}"',
            **lifecycle_tagging(_UNFINISHED_DAYS),
        )
        return Packing(upload["UploadId"], iso(self.services.clock.now()))

    def abandon(self) -> None:
        export_files.abort_all(self.services, self._place["Key"])
        self.services.s3.delete_object(**self._place)

    def add_part(self, state: Packing) -> Done | None:
        """Changes `state`. Every id gives an entry, so a part is soon full, and needs no deadline."""
        number, summary, last = len(state.tags) + 1, Summary(**state.summary), True
        before, full = summary.records, PART_BYTES * (1 + number // _PARTS_PER_GROWTH)
        with tempfile.TemporaryFile() as data, tempfile.TemporaryFile() as page:
            page.write(printable.beginning(f"Requests, part {number}").encode())
            for each in self._entries(state):
                data.write((b",\n" if data.tell() else b"[\n") + dump_json(each))
                page.write(archive_contents.as_html(each).encode())
                summary.add(each)
                if data.tell() + page.tell() >= full:
                    last = False
                    break
            data.write(b"\n]\n")
            page.write(printable.END.encode())
            both = {f"requests-{number}.html": page, f"requests-{number}.json": data}
            files: dict[str, IO[bytes]] = dict(both) if summary.records > before else {}
            if last:
                files |= self._summary_files(state, summary, number if files else number - 1)
            self._upload(state, files, last)
        state.summary = asdict(summary)
        return self._complete(state, summary) if last else None

    @property
    def _place(self) -> dict[str, Any]:
        return {"Bucket": self.services.bucket, "Key": export_files.key_of(self.job, _NAME)}

    def _entries(self, state: Packing) -> Iterator[Entry]:
        services, visible = self.services, finding.visible_now(self.services, self.job)

        def entry(record: Record) -> Entry:
            content = read_content(services, record, visible)
            return archive_contents.entry(record, visible, content, self.is_theirs)

        while state.page < self.pages:
            found = found_ids.page(services, self.finder, state.page)
            if found is None:
                raise IdsGone
            for batch in batches(found[state.place :], finding.AT_ONCE):
                keys = (store.key_of(self.job.organization_id, id_) for id_ in batch)
                for each in side_by_side(entry, filter(visible.shows, store.get_many(services, keys))):
                    state.place = found.index(each["id"]) + 1
                    yield each
            state.page, state.place = state.page + 1, 0

    def _summary_files(self, state: Packing, summary: Summary, parts: int) -> dict[str, IO[bytes]]:
        names = [f"requests-{number}" for number in range(1, parts + 1)]
        reference = finding.scope_of(self.job).reference
        budgets = list(map(archive_contents.budget_entry, self.budgets))
        files = archive_contents.summary_files(
            self.title, reference, state.opened_at, summary, names, budgets
        )
        return {name: io.BytesIO(data) for name, data in files.items()}

    def _upload(self, state: Packing, files: dict[str, IO[bytes]], last: bool) -> None:
        with tempfile.TemporaryFile() as part:
            packed = zip_archive.Archive(part, state.layout)
            for name, file in files.items():
                packed.store(name, file, state.opened_at)  # Compressed, a part could be too small for S3.
            if last:
                packed.finish({})
            else:
                state.layout = packed.pause()
            state.size += part.tell()
            part.seek(0)
            sent = self.services.s3.upload_part(
                **self._place, UploadId=state.upload_id, PartNumber=len(state.tags) + 1, Body=part
            )
        state.tags.append(sent["ETag"])

    def _complete(self, state: Packing, summary: Summary) -> Done:
        """S3 refuses a part that is not the one with this tag, as when a replaced run wrote over it."""
        parts: Any = [{"PartNumber": number, "ETag": tag} for number, tag in enumerate(state.tags, 1)]
        self.services.s3.complete_multipart_upload(
            **self._place, UploadId=state.upload_id, MultipartUpload={"Parts": parts}
        )
        expires_at = self.services.clock.now() + export_files.FILE_LIFE
        days = lifecycle_days(datetime.fromisoformat(state.opened_at), expires_at)
        set_lifecycle(self.services, self._place["Key"], days)
        file = {"fileName": _NAME, "bytes": state.size, "openedAt": state.opened_at}
        return Done(
            {"matchedRecords": summary.records, **summary.as_json(), **file, "expiresAt": iso(expires_at)}
        )
