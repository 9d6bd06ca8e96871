"""A request's life, tried through the public routes. Each check gives what it saw, or raises."""

import json
import time
from collections.abc import Callable, Mapping
from decimal import Decimal

import urllib3
from urllib3.exceptions import HTTPError

from shared.disposal.erasure.commitments import commit
from tallygate.doctor.findings import ASK_THE_ACCOUNT, READ_THE_LOG, Problem
from tallygate.doctor.trial import DELETION, END_USER, EXPORT, LOGGER, MODEL, TEXT, Trial, chat, needed
from tallygate.errors import CommandError
from tallygate.remote import exports
from tallygate.remote.client import Refused, segment
from tallygate.verification.signatures import NotVerified, verified_statement

STREAM_MS = 1500
_CHAT = "/v1/chat/completions"
_ODD_ID = 'a "b", c=d; e/%41+f'
_PASS_UNCHANGED = "Have whatever stands in front of the gateway (a CDN, a WAF, a proxy) pass {} on unchanged."


def admin(trial: Trial) -> str:
    """Before the first call, as the proxy remembers an organisation's settings for some seconds."""
    trial.client.request("PATCH", trial.path, {"retentionLevel": "retain"})
    budget = {"scope": "organization", "limit": "1", "period": "lifetime"}
    trial.budget_id = trial.client.request("POST", "/budgets", budget)["budget"]["id"]
    return "A policy and a budget were set."


def dashboard(trial: Trial) -> str:
    if b"<title>" not in b"".join(trial.client.download("GET", "/dashboard/")):
        raise Problem("/dashboard/ is not the dashboard's page.", _PASS_UNCHANGED.format("that path"))
    return "Its page is served."


def proxy(trial: Trial) -> str:
    reply = trial.client.request("POST", _CHAT, chat(user=END_USER))
    trial.record_id = reply["generation_id"]
    if not reply["choices"][0]["message"]["content"].endswith(TEXT):
        raise Problem("Text outside ASCII came back changed.", _PASS_UNCHANGED.format("bodies"))
    return f"{MODEL} answered."


def models(trial: Trial) -> str:
    """The echo needs no provider's key, and every other call does."""
    needed(trial.record_id, "a proxy that answers")
    listed = trial.client.get("/v1/models")["data"]
    others = sum(model["id"] != MODEL for model in listed)
    return f"The proxy read the operator's provider keys, which reach {others:,} models."


def streaming(trial: Trial) -> str:
    needed(trial.record_id, "a proxy that answers")
    body, arrivals = b"", []
    for piece in trial.client.download("POST", _CHAT, chat(stream=True, stream_ms=STREAM_MS)):
        body += piece
        if b"data:" in body:  # Not what only keeps the connection alive.
            arrivals.append(time.monotonic())
    if b"[DONE]" not in body:
        raise Problem("The stream broke off before its last event.", READ_THE_LOG)
    spread = arrivals[-1] - arrivals[0]
    if spread < STREAM_MS / 1000 / 4:
        raise Problem(
            f"The stream is buffered: it was sent over {STREAM_MS / 1000:g} s, and arrived all at once.",
            "Deploy with ResponseMode=RESPONSE_STREAM, and turn buffering off in any CDN or proxy in front.",
        )
    return f"{len(arrivals)} pieces arrived over {spread:.1f} s."


def record(trial: Trial) -> str:
    record_id = needed(trial.record_id, "a proxy that answers")
    trial.record = trial.eventually(lambda: trial.log(record_id), LOGGER)
    if trial.record is None:
        raise Problem(
            f"The logger has not stored the call's record in {trial.patience:g} s: it is stopped, "
            "failing or far behind. Records wait in RecordsQueue.",
            f"Enable LoggerFunction's trigger, and check its concurrency and its role. {ASK_THE_ACCOUNT}",
        )
    if TEXT not in (trial.record["content"] or ""):
        needed(trial.budget_id, "the policy that keeps content")
        cause = "The record is stored without its content: the proxy could not write to the bucket."
        raise trial.denial("storing content") or Problem(cause, READ_THE_LOG)
    return "The call's record and its content were stored, and read back."


def reservation(trial: Trial) -> str:
    cost, path = (
        Decimal(str(trial.stored_record()["cost"])),
        f"/budgets/{needed(trial.budget_id, 'a budget')}",
    )
    budget: dict[str, str] = {}

    def settled() -> bool | None:
        budget.update(trial.client.get(path)["budget"])
        return (not Decimal(budget["held"]) and Decimal(budget["spent"]) >= cost > 0) or None

    if not trial.eventually(settled, LOGGER):
        raise Problem(
            f"The logger stored a record of ${cost:f} and has not settled its reservation: "
            f"the budget has ${budget['held']} reserved and ${budget['spent']} spent.",
            READ_THE_LOG,
        )
    return "Money was reserved in a budget, and settled."


