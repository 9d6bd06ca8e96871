"""The items of the accounts table."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from shared.aws.items import (
    Flag,
    Item,
    MaybeExact,
    MaybeJson,
    MaybeMoment,
    MaybeText,
    MaybeWhole,
    Moment,
    Text,
    Whole,
)


class Organization(Item):
    id = Text()
    name = Text()
    created_at = Moment()
    closed_at = MaybeMoment()
    status = Text(default="active")  # or suspended: model calls are refused
    deletion_protection = Flag()  # it cannot be closed
    demo_model = Flag()  # it may call demo/echo where no other may: `tallygate doctor` makes such a one
    plan = Text(default="enterprise")
    timezone = Text(default="UTC")
    retention_level = Text(default="metadata")
    content_retention_days = MaybeWhole()  # None: the plan's
    record_retention_days = MaybeWhole()
    records_forever = Flag()
    max_detailed_records = MaybeWhole()
    record_stripes = MaybeWhole()  # None: the usual number. It only grows.
    storage_cost_alert = MaybeExact()
    redaction = MaybeJson()  # kinds, patterns and where
    cost_dimensions = MaybeJson()  # the names of the tags that requests may have
    end_user_spend = Flag()  # there are totals for each end user
    counted_since = MaybeJson()  # by grouping, the first day whose totals are whole
    prepaid = Flag()  # set by the first top-up: from then on requests are held against credits
    # Counted here, as the proxy reads this item anyway: without a budget it makes no call for them.
    shared_budgets = MaybeWhole()
    personal_budgets = MaybeWhole()  # each for one end user or member
    budget_revision = MaybeWhole()  # grows with every change to a budget
    # Keys the hash that stands for an end user in table keys, object keys, jobs and receipts.
    end_user_key = Text()

    @property
    def is_busy(self) -> bool:
        """The operator expects thousands of requests a second of it."""
        return self.record_stripes is not None

    @property
    def zone(self) -> tzinfo:
        return UTC if self.timezone == "UTC" else ZoneInfo(self.timezone)


class Project(Item):
    id = Text()
    organization_id = Text()
    name = Text()
    created_at = Moment()
    deleted_at = MaybeMoment()
    mode = Text(default="hybrid")
    retention_level = MaybeText()  # None: the organisation's
    redaction = MaybeJson()  # adds to the organisation's
    tags = MaybeJson()
    caching_enabled = Flag()
    cache_duration_seconds = Whole(default=60)
    auto_models = MaybeJson()  # the list that model `auto` chooses from
    allowed_providers = MaybeJson()  # None: any
    allowed_regions = MaybeJson()  # of provider keys; None: any
    model_aliases = MaybeJson()  # from a name or pattern that clients ask for, to the models to try in turn


class ApiKey(Item):
    id = Text()
    organization_id = Text()
    project_id = Text()
    description = Text()
    role = Text(default="app")
    is_operator = Flag()
    project_ids = MaybeJson()  # it reaches only these; None: the whole organisation
    member_id = MaybeText()  # it stands for all the personal keys of this member, each of which is a token
    token_hash = Text()
    old_tokens = MaybeJson()  # after a rotation: when each earlier token lapses, by its hash
    masked_token = Text()
    status = Text(default="active")  # active, inactive or deleted; a deleted key stays, for its history
    created_at = Moment()
    expires_at = MaybeMoment()
    allowed_models = MaybeJson()
    tags = MaybeJson()
    end_user = MaybeText()  # every request is theirs, whomever it names
    usage_limit = MaybeExact()
    usage_limit_period = Text(default="lifetime")
    requests_per_minute = MaybeWhole()
    tokens_per_minute = MaybeWhole()
    exact_output_limit = Flag()  # a limit that the client gave is never lowered to fit a budget


class ProviderKey(Item):
    """An organisation's own key to a provider."""

    id = Text()
    organization_id = Text()
    provider = Text()  # what stands before the slash in a model's name
    name = MaybeText()
    encrypted_token = MaybeText()  # None for a server that takes no key
    masked_token = MaybeText()
    base_url = MaybeText()  # None: the provider's usual one
    public_only = Flag()  # a tenant chose the URL, so it may not lead to a private address
    region = MaybeText()
    cloud = Flag()  # it is for Bedrock's or Vertex's own API, and not for a custom server of that name
    role_arn = MaybeText()  # for Bedrock, in place of a token
    status = Text(default="active")  # active, inactive or deleted
    created_at = Moment()


class OwnerEntry(Item):
    """Leads from the id of a project or key to its organisation, for the operator."""

    organization_id = Text()


class TokenEntry(Item):
    """Leads from the hash of a token to its key."""

    organization_id = Text()
    project_id = Text()
    key_id = Text()
