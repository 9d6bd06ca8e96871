"""Whether the gateway can answer, and whether its schedules keep up."""

from typing import Any

from pydantic import Field

from shared.alerts import schedule_health
from shared.api.call import PublicCall
from shared.api.routes import Routes
from shared.api.schema import Answer, Time
from shared.aws import denials
from shared.aws.services import Services
from shared.metering.list_age import list_age

routes = Routes("Operations")


class ScheduleState(Answer):
    last_success_at: Time | None
    last_failure_at: Time | None
    last_failure: str | None = Field(description="The kind of error, never its text.")
    trying_since: Time | None = Field(
        description="When the first run after the last success began, if one has."
    )
    lag_seconds: int = Field(description="The age of the oldest work that is handed out and not finished.")


class CleanupState(ScheduleState):
    enabled: bool
    overdue: bool


class PriceListState(Answer):
    date: str
    age_days: int
    stale: bool = Field(description="It is 45 days old or more.")


class DenialView(Answer):
    work: str = Field(description="What could not be done, such as `storing records`.")
    cause: str = Field(description="The role, the action and the store, by their names in the template.")
    at: Time = Field(description="The latest time.")


class Health(Answer):
    status: str
    time: Time
    cleanup: CleanupState
    aggregation: ScheduleState
    price_list: PriceListState
    denials: list[DenialView] = Field(
        description="What AWS denied in the last 15 minutes where no caller was told, newest first."
    )


@routes.add("GET /health", None)
def get_health(call: PublicCall) -> Health:
    """Check the gateway. It answers 503 if DynamoDB does not."""
    services = call.services
    cleanup = schedule_health.read(services, "cleanup")
    overdue = schedule_health.cleanup_is_overdue(services, cleanup)
    prices = list_age(services)
    return Health(
        price_list=PriceListState(date=prices.date, age_days=prices.days, stale=prices.stale),
        status="ok",
        time=services.clock.now(),
        cleanup=CleanupState(
            enabled=services.settings.cleanup_enabled, overdue=overdue, **_state(services, cleanup)
        ),
        aggregation=ScheduleState(**_state(services, schedule_health.read(services, "aggregation"))),
        denials=[
            DenialView(work=each.work, cause=each.cause, at=each.at) for each in denials.recent(services)
        ],
    )


def _state(services: Services, task: schedule_health.TaskHealth) -> dict[str, Any]:
    return {
        "last_success_at": task.succeeded_at,
        "last_failure_at": task.failed_at,
        "last_failure": task.cause,
        "trying_since": task.trying_since,
        "lag_seconds": int(schedule_health.lag(services, task).total_seconds()),
    }
