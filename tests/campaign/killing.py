"""Rounds of kill -9 on a growing run. The tests play a few, and benchmarks.cluster.kills plays a hundred."""

import random
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symetts_hpc.campaign.storage.reader import read_run
from tests.campaign import support

SHAPE = {"sites": 10, "t_max": 0.2}
"""Quick samples, so that many kills meet a write. Most seeds are new, and some recur."""


class Round(NamedTuple):
    ranks: int
    victim: str
    reported: int
    stored: int
    log: str


def _stored(out: Path) -> list[np.ndarray]:
    return [np.flatnonzero(point.stored) for point in read_run(out).points] if support.stored(out) else []


def kill_rounds(
    directory: Path, rank_counts: Sequence[int], seed: int, reserve: int = 30, early: float = 0
) -> Iterator[Round]:
    """Kill one launch for each rank count, a share `early` of them at any moment of their start-up.

    The run is extended whenever a point has fewer than `reserve` samples to go.
    """
    rng, job, out = random.Random(seed), directory / "job.toml", directory / "killed"
    samples, start_up, to_play = 0, 1.0, list(rank_counts)
    while to_play:
        ranks, seen = to_play[0], _stored(out)
        if samples - (done := max(map(len, seen), default=0)) < reserve:
            support.write_job(job, samples := done + reserve * 3 // 2, **SHAPE)
        started = time.monotonic()
        with support.launched(job, out, ranks=ranks) as launch:
            if rng.random() < early:
                time.sleep(rng.uniform(0.2, 1) * start_up)
                victim = "all"
            else:
                launch.wait_for_new_samples()
                start_up = time.monotonic() - started
                seen = _stored(out)
                time.sleep(rng.uniform(0, 0.5))
                victim = rng.choice(["all", "launcher", "rank"]) if ranks > 1 else "all"
            family = launch.family
            targets = {"all": family, "launcher": family[:1], "rank": [rng.choice(family[-ranks:])]}
            support.kill(targets[victim], family)
        assert "error:" not in launch.log, launch.log
        after = _stored(out)
        assert all(np.isin(before, now).all() for before, now in zip(seen, after, strict=bool(seen)))
        outcome = Round(ranks, victim, max(launch.reported, default=0), sum(map(len, after)), launch.log)
        assert outcome.stored >= outcome.reported, outcome
        if outcome.stored == 2 * samples:
            reserve *= 2  # The run outran the kill, so the round does not count.
        else:
            del to_play[0]
            yield outcome


def ends_like_an_unbroken_run(directory: Path, ranks: int) -> bool:
    job, out = directory / "job.toml", directory / "killed"
    last = support.symetts("run", job, "--out", out, ranks=ranks)
    assert last.returncode == 0, last.stderr
    return support.bits(out) == support.unbroken_bits(read_run(out).job, directory / "unbroken")
