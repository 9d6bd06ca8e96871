"""Lists, deletes and tags objects. Nothing in retention ever reads one."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from botocore.exceptions import ClientError

from shared.aws import objects
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import batches
from shared.records.record import Record
from shared.retention import register
from shared.retention.expiry_stamps import lifecycle_class

PAGE = 1000  # S3's limit for a listing and for a deletion


class Listed(NamedTuple):
    key: str
    modified_at: datetime


def objects_of(record: Record) -> set[str]:
    return {key for store in register.STORES if store.object_of and (key := store.object_of(record))}


def page(services: Services, prefix: str, after: str | None) -> tuple[list[Listed], str | None]:
    """Some objects, and the key to go on after if there are more."""
    answer = services.s3.list_objects_v2(
        Bucket=services.bucket, Prefix=prefix, StartAfter=after or prefix[:-1], MaxKeys=PAGE
    )
    found = [Listed(each["Key"], each["LastModified"]) for each in answer.get("Contents", [])]
    return found, found[-1].key if answer.get("IsTruncated") else None


def delete(services: Services, keys: Iterable[str]) -> None:
    for batch in batches(sorted(keys), PAGE):
        answer = services.s3.delete_objects(
            Bucket=services.bucket, Delete={"Objects": [{"Key": key} for key in batch], "Quiet": True}
        )
        # S3 answers 200 even if it deleted none of them.
        for refusal in answer.get("Errors", []):
            said: Any = {"Code": refusal.get("Code", "Unknown"), "Message": refusal.get("Message", "")}
            raise ClientError({"Error": said}, "DeleteObjects")


def set_lifecycles(services: Services, records: Iterable[Record]) -> None:
    """Puts those of their objects that a legal hold keeps under the lifecycle rule that fits, or none."""
    days = {
        key: lifecycle_class(record)
        for record in records
        for store in register.STORES
        if store.kept_by_hold and store.object_of and (key := store.object_of(record))
    }
    side_by_side(lambda key: objects.set_lifecycle(services, key, days[key]), days)
