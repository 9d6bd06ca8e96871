"""Creating, reading, changing and deleting budgets."""

from typing import Annotated

from aws_lambda_powertools.event_handler.openapi.params import Query

from functions.admin import account_changes, budget_changes
from functions.admin.routes.budgets.inputs import BudgetChange, BudgetsQuery, NewBudget, hash_of
from functions.admin.routes.budgets.views import BudgetView, Viewer
from shared.accounts.models import Organization
from shared.accounts.roles import Permission
from shared.api import named
from shared.api.call import LONGEST_ID, Call
from shared.api.routes import Routes
from shared.api.schema import Answer, Pagination, first_page
from shared.money.scoped import rules
from shared.money.scoped.rules import EACH, BudgetRule
from shared.values.errors import BadRequest, Forbidden, NotFound

routes = Routes("Budgets")


class OneBudget(Answer):
    budget: BudgetView


class Budgets(Answer):
    budgets: list[BudgetView]
    pagination: Pagination


@routes.add("POST /budgets", Permission.MANAGE, status=201)
def create_budget(call: Call, new: NewBudget) -> OneBudget:
    """Create a budget. It starts from what was already spent in its period, where totals were kept."""
    organization = (
        call.organization_holding(new.project_id)
        if new.project_id and not new.organization_id
        else call.organization(new.organization_id)
    )
    if new.scope != "project" and not call.caller.reaches(None):
        raise Forbidden("You are confined to some projects, so a budget of yours must have scope project.")
    values = {"name": new.name, "limit": new.limit, "period": new.period, "enforcement": new.enforcement}
    rule = budget_changes.create(call, organization, new.scope, new.subject(call, organization), values)
    return OneBudget(budget=Viewer(call.services, organization).view(rule))


@routes.add("GET /budgets", Permission.READ_ACCOUNT)
def list_budgets(call: Call, query: Annotated[BudgetsQuery, Query()]) -> Budgets:
    """List budgets with their use and forecast. Those of single people come last."""
    organization = call.organization(query.organization_id)
    if query.cursor and not (query.cursor.startswith("bud_") and len(query.cursor) <= LONGEST_ID):
        raise BadRequest("cursor must be the nextCursor of the page before.")
    found = rules.every(call.services, organization, query.cursor)
    person = _person(organization, query.end_user)
    if query.end_user:
        found = (rule for rule in found if rule.scope == "endUser" and rule.subject in (EACH, person))
    if query.project_id:
        project = named.project(call, organization, query.project_id, deleted_too=True)
        found = (rule for rule in found if rule.project_id == project.id)
    found = (
        rule for rule in found if query.scope in (None, rule.scope) and call.caller.reaches(rule.project_id)
    )
    page, pagination = first_page(found, query.limit, lambda rule: rule.id)
    return Budgets(budgets=Viewer(call.services, organization).views(page, person), pagination=pagination)


@routes.add("GET /budgets/{id}", Permission.READ_ACCOUNT)
def get_budget(
    call: Call,
    id: str,
    end_user: Annotated[str | None, Query(alias="endUser", description="Whose allowance, under `*`.")] = None,
) -> OneBudget:
    """Read a budget, with its use and forecast."""
    organization, rule = _find(call, id)
    return OneBudget(budget=Viewer(call.services, organization).view(rule, _person(organization, end_user)))


@routes.add("PATCH /budgets/{id}", Permission.MANAGE)
def change_budget(call: Call, id: str, change: BudgetChange) -> OneBudget:
    """Change a budget. What it has counted stays; with another period it starts as a new one does."""
    organization, rule = _find(call, id)
    budget_changes.change(call, organization, rule, account_changes.given(change))
    return OneBudget(budget=Viewer(call.services, organization).view(rule))


@routes.add("DELETE /budgets/{id}", Permission.MANAGE)
def delete_budget(call: Call, id: str) -> OneBudget:
    """Delete a budget. The answer shows it as it last stood."""
    organization, rule = _find(call, id)
    last = Viewer(call.services, organization).view(rule)
    budget_changes.delete(call, organization, rule)
    return OneBudget(budget=last)


def _person(organization: Organization, end_user: str | None) -> str | None:
    return hash_of(organization, end_user) if end_user and end_user.strip() not in ("", EACH) else None


def _find(call: Call, budget_id: str) -> tuple[Organization, BudgetRule]:
    organization = call.organization_holding(budget_id)
    rule = rules.get(call.services, organization.id, budget_id[:LONGEST_ID])
    if rule is None or not call.caller.reaches(rule.project_id):
        raise NotFound("There is no such budget.")
    return organization, rule
