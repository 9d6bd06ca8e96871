"""The counts of one model call, in one shape for every wire format."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class ReportedCost:
    """The provider's own figure in dollars, with its split where it gives one."""

    total: Decimal
    input: Decimal | None = None
    output: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Usage:
    """Each token is in `prompt_tokens` or `completion_tokens` once; the other counts are shares of those."""

    prompt_tokens: int = 0
    completion_tokens: int = 0
    reasoning_tokens: int = 0
    cached_tokens: int = 0
    cache_write_tokens: int = 0
    cache_write_1h_tokens: int = 0
    audio_input_tokens: int = 0
    image_input_tokens: int = 0
    video_input_tokens: int = 0
    cached_audio_tokens: int = 0
    cached_image_tokens: int = 0
    cached_video_tokens: int = 0
    audio_output_tokens: int = 0
    image_output_tokens: int = 0

    web_searches: int = 0
    file_searches: int = 0
    # None for the standard tier, whatever the provider calls it.
    service_tier: str | None = None
    fast: bool = False
    # Anthropic ran the model in the United States only, which it charges more for.
    us_only: bool = False

    # Billed on top of the counts above: an advisor model, or a pass that compacted the context.
    extra: tuple["ModelUsage", ...] = ()
    # The counts above again, by model, where a system of several models answered.
    breakdown: tuple["ModelUsage", ...] = ()
    reported_cost: ReportedCost | None = None
    estimated: bool = False

    cache_write_12h_tokens: int = 0
    video_output_tokens: int = 0
    # Neither is a share of the counts above. Where a model is billed by the hour of audio, the seconds stand
    # in for the audio tokens.
    citation_tokens: int = 0
    audio_seconds: int = 0
    # The web searches were made with OpenAI's older tool, which costs more on some models.
    preview_search: bool = False
    x_searches: int = 0
    maps_searches: int = 0
    code_executions: int = 0
    container_gigabytes: int = 0
    # Our names for what the provider bills and the reply does not count.
    unrated: tuple[str, ...] = ()
    # The endpoint keeps the call within this region, which some models cost more for.
    region: str | None = None
    # The provider charges nothing for it, whatever the counts.
    unbilled: bool = False

    # Where a model is not billed by the token.
    characters: int = 0
    images: int = 0
    image_size: str | None = None  # as 1024x1792
    image_quality: str | None = None

    @property
    def total_tokens(self) -> int:
        return self.prompt_tokens + self.completion_tokens

    @property
    def uncached_input_tokens(self) -> int:
        """Neither read from the cache nor written to it: the input, as Anthropic and Bedrock count it."""
        return max(self.prompt_tokens - self.cached_tokens - self.cache_write_tokens, 0)

    @property
    def impossible(self) -> bool:
        """Whether the counts contradict each other: one is negative, or shares exceed their whole."""
        cache = (self.cached_tokens, self.cache_write_tokens)
        media_in = (self.audio_input_tokens, self.image_input_tokens, self.video_input_tokens)
        output = (
            self.reasoning_tokens,
            self.audio_output_tokens,
            self.image_output_tokens,
            self.video_output_tokens,
        )
        return (
            min(*cache, *media_in, *output) < 0
            or max(sum(cache), sum(media_in)) > self.prompt_tokens
            or sum(output) > self.completion_tokens
        )


@dataclass(frozen=True, slots=True)
class ModelUsage:
    """Counts that belong to a named model, or with None to the one that served."""

    model: str | None
    usage: Usage
