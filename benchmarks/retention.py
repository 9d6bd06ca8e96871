"""What a cleanup and an erasure read, among few records and among many: `python -m benchmarks.retention`.

One organisation is filled through the logger to each size in turn. At each, 100 more records are made that
are due and 100 that belong to one end user, spread over the same days as the rest. The deployed handlers
then run, and every DynamoDB item that they read is counted, in any table or index.
"""

import argparse
import json
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from benchmarks.seeding import seed, seeded_stack
from functions.admin.new_accounts import Account, create_operator
from shared.hosting.http_messages import Request
from shared.records import storage_counters
from tallygate.local.api_gateway import ApiGateway
from tallygate.local.queues import drain
from tallygate.local.stack import LocalStack

SIZES = (10_000, 100_000)
TARGETED = 100
_SPREAD = timedelta(days=60)
_END_USERS = 500


def measure(sizes: Sequence[int] = SIZES) -> dict[str, Any]:
    """The counts at each size, and under `ratios` the last size's items read over the first's."""
    with seeded_stack() as stack:
        reads = _count_reads(stack)
        account = create_operator(stack.services)
        # The first erasure creates the organisation's ledger, which later runs then read.
        _erase(stack, account, "nobody")
        figures, filled = {}, 0
        for size in sizes:
            _fill(stack, account, size - filled, lambda n: {"end_user": f"user-{n % _END_USERS}"})
            filled = size
            figures[str(size)] = _measure_at(stack, account, reads, f"leaver-{size}")
    first, last = figures[str(sizes[0])], figures[str(sizes[-1])]
    ratios = {f"{name}_items_read": last[name]["items"] / first[name]["items"] for name in first}
    return {"sizes": figures, "ratios": ratios}


def _measure_at(stack: LocalStack, account: Account, reads: Counter[str], leaver: str) -> dict[str, Any]:
    def counted(work: Callable[[], object]) -> dict[str, int]:
        before = storage_counters.read(stack.services, account.organization.id)["records"]
        reads.clear()
        work()
        deleted = before - storage_counters.read(stack.services, account.organization.id)["records"]
        if deleted != TARGETED:
            raise RuntimeError(f"{deleted} records were deleted, and not {TARGETED}")
        return dict(reads)

    cleanup = stack.functions["cleanup"].run_schedule
    cleanup()  # so that the chores left by the run before are not counted at one size only
    now = stack.clock.now()
    _fill(stack, account, TARGETED, lambda n: {"end_user": f"user-{n}", "expires_at": now})
    _fill(stack, account, TARGETED, lambda _: {"end_user": leaver})
    return {"cleanup": counted(cleanup), "erasure": counted(lambda: _erase(stack, account, leaver))}


def _fill(stack: LocalStack, account: Account, count: int, shape: Callable[[int], dict[str, Any]]) -> None:
    start = stack.clock.now() - _SPREAD
    seed(stack.services, account, count, lambda n: {"created_at": start + _SPREAD * n / count, **shape(n)})


def _erase(stack: LocalStack, account: Account, end_user: str) -> None:
    path = f"/organizations/{account.organization.id}/end-users/{end_user}"
    reply = ApiGateway(stack)(Request("DELETE", path, headers={"x-api-key": account.token}))
    if reply.status != 202:
        raise RuntimeError(f"The erasure was answered with {reply.status}")
    drain(stack, "deletion")


def _count_reads(stack: LocalStack) -> Counter[str]:
    reads: Counter[str] = Counter()
    counting = threading.Lock()

    def count(**call: Any) -> None:
        parsed = call["parsed"]
        batched = sum(map(len, parsed.get("Responses", {}).values()))
        with counting:
            reads.update(items=parsed.get("ScannedCount", int("Item" in parsed) + batched), calls=1)

    for function in ("cleanup", "deletion"):
        stack.account.sessions[function].register("after-call.dynamodb", count)
    return reads


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--sizes", type=int, nargs=2, default=SIZES, metavar=("FEW", "MANY"))
    parser.add_argument("--json", action="store_true", help="print the raw figures")
    arguments = parser.parse_args()
    result = measure(arguments.sizes)
    if arguments.json:
        print(json.dumps(result, indent=2))
        return
    print(f"{'DynamoDB items read':<32}" + "".join(f"{size:>10,}" for size in arguments.sizes) + "     ratio")
    for name, label in (("cleanup", "Cleanup, 100 records due"), ("erasure", "Erasure, 100 of an end user")):
        counts = "".join(f"{result['sizes'][str(size)][name]['items']:>10,}" for size in arguments.sizes)
        print(f"{label:<32}{counts}{result['ratios'][f'{name}_items_read']:>10.2f}")


if __name__ == "__main__":
    main()
