"""What a check comes to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from tallygate.errors import CommandError
from tallygate.remote.client import Refused

Status = Literal["ok", "warning", "failed", "skipped"]

READ_THE_LOG = "Read the functions' errors: --stack lists them last, and `tallygate serve` prints them."
ASK_THE_ACCOUNT = "--stack shows more."

# By the words of a refusal: the gateway's own, or those that the template gives API Gateway.
_REMEDIES = {
    "storage service": f"A table, queue, bucket or key is missing, throttled or denied. {READ_THE_LOG}",
    "failed or was throttled": f"The function crashes, or Lambda has no concurrency left. {READ_THE_LOG}",
    "RequestsPerSecond": "Raise the stack's RequestsPerSecond, or try again when it is quieter.",
}


@dataclass(frozen=True)
class Finding:
    check: str
    status: Status
    detail: str  # what was seen; of a failure, its cause
    remedy: str | None = None


class Problem(Exception):
    def __init__(self, cause: str, remedy: str | None, status: Status = "failed") -> None:
        super().__init__(cause)
        self.remedy, self.status = remedy, status


def finding_of(name: str, check: Callable[[], str]) -> Finding:
    """A check gives what it saw, or raises."""
    try:
        return Finding(name, "ok", check())
    except Problem as problem:
        return Finding(name, problem.status, str(problem), problem.remedy)
    except CommandError as error:
        return Finding(name, "failed", str(error), _remedy(error))
    except (LookupError, TypeError, ValueError) as error:
        cause = f"An answer is not in the form that this version expects ({error!r})."
        return Finding(name, "failed", cause, "Use the `tallygate` of the version that is deployed.")


def remedy_for_denial(cause: str) -> str | None:
    """By the gateway's words for a denied permission. None for any other cause."""
    if "explicit deny" in cause:
        return "Take that Deny out of the policy, or exempt the role from it."
    if "because no" in cause and "identity-based" not in cause:
        return "Allow the action in that policy, which limits the role from outside the stack."
    if " is denied " in cause or "AccessDenied" in cause or "lacks a permission" in cause:
        return (
            "In IAM, give the role its policies of infra/template.yaml back. "
            "A deployment leaves changes made by hand alone."
        )
    return None


def _remedy(error: CommandError) -> str:
    if denied := remedy_for_denial(str(error)):
        return denied
    if known := next((remedy for words, remedy in _REMEDIES.items() if words in str(error)), None):
        return known
    if not isinstance(error, Refused):
        return "Check the URL, and any proxy or firewall between here and there."
    if error.status == 429:
        return f"It is throttled. Check the function's reserved concurrency, and any WAF. {ASK_THE_ACCOUNT}"
    if error.status in (401, 403):
        return "Check that nothing in front of the gateway, such as a WAF, refuses calls or drops their key."
    return READ_THE_LOG if error.status >= 500 else "Deploy this version, whose routes the doctor uses."
