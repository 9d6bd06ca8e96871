"""The emulator's stores, read and redriven without going through the product."""

import gzip
import json
import threading
from dataclasses import dataclass
from typing import Any

from benchmarks.soak.processes.fleet import WORKERS
from shared.aws.table import Raw, load
from shared.records import ids
from shared.records.record import Record
from tallygate.local.stack import LocalStack


@dataclass
class Contents:
    records: dict[str, Record]
    items: dict[str, list[Raw]]  # by table
    objects: dict[str, bytes]  # gunzipped


class Queue:
    def __init__(self, sqs: Any, url: str) -> None:
        self._sqs, self._url, self._redriving = sqs, url, threading.Lock()
        self._policy = json.loads(self._attributes(url, "RedrivePolicy")[0])
        dead = self._policy["deadLetterTargetArn"].rpartition(":")[2]
        self._dead = sqs.get_queue_url(QueueName=dead)["QueueUrl"]

    def give_up_after(self, receives: int) -> None:
        policy = json.dumps(self._policy | {"maxReceiveCount": receives})
        self._sqs.set_queue_attributes(QueueUrl=self._url, Attributes={"RedrivePolicy": policy})

    def send(self, body: str) -> None:
        self._sqs.send_message(QueueUrl=self._url, MessageBody=body)

    def depth(self, *, dead: bool = False) -> int:
        names = (f"ApproximateNumberOfMessages{kind}" for kind in ("", "NotVisible", "Delayed"))
        return sum(map(int, self._attributes(self._dead if dead else self._url, *names)))

    def redrive(self) -> int:
        """The emulator has no StartMessageMoveTask."""
        moved, dead = 0, {"QueueUrl": self._dead}
        with self._redriving:
            while messages := self._sqs.receive_message(**dead, MaxNumberOfMessages=10).get("Messages"):
                for message in messages:
                    self.send(message["Body"])
                    self._sqs.delete_message(**dead, ReceiptHandle=message["ReceiptHandle"])
                moved += len(messages)
        return moved

    def _attributes(self, url: str, *names: str) -> list[str]:
        found = self._sqs.get_queue_attributes(QueueUrl=url, AttributeNames=names)["Attributes"]
        return [found[name] for name in names]


class Stores:
    def __init__(self, stack: LocalStack) -> None:
        self._template, self._client = stack.account.template, stack.account.aws.create_client
        self._bucket = self._template.created["Bucket"].ref
        self.queues = {  # by the function that takes from it
            name: Queue(self._client("sqs"), function.queue.url)
            for name, function in stack.account.functions.items()
            if function.queue and name in ("logger", *WORKERS)
        }

    def holds(self) -> int:
        """A hold is an attribute of a budget's item, with a name that starts with a tilde."""
        return sum(name.startswith("~") for item in self.items("BalancesTable") for name in item)

    def record_ids(self, organization_id: str = "") -> set[str]:
        """Of one organisation's records; or of all records, and all pointers to them."""
        items = self.items("RecordsTable", ProjectionExpression="pk, sk")
        keys = ((item["pk"]["S"], item["sk"]["S"]) for item in items)
        return {sk for pk, sk in keys if pk.startswith(organization_id) and ids.is_id(sk)}

    def ids_in_bucket(self) -> set[str]:
        return {id_ for key in self._keys() for id_ in ids.PATTERN.findall(key)}

    def contents(self) -> Contents:
        items = {table: self.items(table) for table in self._template.of_type("AWS::DynamoDB::Table")}
        records = (load(Record, item) for item in items["RecordsTable"] if "api_key_id" in item)
        s3 = self._client("s3")
        bodies = ((key, s3.get_object(Bucket=self._bucket, Key=key)["Body"].read()) for key in self._keys())
        objects = {key: gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body for key, body in bodies}
        return Contents({record.id: record for record in records}, items, objects)

    def items(self, table: str, **more: str) -> list[Raw]:
        return self._listed("dynamodb", "scan", "Items", TableName=self._template.created[table].ref, **more)

    def _keys(self) -> list[str]:
        return [
            found["Key"] for found in self._listed("s3", "list_objects_v2", "Contents", Bucket=self._bucket)
        ]

    def _listed(self, service: str, operation: str, field: str, **request: str) -> list[Any]:
        pages = self._client(service).get_paginator(operation).paginate(**request)
        return [entry for page in pages for entry in page.get(field, [])]
