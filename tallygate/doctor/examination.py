"""One run of the doctor: open an organisation, try everything in it, and close it whatever happens."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

from functions.admin.new_accounts import create_account
from shared.accounts.store import organization_ids
from tallygate.deployed import DeployedStack
from tallygate.doctor import schedules
from tallygate.doctor.checks import CHECKS
from tallygate.doctor.findings import Finding, Problem, finding_of
from tallygate.doctor.stack_checks import StackChecks
from tallygate.doctor.trial import NAME, Json, Trial
from tallygate.errors import CommandError
from tallygate.remote.client import Client


class Examination:
    def __init__(self, client: Client, stack: DeployedStack | None, patience: float) -> None:
        """Without a key, the stack's own tables are the way in."""
        self._client, self._stack, self._patience = client, stack, patience
        self._account = StackChecks(stack) if stack else None
        self._trial: Trial | None = None
        self._health: Json | None = None
        self._installed_at: datetime | None = None

    def run(self, report: Callable[[Finding], None]) -> None:
        report(finding_of("health", self._read_health))
        try:
            report(finding_of("organization", self._open))
            for check in CHECKS:
                if self._trial:
                    report(
                        self._allowing_for_settings(finding_of(check.__name__, partial(check, self._trial)))
                    )
        finally:
            if self._trial:
                report(finding_of("closing", partial(_close, self._trial)))
        for task in schedules.SCHEDULES:
            if self._health and self._installed_at:
                report(finding_of(task, partial(schedules.judge, self._health, task, self._installed_at)))
        for finding in self._account.findings() if self._account else ():
            report(finding)

    def _read_health(self) -> str:
        self._health = self._client.get("/health")
        return f"{self._client.url} answers."

    def _open(self) -> str:
        if self._stack and not self._client.key:
            id_, token = self._open_in(self._stack)
        else:
            id_, token = self._open_as_operator()
        began_at = self._health["time"] if self._health else None
        stoppage_of = self._account.stoppage_of if self._account else lambda _: None
        self._trial = Trial(Client(self._client.url, token), id_, self._patience, began_at, stoppage_of)
        return f"Working in {id_}."

    def _open_as_operator(self) -> tuple[str, str]:
        remedy = "Give the operator's key, or --stack and no key to use your AWS credentials."
        try:
            me = self._client.get("/me")
        except CommandError as error:
            if getattr(error, "status", None) == 401:
                raise Problem(str(error), remedy) from None
            raise
        if not me["isOperator"]:
            raise Problem("This key is not the operator's, so it cannot create an organisation.", remedy)
        self._installed_at = datetime.fromisoformat(me["organization"]["createdAt"])
        made = self._client.request("POST", "/organizations", {"name": NAME, "demoModel": True})
        return made["organization"]["id"], made["apiKey"]["token"]

    def _open_in(self, stack: DeployedStack) -> tuple[str, str]:
        self._installed_at = stack.description["CreationTime"]
        if not any(organization_ids(stack.services)):  # `first-key` would take ours for the operator's.
            raise Problem("The gateway has no operator yet.", "Run `tallygate first-key`.")
        account = create_account(stack.services, NAME, demo_model=True)
        return account.organization.id, account.token

    def _allowing_for_settings(self, finding: Finding) -> Finding:
        """A stack that was deployed buffered on purpose must not fail each deployment."""
        buffered = self._account and self._account.parameters.get("ResponseMode") == "BUFFERED"
        if buffered and finding.detail.startswith("The stream is buffered"):
            return replace(finding, status="warning", detail=f"{finding.detail} ResponseMode is BUFFERED.")
        return finding


def _close(trial: Trial) -> str:
    try:
        trial.client.request("DELETE", trial.path)
    except CommandError as error:
        remedy = f"Once the gateway works, send DELETE {trial.path} with the operator's key."
        raise Problem(f"The doctor's organisation is still open: {error}", remedy) from None
    return f"{trial.organization_id} is closed, and its data is being erased."
