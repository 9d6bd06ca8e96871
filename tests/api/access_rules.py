"""Who may call each route, and with what. A new route needs a row here."""

from dataclasses import dataclass, field

from shared.metering.loaded_lists import pack
from tests.support.identity_provider import CLIENT_ID, RETURN_TO, VERIFIER, challenge_of
from tests.support.prices import small_table

KEY_ROLES = ("app", "viewer", "auditor", "privacy", "owner")
# "operator" in a rule is the operator's key acting on another organisation than its own.
# "developer" and "member" have signed in; the second as an owner, who may do what an owner's key may.
PUBLIC = ("anyone",)
ROLES = (*KEY_ROLES, "developer")
CALLERS = ("app", "owner", "confined")
READERS = ("viewer", "auditor", "privacy", "owner")
AUDITORS = ("auditor", "privacy", "owner")
ERASERS = ("privacy", "owner")
OWNER = ("owner",)
OPERATOR = ("operator",)
MEMBERS = ("developer", "member")
# An owner that is confined to the project which has everything may call it too. "outsider", which is confined
# to another project, must then get a 404 or see nothing of the first. Without this, both get a 403.
CONFINED = ("confined",)


@dataclass(frozen=True)
class Rule:
    allowed: tuple[str, ...]
    body: dict | None = None
    query: dict | None = None
    but: dict = field(default_factory=dict)  # another refusal for some caller


CHAT = {"model": "openai/gpt-4o-mini", "messages": [{"role": "user", "content": "Hello"}]}
RESPONSE = {"model": "openai/gpt-4o-mini", "input": "Hello"}
BUDGET = {"scope": "project", "projectId": "<project>", "limit": "5", "period": "month"}
# Each format has tests of its own. Here, whoever gets in is told that the body is not an object.
ADMITS_CALLERS = Rule(CALLERS, but=dict.fromkeys([*CALLERS, "outsider", "stranger", "operator"], 400))
# Nothing is sent to it: no such alert is raised, and nothing drains the notifier.
UNUSED_WEBHOOK = {"url": "https://hooks.invalid/unused", "kinds": ["bill_fetch_failed"]}
PRICE = {"inputPerMillion": "1", "outputPerMillion": "2"}

