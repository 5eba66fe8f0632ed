"""Claiming the directory of a run, to start it or to resume it."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from symetts_hpc.campaign.stopping import Stop, interruptible
from symetts_hpc.campaign.storage.file_scan import ENERGY, FileScan
from symetts_hpc.campaign.storage.files import NO_SPACE, writing
from symetts_hpc.campaign.storage.layout import plan, sample_files
from symetts_hpc.campaign.storage.manifest import FILE, Manifest, current_versions, read_manifest
from symetts_hpc.campaign.storage.presence import Presence, RunLock
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.errors import InputError
from symetts_hpc.job import Job
from symetts_hpc.job.doubts import require_true_average

log = logging.getLogger(__name__)

EVALUATIONS = "evaluations"
"""The folder that marks the directory of a fit."""


def _open_lock(directory: Path) -> RunLock:
    with writing(directory):
        try:
            directory.mkdir(parents=True, exist_ok=True)
            return RunLock(directory)
        except OSError as error:
            if error.errno in NO_SPACE:
                raise
            reason = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot use --out {directory}: {reason}") from None


def _keep_finished_samples(directory: Path, stored: Job, job: Job, stop: Stop | None) -> None:
    """Refuse a job that asks for so few samples that finished ones would be dropped."""
    if job.samples >= stored.samples:
        return
    tables = {key: ENERGY for key in plan(stored, Share()) if key[0] == "samples"}
    used = 0
    for path in sample_files(directory).values():
        for _, _, block in FileScan(path, stored, stop).blocks(tables, verify=False):
            used = max(used, int(block.indices.max(initial=-1)) + 1)
    if job.samples < used:
        raise InputError(
            f"ensemble.samples: was {stored.samples}, is now {job.samples}, which would drop finished "
            f"samples from {directory}. Ask for at least {used}, or choose another --out."
        )


def _update(directory: Path, lock: RunLock, job: Job, stop: Stop | None = None) -> Manifest:
    """Write and return the manifest for this job. Raises InputError if the directory holds another job."""
    with lock.manifest(), writing(directory / FILE):
        if stored := read_manifest(directory):
            manifest = stored.continued_by(job, directory)
            _keep_finished_samples(directory, stored.job, job, stop)
        elif (directory / EVALUATIONS).is_dir():
            raise InputError(f"{directory} holds a fit; give the run an --out of its own")
        else:
            require_true_average(job)
            manifest = Manifest(job, (current_versions(),))
        if manifest != stored:
            manifest.write(directory)
    if stored and stored.recovered:
        log.warning(f"{directory / FILE} was missing or damaged, and is restored from a samples file.")
    if stored and stored.versions != manifest.versions:
        now, before = manifest.versions[-1], stored.versions[-1]
        changes = [
            f"{name} {before.get(name)} to {now[name]}" for name in now if now[name] != before.get(name)
        ]
        log.warning(
            f"The software has changed ({', '.join(changes)}). New samples may differ in their last bits."
        )
    return manifest


def register(directory: Path, job: Job) -> Manifest:
    """Write or update run.json for a job that will run later. This refuses what `claim` would refuse."""
    with closing(_open_lock(directory)) as lock:
        return _update(directory, lock, job)


@contextmanager
def sole_writer(directory: Path, job: Job, share: Share) -> Iterator[tuple[RunLock, Presence]]:
    """Keep other processes from writing a share. A fit claims the whole of one of its evaluations' jobs."""
    with closing(_open_lock(directory)) as lock, closing(Presence(directory, share)) as presence:
        lock.claim(job, share)
        with writing(directory), interruptible():
            presence.enter(job)
        yield lock, presence


@contextmanager
def claim(
    directory: Path, job: Job, share: Share, stop: Stop | None = None
) -> Iterator[tuple[Manifest, Presence]]:
    """Make this process the only writer of a share. If the job is refused, the run is left as it was."""
    share.check(job)
    stored = read_manifest(directory)
    resumed = stored.continued_by(job, directory).job if stored else job
    with sole_writer(directory, resumed, share) as (lock, presence):
        yield _update(directory, lock, job, stop), presence
