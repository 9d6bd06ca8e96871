"""Structured log lines that cannot carry content.

An exception is logged by its type, AWS error code and place. Its message is left out, because libraries
quote their input. Fields must be ids, counts and other values that no caller chose.
"""

import logging
import sys
import traceback
from functools import cache
from pathlib import PurePath
from typing import TYPE_CHECKING

from shared.aws.denial_wording import denial_in

if TYPE_CHECKING:
    from aws_lambda_powertools import Logger

LOGGER_NAME = "tallygate"

Field = str | int | float | bool | None


class _StandardError(logging.Handler):
    """Standard output is left to the command line; Lambda collects both."""

    def emit(self, record: logging.LogRecord) -> None:
        sys.stderr.write(self.format(record) + "\n")


@cache
def _logger() -> "Logger":
    # Imported on first use: a healthy proxy logs nothing, and Powertools would slow its start.
    from aws_lambda_powertools import Logger

    return Logger(service=LOGGER_NAME, logger_handler=_StandardError(), utc=True, location=None)


def describe(error: BaseException) -> str:
    """The kind of an exception, safe to store or show: `ClientError(ThrottlingException)`."""
    response = getattr(error, "response", None)
    code = response.get("Error", {}).get("Code") if isinstance(response, dict) else None
    kind = f"{type(error).__name__}({code})" if code else type(error).__name__
    return f"{kind}: {denial}" if (denial := denial_in(error)) else kind


def info(message: str, **fields: Field) -> None:
    _logger().info(message, extra=fields)


def error(message: str, cause: BaseException | None = None, **fields: Field) -> None:
    if cause is not None:
        frames = traceback.extract_tb(cause.__traceback__)
        places = [f"{'/'.join(PurePath(frame.filename).parts[-2:])}:{frame.lineno}" for frame in frames]
        fields |= {"cause": describe(cause), "trace": " > ".join(places)}
    _logger().error(message, extra=fields)
