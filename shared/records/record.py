"""The record of one request. It holds no content, and is also the body of the queue message."""

from typing import Self

from shared.aws.items import (
    Exact,
    Flag,
    Item,
    MaybeExact,
    MaybeFlag,
    MaybeJson,
    MaybeMoment,
    MaybeText,
    MaybeWhole,
    Moment,
    Text,
)
from shared.aws.table import Raw, load
from shared.records import packing
from shared.values.json_text import dump_json, load_json
from shared.values.money import ZERO


class Record(Item):
    organization_id = Text()
    project_id = Text()
    api_key_id = Text()
    provider_key_id = MaybeText()
    created_at = Moment()
    completed_at = MaybeMoment()
    recorded_at = MaybeMoment()  # when the logger stored it
    day = Text()  # in the organisation's time zone as it was when the request was made

    retention_level = Text()
    expires_at = MaybeMoment()
    content_expires_at = MaybeMoment()
    payload_bytes = MaybeWhole()  # set while there is a payload in S3; 0: its write may have failed
    payload_striped = MaybeFlag()  # its key has its stripe
    content_removed = Flag()
    cache_key = MaybeText()  # the S3 key of the cached reply that this request wrote
    cache_expires_at = MaybeMoment()
    held = Flag()  # a legal hold has lifted its TTL and lifecycle tag
    era = MaybeText()  # the last erasure of all the organisation's data before it was counted

    endpoint = MaybeText()  # /v1/chat/completions
    requested_model = Text(default="unknown")
    requested_provider = MaybeText()
    used_model = Text(default="unknown/unknown")  # provider/model, as routed
    used_provider = Text(default="unknown")
    served_model = MaybeText()  # as the provider names it in its reply
    region = MaybeText()
    mode = Text()
    used_mode = Text(default="credits")
    routing = MaybeJson()  # `routingMetadata`, as the API shows it

    duration = MaybeWhole()  # ms
    time_to_first_token = MaybeWhole()  # ms
    response_size = MaybeWhole()

    prompt_tokens = MaybeWhole()
    completion_tokens = MaybeWhole()
    reasoning_tokens = MaybeWhole()
    cached_tokens = MaybeWhole()
    cache_write_tokens = MaybeWhole()
    image_input_tokens = MaybeWhole()
    image_output_tokens = MaybeWhole()
    usage_details = MaybeJson()  # rarer counts: searches, audio, tokens spent on a second model
    usage_flags = MaybeJson()  # names of what is impossible in the provider's counts

    cost = MaybeExact()  # inference; None when the model has no price
    input_cost = MaybeExact()
    output_cost = MaybeExact()
    cached_input_cost = MaybeExact()
    request_cost = MaybeExact()
    image_input_cost = MaybeExact()
    image_output_cost = MaybeExact()
    data_storage_cost = Exact(default=lambda: ZERO)
    cost_credits = Exact(default=lambda: ZERO)  # debited from the prepaid balance
    rates = MaybeJson()
    estimated_cost = Flag()
    cost_incomplete = Flag()  # something that the provider bills has no rate, and `cost` leaves it out
    list_cost = MaybeExact()  # before overrides and discounts; None: the same as `cost`
    repricings = MaybeWhole()  # how often it was priced again; a write that depends on its cost checks this
    repriced_at = MaybeMoment()
    original_cost = MaybeExact()  # `cost` before the first repricing
    hold = MaybeJson()  # what the logger needs to settle this request's budgets
    eco = MaybeJson()  # added by the logger

    finish_reason = MaybeText()
    unified_finish_reason = Text(default="unknown")
    status_code = MaybeWhole()
    error_code = MaybeText()  # from our own vocabulary, never the provider's text
    has_error = Flag()
    canceled = Flag()
    streamed = Flag()
    cached = Flag()

    temperature = MaybeJson()
    top_p = MaybeJson()
    frequency_penalty = MaybeJson()
    presence_penalty = MaybeJson()
    max_tokens = MaybeWhole()
    reasoning_max_tokens = MaybeWhole()
    reasoning_effort = MaybeText()
    source = MaybeText()
    custom_headers = MaybeJson()
    end_user = MaybeText()
    end_user_hash = MaybeText()
    other_hashes = MaybeJson()  # of the request's further ids and its sessions; each has a pointer
    spelling_hashes = MaybeJson()  # of ids as they were spelt, for rules that know only one spelling
    late_hashes = MaybeJson()  # of the normal form of an id that was stored before ids had one
    request_id = MaybeText()
    provider_request_id = MaybeText()
    trace_parent = MaybeText()  # for its span; it goes as far as the logger, and is never stored
    adaptations = MaybeJson()  # our codes for what was changed in the request, or left out
    session_id = MaybeText()
    client = MaybeText()  # a known product and its version, else `other`
    tags = MaybeJson()  # by the name of a declared dimension
    spender = MaybeText()  # the hash under which the totals by end user count it, if they do
    spender_spread = MaybeFlag()  # in the partitions of a wide organisation; added by the logger

    # Index attributes, set by the store.
    by_project = MaybeText()
    by_key = MaybeText()
    by_model = MaybeText()
    by_due = MaybeText()
    due_at = MaybeMoment()

    @property
    def id(self) -> str:
        return self.sk

    @property
    def total_tokens(self) -> int | None:
        if self.prompt_tokens is None and self.completion_tokens is None:
            return None
        return (self.prompt_tokens or 0) + (self.completion_tokens or 0)

    @classmethod
    def from_raw_data(cls, stored: Raw) -> Self:
        """In either stored format. In memory and in messages, a record is always in format 1."""
        return super().from_raw_data(packing.unpacked(stored))

    def to_message(self) -> str:
        return dump_json(self.serialize()).decode()

    @classmethod
    def from_message(cls, body: str) -> "Record":
        record = load(cls, load_json(body))
        record.serialize()  # raises if a required attribute is missing
        return record
