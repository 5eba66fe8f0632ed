"""A Python process that outlives its runs, as a notebook's kernel does, and gets Ctrl-C from outside."""

import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import symetts_hpc

PATIENCE = 300.0
"""Seconds after which a silent process counts as hung."""


class Notebook:
    def __init__(self, job: Path, out: Path, environment: dict[str, str] | None = None) -> None:
        self._log = out.with_suffix(".log")
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, job, out],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=Path(__file__).parents[2],
                env=environment,
            )

    def _answer(self) -> str:
        if not select.select([self._process.stdout], [], [], PATIENCE)[0]:
            return "hung"
        line = self._process.stdout.readline().decode().strip()
        return line or f"died with status {self._process.wait()}: {self._log.read_text()[-2000:]}"

    def _start(self, command: bytes) -> None:
        self._process.stdin.write(command)
        assert (answer := self._answer()) == "started", answer

    def interrupt(self, delay: float) -> str:
        """Run, and press Ctrl-C after `delay`. The answer should be "interrupted", or else "finished"."""
        self._start(b"wait\n")
        time.sleep(delay)
        self._process.send_signal(signal.SIGINT)
        return self._answer()

    def finish(self) -> str:
        self._start(b"return\n")
        return self._answer()

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _serve(job: str, out: str) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    for command in sys.stdin:
        outcome = "interrupted"
        try:
            print("started", flush=True)
            symetts_hpc.run(job, out)
            outcome = "finished"
            if command == "wait\n":
                time.sleep(5)
                outcome = "missed the signal"
        except KeyboardInterrupt:
            pass
        restored = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        print(outcome if restored else "lost its handler", flush=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
