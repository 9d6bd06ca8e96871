"""Every store that holds content or names a person.

Expiry, erasure, legal holds, receipts and the manual's inventory read this list. A test fails on an item, a
folder of the bucket or a queue that is neither here nor declared impersonal below.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from shared.aws.services import Services
from shared.records import export_files, found_ids, payloads
from shared.records.record import Record


class Bulk(NamedTuple):
    """For a store that cannot be searched by person, so that every erasure empties it.

    Each function takes an organisation's id and gives a count.
    """

    withdraw: Callable[[Services, str], int]
    remaining: Callable[[Services, str, datetime], int]  # of what could hold data stored at that time
    delete_lapsed: Callable[[Services, str, bool], int]  # with the flag set, it only counts


@dataclass(frozen=True)
class Store:
    name: str  # as a receipt has it
    holds: str
    ends: str  # when it goes by itself
    items: tuple[str, ...] = ()  # as `package.Class`
    folder: str | None = None  # in the bucket
    queues: tuple[str, ...] = ()
    counter: str | None = None  # in `DeletionCounts`, if an erasure deletes from it
    kept_by_hold: bool = False
    object_of: Callable[[Record], str | None] | None = None  # what goes when the record does
    bulk: Bulk | None = None
    outlives_erasure: str | None = None  # why, as a receipt says it


def _payload_of(record: Record) -> str | None:
    return payloads.payload_key(record) if record.payload_bytes is not None else None


STORES = (
    Store(
        "records",
        holds="The end user, the session and the caller's labels; no content",
        ends="With the period for records",
        items=("records.Record",),
        counter="erased",
        kept_by_hold=True,
    ),
    Store(
        "indexEntries",
        holds="A keyed hash of each id of a request",
        ends="With the record",
        items=("records.Pointer",),
        counter="pointers",
        kept_by_hold=True,
    ),
    Store(
        "payloads",
        holds="The request and the reply",
        ends="With the period for content; at 45 to 52 days at the latest if its record never arrived",
        folder="payloads",
        counter="payloads",
        kept_by_hold=True,
        object_of=_payload_of,
    ),
    Store(
        "cacheEntries",
        holds="A reply; or the labels, and at level retain the request, of a running background response",
        ends="With the project's cache duration, and never later than the content; or with that response",
        folder="cache",
        counter="cache_entries",
        object_of=lambda record: record.cache_key,
    ),
    Store(
        "exportFiles",
        holds="Records, and content if it was asked for; the archives of access requests and searches",
        ends="After 24 hours, even if what is in it expires sooner",
        folder="exports",
        counter="export_files",
        bulk=Bulk(export_files.withdraw, export_files.remaining, export_files.delete_lapsed),
    ),
    Store(
        "searchResults",
        holds="The ids of the records that a search or an access request found",
        ends="24 hours after the job",
        items=("records.FoundIds",),
        bulk=Bulk(found_ids.withdraw, found_ids.remaining, found_ids.delete_lapsed),
    ),
    Store(
        "focusFiles",
        holds="Each closed day's costs by project, model and tag; nothing about a person",
        ends="With the aggregates",
        folder="focus",
    ),
    Store(
        "queuedCopies",
        holds="A record on its way to the table; no content",
        ends="On arrival, within seconds; a dead letter 14 days after it was sent or redriven",
        queues=("RecordsQueue", "RecordsDeadLetterQueue"),
    ),
    Store(
        "endUserTotals",
        holds="With endUserSpend, the keyed hash of an end user and the sums of their stored records",
        ends="With those records, in the transaction that deletes them",
        items=("usage.EndUserTotal",),
    ),
    Store(
        "keyEndUsers",
        holds="The end user that an owner has fixed on a key",
        ends="When an owner clears it; an erasure does not change a key",
        items=("accounts.ApiKey",),
        outlives_erasure="An end user who is fixed on an API key stays there until an owner clears it.",
    ),
    Store(
        "accountCopies",
        holds="With recordStripes raised, copies of keys and budgets, which may name an end user as those do",
        ends="In the transaction that changes or deletes the original",
        items=("aws.Copy",),
    ),
    Store(
        "memberProfiles",
        holds="The name and the e-mail address of a member who signs in",
        ends="When the member is removed or the account closed, or 400 days after they last signed in",
        items=("accounts.Profile",),
    ),
    Store(
        "ledger",
        holds="The keyed hashes that erasures and legal holds are about",
        ends="An erasure's never; a hold's at its release",
        items=("retention.Entry", "retention.Erasure", "retention.LegalHold"),
        outlives_erasure="The scope above stays in the erasure ledger, to keep the data erased.",
    ),
    Store(
        "jobs",
        holds="The keyed hashes of a job's scope or filters, receipts, and a running search's sealed text",
        ends="After 30 days; an erasure's, and one with a reference, with the audit log",
        items=("jobs.Job",),
    ),
    Store(
        "budgets",
        holds="The keyed hash of an end user who has a budget, and what they have spent under it",
        ends="A period's sums 45 days after it; the rest when the budget is deleted",
        items=("money.BudgetRule", "money.Stripe"),
        outlives_erasure="If a budget applies to an end user, it keeps their keyed hash and the sum spent, "
        "so that an erasure does not hand them a fresh allowance.",
    ),
    Store(
        "auditLog",
        holds="The keyed hash of an end user who was erased or held",
        ends="After 36 months by default",
        items=("audit._Entry",),
    ),
)

BULK = [(store, store.bulk) for store in STORES if store.bulk]

# These hold no content, and nothing about an end user or a session.
IMPERSONAL_QUEUES = (
    "AggregationQueue",
    "CleanupQueue",
    "ScheduledDeadLetterQueue",
    "BackgroundQueue",
    "BackgroundDeadLetterQueue",
    "ExportQueue",
    "ExportDeadLetterQueue",
    "DeletionQueue",
    "DeletionDeadLetterQueue",
    "SpansQueue",
    "SpansDeadLetterQueue",
    "WebhooksQueue",
    "WebhooksDeadLetterQueue",
)
IMPERSONAL_ITEMS = {
    "accounts": "Organization Project ProviderKey Member MemberSession OwnerEntry TokenEntry IdOwner",
    "admin": "IdentityProvider Attempt",
    "alerts": "Alert Delivery TaskHealth Webhook _Marker _Subscriber _Turn",
    "audit": "_Head _Checkpoint",
    "aws": "Denial",
    "bills": "Fetch Threshold _Day _Fill",
    "disposal": "_Place _Pass _Lease",
    "metering": "PriceSetting LoadedList UnpricedUse",
    "money": "_Deleted Funds TopUp CreditAdjustment Adjustment _Cursor _Progress _Named",
    "records": "Arrival Fence Month Width _Stripe",
    "retention": "Rule _AboutPeople Shortening RollUp _Version",
    "scheduling": "Claim",
    "usage": "Aggregate Counter Dated Day DayCount StripeCount Fold Head Live ModelUse Month Removed Share",
}
