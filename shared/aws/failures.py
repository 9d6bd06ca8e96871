"""Turns any exception into the error that the caller is shown."""

from botocore.exceptions import BotoCoreError, ClientError

from shared.aws import log
from shared.aws.denial_wording import denial_in
from shared.values.errors import TallygateError, Unavailable

AWS_ERRORS = (BotoCoreError, ClientError)


def for_caller(error: Exception) -> TallygateError:
    """Ours pass through. Others are logged and replaced, as their text can quote a request."""
    if isinstance(error, TallygateError):
        return error
    log.error("Request failed", error)
    if isinstance(error, ClientError) and (denial := denial_in(error)):
        message = f"The gateway's role lacks a permission: AWS refused {error.operation_name}. {denial}."
        return Unavailable(message, headers={"retry-after": "1"})
    if isinstance(error, AWS_ERRORS):
        return Unavailable("A storage service did not answer. Try again.", headers={"retry-after": "1"})
    return TallygateError("The gateway failed to handle this request. Its log has the cause.")