def headers(trial: Trial) -> str:
    """The key in each SDK's own header, and a value with all the separators."""
    needed(trial.record_id, "a proxy that answers")
    for name in ("x-api-key", "api-key", "x-goog-api-key"):
        sent: Mapping[str, str] = {name: trial.client.key or "", "X-Request-ID": _ODD_ID}
        try:
            url = f"{trial.client.url}/v1/key"
            reply = urllib3.request("GET", url, headers=sent, redirect=False, retries=False, timeout=30)
        except HTTPError:
            raise CommandError(f"A request with the header {name} got no answer.") from None
        if reply.status != 200:
            raise Problem(f"A key in {name} got HTTP {reply.status}.", _PASS_UNCHANGED.format("headers"))
        if (echoed := reply.headers.get("x-request-id")) != _ODD_ID:
            cause = f"x-request-id was sent as {_ODD_ID!r} and came back as {echoed!r}."
            raise Problem(cause, _PASS_UNCHANGED.format("headers"))
    return "Each SDK's key header arrives, and an odd value comes back whole."


def paths(trial: Trial) -> str:
    record_id = trial.stored_record()["id"]
    if record_id not in [log["id"] for log in trial.client.get("/logs", {"endUser": END_USER})["logs"]]:
        raise Problem(f"A query for {END_USER!r} missed its record.", _PASS_UNCHANGED.format("queries"))
    gemini = {"contents": [{"parts": [{"text": TEXT}]}], "generationConfig": {"maxOutputTokens": 50}}
    try:
        trial.client.request("POST", f"/v1beta/models/{segment(MODEL)}:generateContent", gemini)
    except CommandError as error:
        cause = f"A path with an encoded slash and a colon failed: {error}"
        raise Problem(cause, _PASS_UNCHANGED.format("paths")) from None
    try:
        asked = trial.client.request(
            "DELETE", f"{trial.path}/end-users/{segment(END_USER)}", query={"dryRun": True}
        )
    except Refused as refusal:
        if refusal.status != 404:
            raise
        asked = None
    if not (asked and trial.result_of(asked, DELETION)["result"]["matched"]):
        raise Problem(
            f"Paths are decoded before they reach the gateway, so {END_USER!r} in one names somebody else.",
            "Name end users in the body of POST /organizations/{id}/erasures, or stop the decoding.",
            "warning",
        )
    return "Slashes, colons, spaces and percent signs survive in paths and queries."


def export(trial: Trial) -> str:
    record_id = trial.stored_record()["id"]

    def look_in(download: exports.Download, which: str) -> None:
        lines = b"".join(download.pieces(lambda *_: None)).splitlines()
        if not any(row["id"] == record_id and TEXT in row["content"] for row in map(json.loads, lines)):
            raise Problem(f"The {which} lacks the record or its content.", READ_THE_LOG)

    needed(trial.stored_record()["content"], "stored content")
    look_in(exports.direct(trial.client, trial.organization_id, {}), "direct export")
    started = trial.client.request("POST", f"{trial.path}/exports", {})
    look_in(exports.of_job(trial.result_of(started, EXPORT)), "job's file")
    return "The record was downloaded directly, and from a job's link."


def erasure(trial: Trial) -> str:
    started = trial.client.request("POST", f"{trial.path}/erasures", {"endUsers": [END_USER]})
    receipt = trial.result_of(started, DELETION)["result"]["receipt"]
    try:
        statement = verified_statement(receipt, trial.client.get("/signing-key")["signingKey"]["publicKey"])
    except NotVerified as error:
        remedy = "DeletionFunction and AdminFunction must have the same TALLYGATE_SIGNING_KEY. Deploy again."
        raise Problem(f"The receipt does not verify. {error}", remedy) from None
    if commit(started["salt"], END_USER) not in statement["endUserCommitments"]:
        raise Problem(f"The receipt is not about {END_USER!r}.", _PASS_UNCHANGED.format("bodies"))
    if trial.record and trial.log(trial.record["id"]):
        raise Problem("The erased record can still be read.", READ_THE_LOG)
    return "An end user was erased, and the receipt verifies."


def permissions(trial: Trial) -> str:
    """Last, for what the gateway got round: a proxy that may not queue a record stores it itself, slowly."""
    if trial.began_at is None:
        raise Problem("It needs /health.", None, "skipped")
    if denial := trial.denial():
        raise denial
    return f"/health lists no {'other ' * bool(trial.told)}denied permission since this run began."


CHECKS: tuple[Callable[[Trial], str], ...] = (
    *(admin, dashboard, proxy, models, streaming, headers),
    *(record, reservation, paths, export, erasure, permissions),
)
