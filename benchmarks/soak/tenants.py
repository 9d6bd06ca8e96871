"""The organisations, keys, credits and budgets of a soak, made and read through the management API."""

import threading
from collections import defaultdict
from decimal import Decimal
from typing import Any

from benchmarks.soak.plan import (
    BUDGETED,
    BUDGETS,
    BUSY,
    CREDITS,
    EXPIRING,
    EXPIRING_DAYS,
    HEAVY_USERS,
    INPUT_PRICE,
    LATER_TOP_UPS,
    MODELS,
    OUTPUT_PRICE,
    REPRICED_MODEL,
    SPENDERS,
    TAG,
    Plan,
    Spender,
)
from functions.admin.new_accounts import create_operator
from shared.hosting.http_messages import Request
from shared.values.json_text import dump_json, load_json
from tallygate.local.api_gateway import ApiGateway
from tallygate.local.stack import LocalStack


class Tenants:
    def __init__(self, stack: LocalStack, plan: Plan) -> None:
        self.ids: dict[str, str] = {}
        self.owners: dict[str, str] = {}
        self.budgets: dict[str, dict[str, Any]] = {}  # by scope
        self.keys: dict[Spender, dict[str, Any]] = {}
        self.limits: dict[Spender, Decimal] = {}
        self.topped_up: dict[str, Decimal] = defaultdict(Decimal)
        self.first_day = stack.clock.now().date()
        self._plan, self._gateway, self._one_at_a_time = plan, ApiGateway(stack), threading.Lock()
        operator = create_operator(stack.services)
        self._operator, self.operator_id = operator.token, operator.organization.id
        for model in MODELS:
            self.set_price(model)
        self.set_price(REPRICED_MODEL, times=2)
        for name in CREDITS:
            self._create(name)
        self._set_budgets()
        self.top_up("first", Decimal("0.5"))

    def api(self, method: str, path: str, body: object = None, key: str | None = None, **query: str) -> Any:
        headers = {"authorization": f"Bearer {key or self._operator}", "content-type": "application/json"}
        asked, sent = {name: [value] for name, value in query.items()}, dump_json(body) if body else b""
        with self._one_at_a_time:
            reply = self._gateway(Request(method, path, query=asked, headers=headers, body=sent))
            text = reply.body if isinstance(reply.body, bytes) else b"".join(reply.body)
        if reply.status >= 400:
            raise RuntimeError(f"{method} {path}: {text!r}")
        return load_json(text)

    def own(self, method: str, name: str, path: str, body: object = None, **query: str) -> Any:
        """An owner's call about their organisation."""
        return self.api(method, f"/organizations/{self.ids[name]}{path}", body, self.owners[name], **query)

    def set_price(self, model: str, times: int = 1) -> None:
        prices = {"inputPerMillion": str(INPUT_PRICE * times), "outputPerMillion": str(OUTPUT_PRICE * times)}
        self.api("PUT", f"/prices/{model}", prices)

    def top_up(self, idempotency_key: str, share: Decimal = Decimal("0.5") / LATER_TOP_UPS) -> None:
        for name, multiple in CREDITS.items():
            if multiple:
                amount = self._plan.dollars(multiple * share, organization=name)
                body = {"amount": str(amount), "idempotencyKey": idempotency_key}
                self.api("POST", f"/organizations/{self.ids[name]}/credits", body)
                self.topped_up[name] += amount

    def _create(self, name: str) -> None:
        made = self.api("POST", "/organizations", {"name": name})
        owner, project = made["apiKey"]["token"], made["project"]["id"]
        self.ids[name] = made["organization"]["id"]
        self.owners[name] = owner
        # Each request lowers the level for itself.
        policy: dict[str, object] = {"retentionLevel": "retain", "endUserSpend": name == BUSY}
        if name in EXPIRING:
            policy |= {"recordRetentionDays": EXPIRING_DAYS, "contentRetentionDays": EXPIRING_DAYS}
        self.own("PATCH", name, "", policy)
        self.api("PATCH", f"/projects/{project}", {"autoModels": MODELS}, owner)
        for spender in SPENDERS:
            if spender.organization == name:
                key = {"description": "soak", "requestsPerMinute": spender.requests_per_minute}
                if spender.own_project:
                    key["projectId"] = self.api("POST", "/projects", {"name": "own"}, owner)["project"]["id"]
                    self.api("PATCH", f"/projects/{key['projectId']}", {"autoModels": MODELS}, owner)
                if spender.limit:
                    self.limits[spender] = self._plan.dollars(spender.limit, spender=spender)
                    key |= {"usageLimit": str(self.limits[spender]), "usageLimitPeriod": "lifetime"}
                self.keys[spender] = self.api("POST", "/keys/api", key, owner)["apiKey"]

    def _set_budgets(self) -> None:
        name, dollars = BUDGETED[0].organization, self._plan.dollars
        owner, project = self.owners[name], self.keys[BUDGETED[1]]["projectId"]
        self.own("PATCH", name, "", {"costDimensions": ["feature"]})
        for scope, subject, limit in (
            ("project", {"projectId": project}, dollars(BUDGETS["project"], spender=BUDGETED[1])),
            ("tag", {"tag": TAG}, dollars(BUDGETS["tag"], organization=name, tag=TAG)),
            ("endUser", {"endUser": "*"}, dollars(BUDGETS["endUser"], end_user=HEAVY_USERS[0])),
        ):
            budget = {"scope": scope, "limit": str(limit), "period": "lifetime", **subject}
            self.budgets[scope] = self.api("POST", "/budgets", budget, owner)["budget"]
