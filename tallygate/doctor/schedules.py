"""Whether the scheduled work keeps up, by what `/health` says."""

from datetime import datetime, timedelta

from tallygate.doctor.findings import READ_THE_LOG, Problem, remedy_for_denial
from tallygate.doctor.trial import Json

# Each one's function, and how long it may go without a success.
SCHEDULES = {
    "cleanup": ("CleanupFunction", timedelta(minutes=30)),
    "aggregation": ("AggregatorFunction", timedelta(minutes=60)),
}


def judge(health: Json, task: str, installed_at: datetime) -> str:
    state, now, (function, allowed) = health[task], datetime.fromisoformat(health["time"]), SCHEDULES[task]
    succeeded, failed = (
        state[name] and datetime.fromisoformat(state[name]) for name in ("lastSuccessAt", "lastFailureAt")
    )
    if not state.get("enabled", True):
        raise Problem(
            "Cleanup is paused, so expired data is unreadable but still stored.",
            "Deploy with EnableCleanup=true (locally, unset ENABLE_DATA_RETENTION_CLEANUP).",
        )
    if failed and (not succeeded or failed > succeeded):
        remedy = remedy_for_denial(state["lastFailure"]) or READ_THE_LOG
        raise Problem(f"{function} failed {_minutes(now - failed)} ago: {state['lastFailure']}.", remedy)
    if (lag := timedelta(seconds=state.get("lagSeconds", 0))) > allowed:
        raise Problem(
            f"{function} is {_minutes(lag)} behind with the work that it has handed out.",
            "Enable the trigger on its queue, or raise the stack's ScheduledWorkers.",
        )
    if now - (succeeded or installed_at) > allowed:
        last = f"last finished {_minutes(now - succeeded)} ago" if succeeded else "has never finished"
        if since := state.get("tryingSince"):
            trying = now - datetime.fromisoformat(since)
            if trying <= allowed:
                cause = f"{function} {last}, but a run began {_minutes(trying)} ago."
                raise Problem(cause, "Check again in a few minutes.", "warning")
            raise Problem(
                f"{function} began a run {_minutes(trying)} ago, and none has finished since. "
                "Its runs are cut short, or its schedule was then paused.",
                READ_THE_LOG,
            )
        raise Problem(
            f"{function} is overdue: it {last}. Its schedule is paused, or cannot start it.",
            f"Enable the EventBridge rule {function}Regularly, and check the function's concurrency.",
        )
    if not succeeded:
        raise Problem("It has not run yet, as the gateway is new.", "Check again in 15 minutes.", "warning")
    return f"It last finished {_minutes(now - succeeded)} ago."


def _minutes(span: timedelta) -> str:
    return f"{max(span // timedelta(minutes=1), 0):,} min"
