"""The pipe to the Python that has mortality-engine. Each request and each answer is one line of JSON."""

from __future__ import annotations

import json
import os
import subprocess
import threading
from contextlib import suppress
from typing import Any


class Link:
    def __init__(self, command: list[str]) -> None:
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def ask(
        self, name: str, arguments: list[Any], caller: str = "", folder: str = "", day_shift: int = 0
    ) -> dict[str, Any]:
        """The call's "rows", and whether it has anything to "explain". A Python that has ended is started again."""
        request = json.dumps([name, arguments, caller, folder, [day_shift] * len(arguments)]).encode() + b"\n"
        with self._lock:
            for _ in range(2):
                with suppress(OSError, ValueError):
                    process = self._process = self._process or self._start()
                    assert process.stdin
                    assert process.stdout
                    process.stdin.write(request)
                    process.stdin.flush()
                    return dict(json.loads(process.stdout.readline()))
                self.close()
        raise ConnectionError(f"{self._command[0]} does not answer. Run mortality-addin doctor --libreoffice.")

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        # LibreOffice points these variables at its own Python.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
