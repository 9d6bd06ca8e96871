"""What must hold after a soak. Each check yields what it finds wrong."""

from collections.abc import Callable, Iterator

from benchmarks.soak.checks import data, money, replies
from benchmarks.soak.checks.evidence import Evidence

CHECKS: dict[str, Callable[[Evidence], Iterator[str]]] = {
    "every whole reply has its record, with the provider's counts and the exact cost": replies.whole_replies,
    "every record that was queued is stored, unless it was erased": replies.queued,
    "every format gives whole replies, streamed and not, with their text": replies.formats,
    "no request has two records": replies.no_doubles,
    "every failure is a known one, and is recorded or says that it is not": replies.failures,
    "records, aggregates and debits agree exactly": money.reconciliation,
    "totals by end user are those of their records": money.end_users,
    "balance = top-ups - debits, and a key's usage is that of its records": money.balances,
    "no budget is overshot": money.budgets,
    "budgets by project, tag and end user count their records, and hold": money.scoped_budgets,
    "no hold is left": money.holds,
    "exports and searches beside the traffic have each record once": data.jobs,
    "an erasure leaves nothing that its end user sent before it": data.erasures,
    "the storage counters count what is stored": data.counters,
    "expiry rolls each record up once, leaves nothing of it, and takes no other": data.expiry,
    "content is in S3 at level retain, and nowhere else": data.content,
    "every whole reply at level retain has its own prompt and its reply stored": data.retained,
}
