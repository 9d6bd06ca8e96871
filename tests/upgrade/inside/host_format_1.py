"""Serves a release of format 1, whose modules these imports name. Arguments: the emulator, a data folder.

Unlike `tallygate serve` it does no background work of its own accord, so that work can be left in flight.
It takes one order on each line of input, and answers with a line when that is done.
"""

import json
import os
import sys
import threading
from datetime import timedelta
from pathlib import Path

from tallygate.local import queues
from tallygate.local.account import LocalAccount
from tallygate.local.api_gateway import ApiGateway
from tallygate.local.data_folder import DataFolder
from tallygate.local.stack import LocalStack

if Path("shared/runtime").exists():
    from shared.accounts.bootstrap import create_operator
    from shared.runtime.clock import Clock
    from shared.web.server import Server
else:  # They had moved by the second release.
    from functions.admin.new_accounts import create_operator
    from shared.hosting.streaming_server import Server
    from shared.values.clock import Clock

endpoint, data = sys.argv[1:]
replies, sys.stdout = sys.stdout, sys.stderr
stack = LocalStack(LocalAccount(endpoint), os.environ, Clock())
operator = create_operator(stack.services)
server = Server(ApiGateway(stack), 0)
threading.Thread(target=server.serve_forever, daemon=True).start()
access = {
    "url": f"http://127.0.0.1:{server.port}",
    "key": operator.token,
    "organizationId": operator.organization.id,
    "projectId": operator.project.id,
    "awsEndpoint": endpoint,
}
folder = DataFolder(Path(data), endpoint)
with folder.locked():
    folder.write_access(access)
print(json.dumps(access), file=replies, flush=True)

for line in sys.stdin:
    assert server.wait_until_idle(30)
    match json.loads(line):
        case ["go_back", days]:
            stack.clock.offset = -timedelta(days=days)
        case ["drain"]:
            queues.drain(stack)
        case ["run_schedule", name]:
            stack.functions[name].run_schedule()
        case order:
            raise ValueError(order)
    print("{}", file=replies, flush=True)
