"""The functions' processes. One that is killed is started again, as Lambda would."""

import subprocess
import sys
import threading
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from tallygate.local.emulator import free_port
from tallygate.local.stack import LocalStack

PROXIES = ("proxy-1", "proxy-2", "proxy-3")
LOGGERS = ("logger-1", "logger-2")
EXPORT, DELETION, CLEANUP, AGGREGATOR = WORKERS = ("export-worker", "deletion", "cleanup", "aggregator")
TICK = "schedule"  # a message that stands for EventBridge's event
_ROOT = Path(__file__).parents[3]
# So that it takes live totals for idle, and folds them while the loggers still add to them.
_AGGREGATOR_AHEAD_SECONDS = 60


class Fleet:
    def __init__(self, stack: LocalStack, folder: Path, many_records: int) -> None:
        self.ports: dict[str, int] = {}
        self.log, self._clock_file = folder / "functions.log", folder / "clock"
        self._stack, self._many_records = stack, many_records
        self._variables: Mapping[str, str] = {}
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()

    def start(self, variables: Mapping[str, str]) -> None:
        self._variables = variables
        self.advance_clock(timedelta())
        for name in (*PROXIES, *LOGGERS, *WORKERS):
            self._running[name] = self._started(name)

    def advance_clock(self, by: timedelta) -> None:
        """For the API and the workers."""
        self._stack.clock.advance(by)
        draft = self._clock_file.with_suffix(".new")
        draft.write_text(str(self._stack.clock.offset.total_seconds()))
        draft.replace(self._clock_file)

    def replace(self, name: str) -> None:
        with self._lock:
            if process := self._running.get(name):
                process.kill()
                process.wait()
                self._running[name] = self._started(name)

    def require_alive(self) -> None:
        with self._lock:
            if not self._running:
                raise RuntimeError("The soak has ended.")
            for name, process in self._running.items():
                if process.poll() is not None:
                    # The log's own lines are JSON, and would bury the traceback.
                    told = [line for line in self.log.read_text().splitlines() if not line.startswith("{")]
                    raise RuntimeError("\n".join([f"{name} ended with {process.returncode}:", *told[-40:]]))

    def stop(self, *names: str) -> None:
        """These, or all."""
        with self._lock:
            for process in map(self._running.pop, names or list(self._running)):
                process.kill()
                process.wait()

    def _started(self, name: str) -> subprocess.Popen[bytes]:
        function = self._stack.functions[name if name in WORKERS else name.partition("-")[0]]
        emulator_url, module = str(self._stack.account.endpoint_url), function.definition.module
        environment = {**function.services.settings.environ, **self._variables, "AWS_ACCESS_KEY_ID": name}
        del environment["TALLYGATE_CACHE_SECONDS"]  # The local stack caches nothing; a deployed one does.
        if name in PROXIES:
            self.ports[name] = free_port()
            environment["AWS_LWA_PORT"] = str(self.ports[name])
            command = ["shared.hosting.streaming_server", module]
        elif name in LOGGERS:
            command = [f"{__package__}.logger", emulator_url]
        else:
            assert function.definition.queue
            if name == AGGREGATOR:
                environment["TALLYGATE_CLOCK_OFFSET_SECONDS"] = str(_AGGREGATOR_AHEAD_SECONDS)
            command = [f"{__package__}.worker", emulator_url, module, function.definition.queue.url]
            command += [str(self._clock_file), str(self._many_records)]
        with self.log.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", *command],
                cwd=_ROOT,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
