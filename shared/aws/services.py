"""The settings, clock and AWS clients of one function: built once and passed in."""

import os
import threading
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

from botocore.exceptions import NoCredentialsError

from shared.aws.brief_cache import BriefCache
from shared.aws.change_marks import marking
from shared.aws.direct import endpoints
from shared.aws.direct.client import DirectClient
from shared.aws.direct.sender import ATTEMPTS, CONNECT_SECONDS, Sender, read_seconds
from shared.aws.direct.signing import Keys, fixed_keys
from shared.aws.settings import Settings
from shared.aws.table import Table
from shared.values.clock import Clock

if TYPE_CHECKING:
    from botocore.session import Session
    from mypy_boto3_dynamodb import DynamoDBClient
    from mypy_boto3_kms import KMSClient
    from mypy_boto3_s3 import S3Client
    from mypy_boto3_secretsmanager import SecretsManagerClient
    from mypy_boto3_sns import SNSClient
    from mypy_boto3_sqs import SQSClient

# A session is not safe to create clients from in two threads at once, and several Services may share one.
_CREATING = threading.Lock()


class Services:
    """Clients are made on first use: each costs start-up time, and most requests need only one or two.

    Whoever passes in a `session` can listen to its events, and hears of every call, direct or not.
    """

    def __init__(
        self, settings: Settings, clock: Clock | None = None, session: "Session | None" = None
    ) -> None:
        self.settings = settings
        self.clock = clock or Clock(settings.clock_offset)
        self.cache = BriefCache(settings.cache_seconds)
        self._given_session = session

    @cached_property
    def session(self) -> "Session":
        from botocore.session import get_session  # A third of the start, which a plain request is spared.

        return self._given_session or get_session()

    def client(self, service: str) -> Any:
        """A new client of botocore's. The properties below keep one for each service."""
        from botocore.config import Config

        config = Config(
            connect_timeout=CONNECT_SECONDS,
            read_timeout=read_seconds(service),
            retries={"mode": "standard", "total_max_attempts": ATTEMPTS},
            max_pool_connections=64,
            parameter_validation=False,
            user_agent="tallygate",  # botocore builds its own twice a call, at a sixth of the call's CPU
            signature_version="s3v4" if service == "s3" else None,
            # Otherwise a presigned link names S3's global host, which redirects and voids the signature.
            s3=None if self.settings.endpoint_url else {"addressing_style": "virtual"},
        )
        with _CREATING:
            return self.session.create_client(
                service,
                region_name=self.settings.region,
                endpoint_url=self.settings.endpoint_url,
                config=config,
            )

    @cached_property
    def dynamodb(self) -> "DynamoDBClient":
        return cast("DynamoDBClient", self._direct("dynamodb"))

    @cached_property
    def s3(self) -> "S3Client":
        return cast("S3Client", self._direct("s3"))

    @cached_property
    def sqs(self) -> "SQSClient":
        return cast("SQSClient", self._direct("sqs"))

    @cached_property
    def kms(self) -> "KMSClient":
        return cast("KMSClient", self._direct("kms"))

    @cached_property
    def sns(self) -> "SNSClient":
        return cast("SNSClient", self.client("sns"))

    @cached_property
    def secretsmanager(self) -> "SecretsManagerClient":
        return cast("SecretsManagerClient", self._direct("secretsmanager"))

    @property
    def bucket(self) -> str:
        return self.settings.resource("BUCKET")

    @property
    def accounts(self) -> Table:
        return self._table("ACCOUNTS")

    @property
    def records(self) -> Table:
        return self._table("RECORDS")

    @property
    def usage(self) -> Table:
        return self._table("USAGE")

    @property
    def balances(self) -> Table:
        return self._table("BALANCES")

    @property
    def operations(self) -> Table:
        return self._table("OPERATIONS")

    @property
    def audit(self) -> Table:
        return self._table("AUDIT")

    @property
    def erasures(self) -> Table:
        return self._table("ERASURES")

    def _table(self, name: str) -> Table:
        marks = partial(marking, self.settings.environ.get("TALLYGATE_ACCOUNTS_TABLE", ""))
        return Table(self.dynamodb, self.settings.resource(f"{name}_TABLE"), along=marks)

    def _direct(self, service: str) -> Any:
        own_session = self._given_session is None
        if not endpoints.is_plain(self.settings, os.environ, own_session):
            return self.client(service)
        fixed = fixed_keys(os.environ) if own_session else None
        sender = Sender(service, self.settings.region, (lambda: fixed) if fixed else self._sessions_keys)
        url = endpoints.service_url(service, self.settings, os.environ)
        return DirectClient(service, url, sender, partial(self.client, service), watched=not own_session)

    def _sessions_keys(self) -> Keys:
        if (credentials := self.session.get_credentials()) is None:
            raise NoCredentialsError
        frozen = credentials.get_frozen_credentials()  # botocore renews them here, before they expire.
        return Keys(frozen.access_key or "", frozen.secret_key or "", frozen.token)
