"""Export files in S3: where they are, their links, and how they go."""

import contextlib
from collections.abc import Iterator
from datetime import datetime, timedelta

from botocore.exceptions import ClientError

from shared.aws.services import Services
from shared.aws.table import error_code
from shared.jobs import store as jobs
from shared.jobs.store import Job

FILE_LIFE = timedelta(hours=24)
_LINK_SECONDS = 300


def prefix(organization_id: str) -> str:
    return f"{organization_id}/exports/"


def key_of(job: Job, name: str) -> str:
    return f"{prefix(job.organization_id)}{job.id}/{name}"


def link(services: Services, job: Job) -> str | None:
    """None once the file's day is over, or an erasure has taken it."""
    key, left = key_of(job, job.result["fileName"]), _time_left(services, job)
    if left < timedelta(seconds=1) or not exists(services, key):
        return None
    return services.s3.generate_presigned_url(
        "get_object",
        Params={"Bucket": services.bucket, "Key": key},
        ExpiresIn=min(_LINK_SECONDS, int(left.total_seconds())),
    )


def exists(services: Services, key: str) -> bool:
    return any(found == key for found in _keys(services, key))


def withdraw(services: Services, organization_id: str) -> int:
    """Takes away the organisation's exports, and gives how many objects it deleted.

    Call it after deleting records. A job opens its upload before it reads, so any copy of those records is in
    an upload that is aborted here (the job then starts again), or in a file that is deleted next.
    """
    abort_all(services, prefix(organization_id))
    keys = list(_keys(services, prefix(organization_id)))
    for key in keys:
        services.s3.delete_object(Bucket=services.bucket, Key=key)
    return len(keys)


def remaining(services: Services, organization_id: str, begun_before: datetime) -> int:
    """Files and uploads of jobs that could hold what was stored at `begun_before`."""
    start = prefix(organization_id)
    keys = [*_keys(services, start), *(key for key, _ in uploads(services, start))]
    found = (jobs.get(services, organization_id, _job_id(key)) for key in keys)
    return sum(job is None or _read_since(job) < begun_before for job in found)


def delete_lapsed(services: Services, organization_id: str, dry_run: bool = False) -> int:
    """Deletes the files whose 24 hours are over. The lifecycle rule behind this rounds up to midnight.

    It also aborts the uploads that a job has left behind.
    """
    for key, upload_id in () if dry_run else list(uploads(services, prefix(organization_id))):
        job = jobs.get(services, organization_id, _job_id(key))
        if job is None or job.finished_at:
            abort(services, key, upload_id)
    count = 0
    for key in list(_keys(services, prefix(organization_id))):
        job = jobs.get(services, organization_id, _job_id(key))
        if job is None or _time_left(services, job) <= timedelta():
            count += 1
            if not dry_run:
                services.s3.delete_object(Bucket=services.bucket, Key=key)
    return count


def uploads(services: Services, start: str) -> Iterator[tuple[str, str]]:
    for page in services.s3.get_paginator("list_multipart_uploads").paginate(
        Bucket=services.bucket, Prefix=start
    ):
        yield from ((upload["Key"], upload["UploadId"]) for upload in page.get("Uploads", []))


def abort_all(services: Services, start: str) -> None:
    for key, upload_id in uploads(services, start):
        abort(services, key, upload_id)


def abort(services: Services, key: str, upload_id: str) -> None:
    with contextlib.suppress(UploadGone), watching_upload():
        services.s3.abort_multipart_upload(Bucket=services.bucket, Key=key, UploadId=upload_id)


class UploadGone(Exception):
    """It was completed or aborted."""


@contextlib.contextmanager
def watching_upload() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        if error_code(error) == "NoSuchUpload":
            raise UploadGone from None
        raise


def _time_left(services: Services, job: Job) -> timedelta:
    return job.finished_at + FILE_LIFE - services.clock.now() if job.finished_at else FILE_LIFE


def _read_since(job: Job) -> datetime:
    """When the job's current upload was opened. Before its first checkpoint it has read nothing."""
    opened = job.result["openedAt"] if job.result else (job.state or {}).get("opened_at")
    return datetime.fromisoformat(opened) if opened else datetime.max.replace(tzinfo=job.created_at.tzinfo)


def _job_id(key: str) -> str:
    return key.split("/")[2]


def _keys(services: Services, start: str) -> Iterator[str]:
    for page in services.s3.get_paginator("list_objects_v2").paginate(Bucket=services.bucket, Prefix=start):
        yield from (found["Key"] for found in page.get("Contents", []))
