"""Says who was denied what, in the template's names.

AWS's own message has the account's number and can quote an object's key, so only fixed patterns are taken.
"""

import re

# SNS has a code of its own, and an answer to HEAD has no body to hold one.
_CODES = {"AccessDenied", "AccessDeniedException", "AuthorizationError", "403"}
# CloudFormation names a resource STACK-LogicalId-RANDOM.
_ROLE = r"assumed-role/[\w-]*-([A-Z][A-Za-z]+Role)-"
_ACTION = r"not authorized to perform: ([A-Za-z0-9]+:[A-Za-z]+)"
_STORE = r"on resource: \"?arn:[a-z-]+:(?:dynamodb|sqs|sns):\S*-([A-Z][A-Za-z]+(?:Table|Queue|Topic))-"
_POLICY = "(?:identity-based|resource-based|service control|resource control|session|VPC endpoint) policy"
_REASON = rf"(?:with an explicit deny in an?|because no) (?:{_POLICY}|permissions boundary)"


def denial_in(error: BaseException) -> str | None:
    """`LoggerRole is denied dynamodb:PutItem on RecordsTable, because no ... allows it`, or None."""
    response = getattr(error, "response", None)
    said = response.get("Error", {}) if isinstance(response, dict) else {}
    if said.get("Code") not in _CODES:
        return None
    role, action, store, reason = (
        re.search(pattern, said.get("Message") or "") for pattern in (_ROLE, _ACTION, _STORE, _REASON)
    )
    words = f"{role[1] if role else 'The role'} is denied "
    words += action[1] if action else getattr(error, "operation_name", "a call")
    if store:
        words += f" on {store[1]}"
    if reason:
        words += f", {reason[0]}" + " allows it" * reason[0].startswith("because")
    return words