# In the order in which they are called: what erases comes last.
RULES = {
    "GET /health": Rule(PUBLIC),
    "GET /openapi.json": Rule(PUBLIC),
    "GET /signing-key": Rule(PUBLIC),
    "GET /sign-in": Rule(PUBLIC),
    "POST /sign-in/start": Rule(PUBLIC, {"returnTo": RETURN_TO, "codeChallenge": challenge_of(VERIFIER)}),
    "GET /sign-in/callback": Rule(PUBLIC),
    "POST /sign-in/finish": Rule(PUBLIC),
    "POST /sign-in/renew": Rule(PUBLIC),
    "POST /sign-in/end": Rule(PUBLIC),
    "POST /v1/chat/completions": Rule(CALLERS, CHAT),
    "POST /v1/messages": Rule(CALLERS, CHAT | {"model": "anthropic/claude-haiku-4-5", "max_tokens": 9}),
    "POST /v1/responses": Rule(CALLERS, {"model": "openai/gpt-4o-mini", "input": "Hello"}),
    "POST /v1/embeddings": Rule(CALLERS, {"model": "openai/text-embedding-3-small", "input": "Hello"}),
    "POST /v1/messages/count_tokens": ADMITS_CALLERS,
    "POST /v1/responses/input_tokens": ADMITS_CALLERS,
    "POST /v1/responses/compact": ADMITS_CALLERS,
    "GET /v1/responses/{id}": Rule(CALLERS),
    "GET /v1/responses/{id}/input_items": Rule(CALLERS),
    "POST /v1/responses/{id}/cancel": Rule(CALLERS),
    "DELETE /v1/responses/{id}": Rule(CALLERS),
    "POST /v1beta/models/{model}:generateContent": ADMITS_CALLERS,
    "POST /v1beta/models/{model}:streamGenerateContent": ADMITS_CALLERS,
    "POST /v1beta/models/{model}:countTokens": ADMITS_CALLERS,
    "POST /v1beta/models/{model}:embedContent": ADMITS_CALLERS,
    "POST /v1beta/models/{model}:batchEmbedContents": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/chat/completions": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/embeddings": ADMITS_CALLERS,
    "POST /model/{model}/converse": ADMITS_CALLERS,
    "POST /model/{model}/converse-stream": ADMITS_CALLERS,
    "POST /model/{model}/invoke": ADMITS_CALLERS,
    "POST /model/{model}/invoke-with-response-stream": ADMITS_CALLERS,
    "POST /model/{model}/count-tokens": ADMITS_CALLERS,
    "POST /v1/images/generations": ADMITS_CALLERS,
    "POST /v1/images/edits": ADMITS_CALLERS,
    "POST /v1/audio/transcriptions": ADMITS_CALLERS,
    "POST /v1/audio/translations": ADMITS_CALLERS,
    "POST /v1/audio/speech": ADMITS_CALLERS,
    "POST /v1/moderations": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/images/generations": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/images/edits": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/audio/transcriptions": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/audio/translations": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/audio/speech": ADMITS_CALLERS,
    "POST /openai/deployments/{model}/moderations": ADMITS_CALLERS,
    "GET /v1/models": Rule(CALLERS),
    "GET /v1/models/{model}": Rule(CALLERS),
    "GET /v1/key": Rule(KEY_ROLES + CONFINED),
    "GET /me": Rule(ROLES + CONFINED),
    "POST /me/keys": Rule(MEMBERS, {}),
    "GET /me/keys": Rule(MEMBERS),
    "POST /me/keys/{id}/rotate": Rule(MEMBERS),
    "DELETE /me/keys/{id}": Rule(MEMBERS),
    "GET /logs": Rule(ROLES + CONFINED),
    "GET /logs/{id}": Rule(ROLES + CONFINED),
    "GET /logs/{id}/files/{number}": Rule(AUDITORS + CONFINED),
    "GET /logs/unique-models": Rule(ROLES + CONFINED),
    "GET /api/v1/generation/{id}": Rule(ROLES + CONFINED),
    "GET /activity": Rule(ROLES + CONFINED),
    "GET /usage": Rule(ROLES + CONFINED),
    "GET /usage/forecast": Rule(ROLES + CONFINED),
    "GET /jobs": Rule(READERS + CONFINED),
    "GET /jobs/{id}": Rule(READERS + CONFINED),
    "GET /organizations/{id}/logs/export": Rule(AUDITORS + CONFINED),
    "POST /organizations/{id}/exports": Rule(AUDITORS + CONFINED, {}),
    "GET /audit-logs/{id}": Rule(AUDITORS + OPERATOR + CONFINED),
    "GET /audit-logs/{id}/checkpoint": Rule(AUDITORS + OPERATOR),
    "POST /organizations": Rule(OPERATOR, {"name": "New"}),
    "GET /organizations": Rule(READERS + CONFINED),
    "GET /organizations/{id}": Rule(READERS + OPERATOR + CONFINED),
    "PATCH /organizations/{id}": Rule(OWNER + OPERATOR, {"name": "Name <n>"}),
    "GET /organizations/{id}/alerts": Rule(READERS + OPERATOR + CONFINED),
    "POST /organizations/{id}/webhooks": Rule(OWNER + OPERATOR, UNUSED_WEBHOOK),
    "GET /organizations/{id}/webhooks": Rule(READERS + OPERATOR),
    "GET /organizations/{id}/webhooks/{webhookId}": Rule(READERS + OPERATOR),
    "PATCH /organizations/{id}/webhooks/{webhookId}": Rule(OWNER + OPERATOR, {"description": "Name <n>"}),
    "POST /organizations/{id}/webhooks/{webhookId}/test": Rule(OWNER + OPERATOR),
    "POST /organizations/{id}/webhooks/{webhookId}/rotate": Rule(OWNER + OPERATOR, {"overlapSeconds": 0}),
    "GET /organizations/{id}/webhooks/{webhookId}/deliveries": Rule(READERS + OPERATOR),
    "DELETE /organizations/{id}/webhooks/{webhookId}": Rule(OWNER + OPERATOR),
    "GET /organizations/{id}/projects": Rule(READERS + OPERATOR + CONFINED),
    "GET /organizations/{id}/reconciliation": Rule(READERS + OPERATOR),
    "GET /organizations/{id}/storage": Rule(READERS + OPERATOR),
    "POST /projects": Rule(OWNER + OPERATOR, {"name": "New", "organizationId": "<organization>"}),
    "GET /projects": Rule(READERS + CONFINED),
    "GET /projects/{id}": Rule(READERS + OPERATOR + CONFINED),
    "PATCH /projects/{id}": Rule(OWNER + OPERATOR + CONFINED, {"name": "Name <n>"}),
    "DELETE /projects/{id}": Rule(OWNER + OPERATOR + CONFINED),
    "POST /keys/api": Rule(OWNER + OPERATOR + CONFINED, {"projectId": "<project>"}),
    "GET /keys/api": Rule(READERS + CONFINED),
    "GET /keys/api/{id}": Rule(READERS + OPERATOR + CONFINED),
    "PATCH /keys/api/{id}": Rule(OWNER + OPERATOR + CONFINED, {"role": "owner"}),
    "POST /keys/api/{id}/rotate": Rule(OWNER + OPERATOR + CONFINED),
    "DELETE /keys/api/{id}": Rule(OWNER + OPERATOR + CONFINED),
    "GET /organizations/{id}/members": Rule(READERS + OPERATOR + CONFINED),
    "GET /organizations/{id}/members/{memberId}": Rule(READERS + OPERATOR + CONFINED),
    "PATCH /organizations/{id}/members/{memberId}": Rule(OWNER + OPERATOR + CONFINED, {"usageLimit": "<n>"}),
    "DELETE /organizations/{id}/members/{memberId}": Rule(OWNER + OPERATOR + CONFINED),
    "PUT /identity-provider": Rule(
        OPERATOR, {"issuer": "<issuer>", "clientId": CLIENT_ID, "rules": [{"group": "a", "role": "viewer"}]}
    ),
    "GET /identity-provider": Rule(OPERATOR),
    "DELETE /identity-provider": Rule(OPERATOR),
    "GET /budgets": Rule(READERS + CONFINED),
    "GET /budgets/{id}": Rule(READERS + OPERATOR + CONFINED),
    "PATCH /budgets/{id}": Rule(OWNER + OPERATOR + CONFINED, {"limit": "<n>"}),
    "DELETE /budgets/{id}": Rule(OWNER + OPERATOR + CONFINED),
    "POST /budgets": Rule(OWNER + OPERATOR + CONFINED, BUDGET),
    "POST /keys/provider": Rule(
        OWNER + OPERATOR, {"provider": "groq", "token": "t", "organizationId": "<organization>"}
    ),
    "GET /keys/provider": Rule(READERS),
    "GET /keys/provider/{id}": Rule(READERS + OPERATOR),
    "PATCH /keys/provider/{id}": Rule(OWNER + OPERATOR, {"name": "Name <n>"}),
    "DELETE /keys/provider/{id}": Rule(OWNER + OPERATOR),
    "POST /organizations/{id}/credits": Rule(OPERATOR, {"amount": "5", "idempotencyKey": "<n>"}),
    "POST /organizations/{id}/credits/adjustments": Rule(OPERATOR, {"amount": "-1", "reason": "A mistake"}),
    "POST /organizations/{id}/repricings": Rule(OPERATOR, {"from": "2026-06-01", "to": "2026-06-30"}),
    "GET /organizations/{id}/credits": Rule(READERS + OPERATOR),
    "PUT /organizations/{id}/auto-top-up": Rule(OPERATOR, {"threshold": 1, "amount": 5, "monthlyCap": 9}),
    "GET /organizations/{id}/auto-top-up": Rule(READERS + OPERATOR),
    "DELETE /organizations/{id}/auto-top-up": Rule(OPERATOR),
    "GET /organizations/{id}/statements/{month}": Rule(READERS + OPERATOR),
    "GET /organizations/{id}/statements/{month}/export": Rule(READERS + OPERATOR),
    "GET /organizations/{id}/focus": Rule(READERS + OPERATOR),
    "PUT /prices/{provider}/{model}": Rule(OPERATOR, PRICE),
    "PUT /prices/{provider}/{maker}/{model}": Rule(OPERATOR, PRICE),
    "GET /prices": Rule(OPERATOR),
    "GET /prices/{provider}/{model}": Rule(OPERATOR),
    "GET /prices/{provider}/{maker}/{model}": Rule(OPERATOR),
    "DELETE /prices/{provider}/{model}": Rule(OPERATOR),
    "DELETE /prices/{provider}/{maker}/{model}": Rule(OPERATOR),
    "GET /prices/unpriced": Rule(OPERATOR),
    "PUT /discounts/{provider}": Rule(OPERATOR, {"percent": "10"}),
    "GET /discounts": Rule(OPERATOR),
    "GET /discounts/{provider}": Rule(OPERATOR),
    "DELETE /discounts/{provider}": Rule(OPERATOR),
    "PUT /catalogue/{provider}/{model}": Rule(OPERATOR, {"tools": False}),
    "PUT /catalogue/{provider}/{maker}/{model}": Rule(OPERATOR, {"tools": False}),
    "GET /catalogue": Rule(OPERATOR),
    "GET /catalogue/{provider}/{model}": Rule(OPERATOR),
    "GET /catalogue/{provider}/{maker}/{model}": Rule(OPERATOR),
    "DELETE /catalogue/{provider}/{model}": Rule(OPERATOR),
    "DELETE /catalogue/{provider}/{maker}/{model}": Rule(OPERATOR),
    "POST /price-list": Rule(OPERATOR, {"packed": pack(small_table("1")), "force": True}),
    "GET /price-list": Rule(OPERATOR),
    "POST /price-list/rollback": Rule(OPERATOR, {"dryRun": False}),
    "POST /organizations/{id}/bills": Rule(
        OWNER + OPERATOR, {"start_time": 1780272000, "results": []}, {"provider": "openai"}
    ),
    "GET /organizations/{id}/bills/comparison": Rule(READERS + OPERATOR, query={"provider": "openai"}),
    "GET /organizations/{id}/bills/settings": Rule(READERS + OPERATOR),
    "PATCH /organizations/{id}/bills/settings": Rule(OWNER + OPERATOR, {"alertAmount": "<n>"}),
    "PUT /organizations/{id}/bills/admin-keys/{provider}": Rule(OWNER + OPERATOR, {"token": "t"}),
    "DELETE /organizations/{id}/bills/admin-keys/{provider}": Rule(OWNER + OPERATOR),
    "POST /organizations/{id}/backfills": Rule(OWNER, but={"operator": 403}),
    "POST /organizations/{id}/access-requests": Rule(AUDITORS, {"endUsers": "someone"}),
    "POST /organizations/{id}/searches": Rule(AUDITORS, {"text": "someone"}),
    "GET /organizations/{id}/searches/{jobId}": Rule(AUDITORS),
    "POST /organizations/{id}/searches/{jobId}/exports": Rule(AUDITORS),
    "GET /organizations/{id}/erasures/{jobId}/receipt": Rule(READERS),
    "GET /organizations/{id}/cases": Rule(AUDITORS + OPERATOR),
    "POST /organizations/{id}/holds": Rule(ERASERS, {"reason": "Dispute"}),
    "GET /organizations/{id}/holds": Rule(READERS + OPERATOR),
    "DELETE /organizations/{id}/holds/{holdId}": Rule(ERASERS),
    "POST /organizations/{id}/cleanup": Rule(ERASERS, {}),
    "POST /organizations/{id}/erasures": Rule(ERASERS, {"endUsers": "someone"}),
    "DELETE /logs/{id}": Rule(ERASERS + CONFINED),
    "DELETE /organizations/{id}/end-users/{endUser}": Rule(ERASERS),
    "DELETE /organizations/{id}/data": Rule(OWNER),
    "DELETE /organizations/{id}": Rule(OWNER),
}
