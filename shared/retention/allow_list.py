"""The attributes of a record that each level keeps. An attribute that is named nowhere is never stored."""

from shared.records.record import Record

_ALWAYS = frozenset(
    {
        *("pk", "sk", "v", "organization_id", "project_id", "api_key_id", "provider_key_id"),
        *("created_at", "completed_at", "day", "expires_at", "content_expires_at", "retention_level"),
        *("endpoint", "requested_model", "requested_provider", "used_model", "used_provider", "served_model"),
        *("region", "mode", "used_mode", "duration", "time_to_first_token", "response_size"),
        *("prompt_tokens", "completion_tokens", "reasoning_tokens", "cached_tokens", "cache_write_tokens"),
        *("image_input_tokens", "image_output_tokens", "usage_details", "usage_flags"),
        *("cost", "input_cost", "output_cost", "cached_input_cost", "request_cost", "image_input_cost"),
        *("image_output_cost", "data_storage_cost", "cost_credits", "rates", "estimated_cost", "hold"),
        *("cost_incomplete", "list_cost", "adaptations"),
        "tags",  # At level none the proxy notes only those of the key and the project.
        *("repricings", "repriced_at", "original_cost"),
        "trace_parent",  # Only as far as the logger.
        *("finish_reason", "unified_finish_reason", "status_code", "error_code"),
        *("has_error", "canceled", "streamed", "cached", "content_removed", "held"),
    }
)
_METADATA = _ALWAYS | {
    *("temperature", "top_p", "frequency_penalty", "presence_penalty", "max_tokens"),
    *("reasoning_max_tokens", "reasoning_effort"),
    *("source", "custom_headers", "end_user", "end_user_hash", "request_id", "routing"),
    *("session_id", "client", "other_hashes", "spelling_hashes", "provider_request_id", "spender"),
}

_RETAIN = _METADATA | {"payload_bytes", "payload_striped", "cache_key", "cache_expires_at"}

KEPT = {"none": _ALWAYS, "metadata": _METADATA, "retain": _RETAIN}

# The logger works these out from the attributes above, at every level.
DERIVED = frozenset(
    {
        "eco",
        "era",
        "recorded_at",
        "late_hashes",
        "spender_spread",
        "ttl",
        "due_at",
        "by_due",
        "by_project",
        "by_key",
        "by_model",
    }
)


def strip(record: Record, level: str) -> None:
    """Removes from the record everything that `level` does not keep."""
    values = record.attribute_values
    for name in values.keys() - KEPT[level]:
        del values[name]
