"""The emulator that takes the whole stack. It runs each function under its role, and enforces the policies.

CloudFormation turns a `Ref` to a `Number` parameter into a number where a property wants one. ministack
leaves it as text, and a concurrency given that way stops its one poller, for every queue. And its `Ref` to a
secret is the name, where CloudFormation's is the ARN that a policy needs.
"""

import runpy

from ministack import app
from ministack.services import lambda_svc
from ministack.services.cloudformation import provisioners

_concurrency = lambda_svc._sqs_esm_concurrency
_secrets = provisioners._RESOURCE_HANDLERS["AWS::SecretsManager::Secret"]
_create_secret = _secrets["create"]


def _concurrency_as_a_number(mapping, *rest):
    scaling = {name: int(value) for name, value in (mapping.get("ScalingConfig") or {}).items()}
    return _concurrency(mapping | {"ScalingConfig": scaling}, *rest)


def _secret_known_by_its_arn(*given):
    _, attributes = _create_secret(*given)
    return attributes["Arn"], attributes


if __name__ == "__main__":
    app.AUTH = True
    _secrets["create"] = _secret_known_by_its_arn
    lambda_svc._sqs_esm_concurrency = _concurrency_as_a_number
    runpy.run_module("tallygate.local.emulator", run_name="__main__")
