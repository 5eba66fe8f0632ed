"""One launch of a run on rank 0, from claiming its directory to closing its file."""

import logging
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import h5py

from symetts_hpc.campaign.mpi.link import Link
from symetts_hpc.campaign.mpi.master import Master
from symetts_hpc.campaign.scheduling import kernel_loading
from symetts_hpc.campaign.scheduling.executor import Executor
from symetts_hpc.campaign.scheduling.ledger import Ledger
from symetts_hpc.campaign.scheduling.messages import Begin, End
from symetts_hpc.campaign.stopping import Interrupted, Stop, interruptible
from symetts_hpc.campaign.storage.checkpoints import Checkpoints
from symetts_hpc.campaign.storage.directory import claim
from symetts_hpc.campaign.storage.presence import Presence
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.campaign.storage.store import Store, open_together, prepare
from symetts_hpc.job import Job

log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """Of one share. A sample counts once it is in the file."""

    done: int
    total: int
    steps_left: int
    under_way: tuple[str, ...] = ()
    """For each running task of an infinite chain, a line with the temperature or time that it has reached."""

    @property
    def finished(self) -> bool:
        return self.done == self.total and not self.steps_left


def run_job(
    job: Job,
    directory: Path,
    link: Link | None = None,
    share: Share | None = None,
    stop: Stop | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    threads: int = 1,
) -> Progress:
    """Compute what the share still lacks, alone or with the workers behind `link`.

    Raises Interrupted if the stop comes before the run knows how much of it is done.
    """
    link, share, stop = link or Link(), share or Share(), stop or Stop()
    with claim(directory, job, share, stop) as (manifest, presence):
        job = manifest.job
        path = prepare(directory, manifest, share, presence.confirm, stop)
        parallel = link.size > 1 and h5py.get_config().mpi
        begin = Begin(job, directory.absolute(), share, stop.seconds_left, parallel, threads)
        _tell_all(link, begin)
        shared = open_together(path, job, share, link.comm) if parallel and link.comm else None
        with closing(shared or Store(path, job, share)) as store:
            try:
                writer = "all write through mpio" if shared else "rank 0 writes"
                log.info(f"{path}: {f'{link.size} ranks, {writer}' if link.size > 1 else 'one process'}")
                store.announce(link.size)
                return _compute(begin, store, presence, link, stop, on_progress)
            finally:
                _tell_all(link, End())


def _tell_all(link: Link, message: object) -> None:
    for rank in link.workers:
        link.send(rank, message)
    link.flush()


def _compute(
    begin: Begin,
    store: Store,
    presence: Presence,
    link: Link,
    stop: Stop,
    on_progress: Callable[[Progress], None],
) -> Progress:
    checkpoints = Checkpoints(begin.directory)
    checkpoints.mention_other_releases()
    ledger = Ledger(begin.job, store, checkpoints, link.size, stop)
    confirmed = None

    def progress(under_way: tuple[str, ...] = ()) -> Progress:
        nonlocal confirmed
        if (now := (ledger.done, ledger.steps_left)) != confirmed:
            presence.confirm()
            confirmed = now
        presence.under_way = under_way
        return Progress(ledger.done, ledger.total, ledger.steps_left, under_way)

    on_progress(progress())
    if not progress().finished and not stop.requested:
        try:
            with interruptible():
                kernel_loading.warm(begin.job.points, begin.threads)
        except Interrupted:
            return progress()
        master = Master(begin.job, ledger, link, stop, lambda under_way: on_progress(progress(under_way)))
        master.run(Executor(begin.job, checkpoints, stop, master.attend, master.hear).run)
    if progress().finished and begin.share.count == 1:
        checkpoints.clear()
    return progress()
