"""The operations that are sent directly: how each is written, and how its answer is read."""

import base64
import hashlib
import json
import os
import zlib
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import quote

import orjson

from shared.aws.direct.endpoints import bucket_url, is_plain_bucket

Raw = dict[str, Any]

OPERATIONS = {
    "dynamodb": "GetItem BatchGetItem Query PutItem UpdateItem DeleteItem TransactWriteItems",
    "sqs": "SendMessage",
    "s3": "PutObject",
    "kms": "Decrypt",
    "secretsmanager": "GetSecretValue",
}
# service: (the start of its targets, its other headers)
_JSON_SERVICES = {
    "dynamodb": ("DynamoDB_20120810", {"content-type": "application/x-amz-json-1.0"}),
    "sqs": ("AmazonSQS", {"content-type": "application/x-amz-json-1.0", "x-amzn-query-mode": "true"}),
    "kms": ("TrentService", {"content-type": "application/x-amz-json-1.1"}),
    "secretsmanager": ("secretsmanager", {"content-type": "application/x-amz-json-1.1"}),
}
_OBJECT_HEADERS = {"ContentType": "content-type", "Tagging": "x-amz-tagging"}
_ERROR_MEMBERS = ("CancellationReasons", "Item")
_TYPED_MEMBERS: dict[str, Callable[[Any], Any]] = {
    "Plaintext": base64.b64decode,
    "SecretBinary": base64.b64decode,
    "CreatedDate": lambda seconds: datetime.fromtimestamp(float(seconds), UTC),
}


class Outgoing(NamedTuple):
    method: str
    origin: str
    path: str
    headers: dict[str, str]
    body: bytes


class Answer(NamedTuple):
    status_code: int
    parsed: Raw


def random_id() -> str:
    """A version 4 UUID, without the module that would slow the start."""
    text = os.urandom(16).hex()
    return f"{text[:8]}-{text[8:12]}-4{text[13:16]}-a{text[17:20]}-{text[20:]}"


def can_write(service: str, params: Raw) -> bool:
    if service != "s3":
        return True
    known = params.keys() <= {"Bucket", "Key", "Body", *_OBJECT_HEADERS}
    return known and isinstance(params.get("Body"), bytes) and is_plain_bucket(params["Bucket"])


def write(service: str, url: str, operation: str, params: Raw) -> Outgoing:
    if service == "s3":
        return _put_object(url, params)
    if operation == "TransactWriteItems" and "ClientRequestToken" not in params:
        # Every attempt carries it, so that a transaction whose answer was lost applies once.
        params = {**params, "ClientRequestToken": random_id()}
    prefix, headers = _JSON_SERVICES[service]
    return Outgoing(
        "POST", url, "/", {"x-amz-target": f"{prefix}.{operation}", **headers}, _encode(params).encode()
    )


def _put_object(url: str, params: Raw) -> Outgoing:
    body, (origin, bucket_path) = params["Body"], bucket_url(url, params["Bucket"])
    headers = {header: params[name] for name, header in _OBJECT_HEADERS.items() if name in params}
    headers |= {
        "x-amz-checksum-crc32": base64.b64encode(zlib.crc32(body).to_bytes(4)).decode(),
        "x-amz-sdk-checksum-algorithm": "CRC32",
        "x-amz-content-sha256": hashlib.sha256(body).hexdigest(),
    }
    return Outgoing("PUT", origin, f"{bucket_path}/{quote(params['Key'], safe='/~')}", headers, body)


def read(service: str, status: int, headers: Mapping[str, str], body: bytes) -> Answer:
    parsed: Raw
    if service == "s3":
        parsed = {"ETag": headers.get("etag")} if status < 300 else _s3_error(status, headers, body)
    elif status < 300:
        parsed = _decode(body)
        for name in _TYPED_MEMBERS.keys() & parsed.keys():
            if (value := parsed.pop(name)) is not None:
                parsed[name] = _TYPED_MEMBERS[name](value)
    else:
        parsed = _json_error(status, headers, body)
    request_id = headers.get("x-amzn-requestid") or headers.get("x-amz-request-id")
    parsed["ResponseMetadata"] = {"RequestId": request_id, "HTTPStatusCode": status, "HTTPHeaders": headers}
    return Answer(status, parsed)


def _json_error(status: int, headers: Mapping[str, str], body: bytes) -> Raw:
    try:
        said = _decode(body)
    except ValueError:  # A load balancer's page.
        said = {"message": body.decode(errors="replace")}
    code = str(said.get("__type") or status).partition(":")[0].rpartition("#")[2]
    error = {"Message": said.get("message", said.get("Message", "")), "Code": code}
    # SQS keeps the codes of its older protocol.
    older, separator, fault = headers.get("x-amzn-query-error", "").partition(";")
    if older and separator:
        error |= {"Code": older, "QueryErrorCode": code, "Type": fault}
    return {"Error": error, **{name: said[name] for name in _ERROR_MEMBERS if name in said}}


def _s3_error(status: int, headers: Mapping[str, str], body: bytes) -> Raw:
    from botocore.parsers import ResponseParserError, RestXMLParser  # Only a failure pays for it.

    parser: Any = RestXMLParser()
    try:
        return dict(parser.parse({"status_code": status, "headers": headers, "body": body}, None))
    except ResponseParserError:
        return {"Error": {"Code": str(status), "Message": ""}}


def _decode(body: bytes) -> Raw:
    binary = b'"B"' in body or b'"BS"' in body
    parsed = json.loads(body, object_hook=with_bytes) if binary else orjson.loads(body or b"{}")
    if not isinstance(parsed, dict):
        raise ValueError("the answer is not an object")
    return parsed


def with_bytes(value: Raw) -> Raw:
    """A JSON hook for DynamoDB's binary values."""
    match value:
        case {"B": str(text)}:
            return {"B": base64.b64decode(text)}
        case {"BS": list(texts)}:
            return {"BS": [base64.b64decode(text) for text in texts]}
    return value


def _unusual(value: Any) -> Any:
    return base64.b64encode(value).decode() if isinstance(value, bytes | bytearray) else list(value)


_encode = json.JSONEncoder(default=_unusual, check_circular=False).encode
