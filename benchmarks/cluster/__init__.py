"""Does it survive a cluster?"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.scheduling import kernel_loading
from tests.campaign.support import tiny_job


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="symetts-") as directory:
        yield Path(directory)


def samples_for(seconds: float, **shape: float | None) -> int:
    """How many samples of a small job take this long on one process here."""
    trial = 12
    kernel_loading.warm(tiny_job(**shape).points)
    while True:
        with scratch() as directory:
            started = time.process_time()
            run_job(tiny_job(trial, **shape), directory)
            spent = time.process_time() - started
        if spent > 1:
            return max(1, round(trial * seconds / spent))
        trial *= 2


def require(condition: object, claim: str) -> None:
    print(f"{'ok    ' if condition else 'FAILED'} {claim}", flush=True)
    if not condition:
        raise SystemExit(1)
