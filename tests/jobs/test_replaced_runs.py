"""A message can come twice. The run that the second replaces goes on until it next saves."""

import pytest

from functions.export.cases import finding
from functions.export.handler import handler
from shared.jobs import store as jobs
from shared.jobs.worker import Failed, Worker
from shared.values.clock import Deadline
from tests.support.records import Content, add_records
from tests.support.retention import job_of, own


def overtaken(gateway, started):
    """The job as its first run has it, once a second run has finished it."""
    job = jobs.claim(gateway.services, gateway.organization_id, started.json()["job"]["id"])
    gateway.drain("export-worker")
    return job


def step(gateway, job):
    return handler.queue.steps[job.kind](gateway.services_of("export-worker"), job, Deadline.after(60))


@pytest.mark.parametrize(("replaced", "hastened"), [(True, 0), (False, 1)])
def test_only_a_run_that_still_has_its_job_asks_for_its_message_again_soon(gateway, replaced, hastened):
    jobs.start(gateway.services, gateway.organization_id, gateway.key_id, "count", "EXPORT", {})
    (body,) = gateway.stores.take("export")
    asked = gateway.aws.intercept(lambda call: None, "ChangeMessageVisibility")

    def interrupted(services, job, deadline):
        if not replaced:
            raise OSError
        jobs.claim(services, job.organization_id, job.id)
        return Failed("stale")

    event = {"Records": [{"messageId": "1", "receiptHandle": "spent", "body": body}]}
    assert Worker({"count": interrupted})(gateway.services, event, Deadline.after(60))["batchItemFailures"]
    assert asked.hits == hastened


@pytest.mark.parametrize(("path", "body"), [("/exports", {}), ("/access-requests", {"endUsers": ["ann"]})])
def test_it_does_not_delete_the_finished_file(gateway, path, body):
    started = gateway.post(own(gateway, path), body)
    stale = overtaken(gateway, started)

    while "upload_id" not in str(stale.state):
        stale.state = step(gateway, stale).state

    assert gateway.http.get(job_of(gateway, started)["result"]["url"]).status_code == 200


def test_it_does_not_write_over_what_a_search_found(gateway):
    made = add_records(gateway, 3, content=Content(text="needle"))
    started = gateway.post(own(gateway, "/searches"), {"text": "needle"})
    stale = overtaken(gateway, started)

    # Out of time after the first record, as it may be wherever the other run was not.
    def first(record, visible):
        return record.id == made[0].id

    finding.go_on(gateway.services, stale, finding.Finding(), first, Deadline.after(60))

    found = gateway.get(own(gateway, f"/searches/{stale.id}")).json()["logIds"]
    assert sorted(found) == sorted(record.id for record in made)
