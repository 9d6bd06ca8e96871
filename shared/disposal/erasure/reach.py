"""Where an erasure looks, and what it finds there. Nothing here deletes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from shared.accounts import store as accounts
from shared.aws.items import Item
from shared.aws.services import Services
from shared.disposal import stored_objects
from shared.disposal.payload_origins import origin_of_key, records_by_id, with_records
from shared.disposal.stored_objects import Listed
from shared.records import ids, payloads, people, store
from shared.records.record import Record
from shared.records.record_range import PAGE, RecordRange
from shared.records.store import Pointer
from shared.retention import register
from shared.retention.rules import ANYONE, WHOLE_ORGANIZATION, Erasure, Origin

FOCUS_FOLDER = "focus"  # Its files are totals, and go only with those.


class Objects(NamedTuple):
    payloads: dict[str, Origin]  # by key
    cached: list[Listed]


@dataclass(frozen=True)
class Reach:
    services: Services
    erasure: Erasure

    @cached_property
    def lookups(self) -> list[str | None]:
        """The hashes whose pointers lead to the records. None: the records are read in order."""
        hashes = self.erasure.leading_hashes
        return [*hashes] if hashes and not self.erasure.record_id else [None]

    @property
    def pointer_partitions(self) -> list[str]:
        """Without an end user, pointers are reached through their records and payloads, and go with them.

        A job counts these, so they are always of the first stripes. `stray_pointers` goes on to the others.
        """
        erasure = self.erasure
        stripes = [ids.stripe_of(erasure.record_id)] if erasure.record_id else range(ids.STRIPES)
        hashes = erasure.leading_hashes
        return [store.user_partition(erasure.organization_id, hash_, n) for hash_ in hashes for n in stripes]

    @cached_property
    def prefixes(self) -> tuple[str, ...]:
        erasure = self.erasure
        if erasure.scope in (WHOLE_ORGANIZATION, ANYONE) or erasure.payload_unlocated:
            return (f"{erasure.organization_id}/",)
        if not erasure.record_id:
            return tuple(payloads.user_prefix(erasure.organization_id, h) for h in erasure.leading_hashes)
        # The record may have been answered from an entry that another wrote, so all of its user's go.
        own = payloads.user_prefix(erasure.organization_id, erasure.user_hash)
        folders = sorted({"", payloads.stripe_folder(erasure.record_id)})
        return f"{own}cache/", *(f"{own}payloads/{folder}{erasure.record_id}" for folder in folders)

    def records(self, lookup: str | None, cursor: str | None) -> tuple[list[Record], str | None]:
        """One that has several of the hashes comes with the first of them."""
        records, cursor = self._range(lookup).page(self.services, cursor)

        def first_hash(record: Record) -> str | None:
            own = (hash_ for hash_ in people.indexed_hashes(record) if hash_ in self.lookups)
            return min(own, key=self.lookups.index, default=None)

        records = [r for r in records if first_hash(r) == lookup and self.erasure.covers(Origin.of(r))]
        if self.erasure.content_only:
            records = [record for record in records if record.payload_bytes is not None]
        return records, cursor

    def stray_pointers(self, partition: str, cursor: str | None) -> tuple[list[Pointer], str | None]:
        """Those without a record: TTL takes the two at different times, or the record has not arrived."""
        span, table = self._range(None), self.services.records
        person, _, first = partition.rpartition("#")
        further, _, cursor = (cursor or "").rpartition(" ")
        stripe, within = int(further or first), Item.sk.between(cursor or span.low, span.high)
        page = list(islice(table.query(Pointer, f"{person}#{stripe}", within, page_size=PAGE), PAGE))
        stored = records_by_id(self.services, self.erasure.organization_id, [pointer.sk for pointer in page])
        strays = [each for each in page if each.sk not in stored and each.sk != cursor]
        if self.erasure.is_partial:
            strays = [each for each in strays if not each.objects or self._payloads(each.objects[:1])]
        if len(page) == PAGE:
            return strays, f"{stripe} {page[-1].sk}"
        following = stripe + ids.STRIPES
        return strays, f"{following} " if following in self._stripes else None

    @cached_property
    def _stripes(self) -> range:
        """From the organisation, as a proxy writes pointers before the logger has noted their month."""
        if self.erasure.record_id:
            return range(0)
        organization = accounts.get_organization(self.services, self.erasure.organization_id)
        return store.stripes_of(organization) if organization else range(ids.STRIPE_COUNTS[-1])

    def under(self, prefix: str, cursor: str | None) -> tuple[Objects, str | None]:
        page, cursor = stored_objects.page(self.services, prefix, cursor)
        return self._sorted(page), cursor

    def elsewhere(self, keys: Iterable[str | None]) -> Objects:
        """Those of the objects that exist and are filed under another id, where no prefix leads."""
        unlisted = sorted({key for key in keys if key and not key.startswith(self.prefixes)})
        return self._sorted(
            [each for key in unlisted for each in stored_objects.page(self.services, key, None)[0]]
        )

    def _sorted(self, found: list[Listed]) -> Objects:
        """The payloads in scope, and all that is neither a payload nor in a store that is emptied whole."""
        folders = [FOCUS_FOLDER, *(each.folder for each, _ in register.BULK if each.folder)]
        in_bulk = tuple(f"{self.erasure.organization_id}/{folder}/" for folder in folders)
        others = [each for each in found if not (origin_of_key(each.key) or each.key.startswith(in_bulk))]
        going = [each for each in others if not self._waits_for_another(each.key)]
        return Objects(self._payloads([each.key for each in found]), going)

    def _payloads(self, keys: list[str]) -> dict[str, Origin]:
        erasure = self.erasure
        origins = {key: origin for key in keys if (origin := origin_of_key(key))}
        if erasure.project_id:  # Only the record tells.
            likely = {
                k: o for k, o in origins.items() if erasure.covers(o._replace(project_id=erasure.project_id))
            }
            origins = with_records(self.services, erasure.organization_id, likely)
        return {key: origin for key, origin in origins.items() if erasure.covers(origin)}

    def _waits_for_another(self, key: str) -> bool:
        """A running background response keeps its request beside the cache, and that is no mere copy."""
        erasure = self.erasure
        if not (erasure.keeps_totals and key.startswith(self.prefixes)):
            return False
        origin = origin_of_key(key.replace("/cache/", "/payloads/"))
        return origin is not None and not erasure.covers(origin)

    def _range(self, lookup: str | None) -> RecordRange:
        erasure = self.erasure
        if erasure.log_ids:
            return RecordRange.among(erasure.organization_id, erasure.log_ids)
        return RecordRange.of(erasure.organization_id, erasure.start, erasure.until, lookup)
