"""Runs a fit on rank 0: it claims the directory, searches, and writes the result."""

import logging
from contextlib import closing
from pathlib import Path

from symetts_hpc.campaign.mpi.link import Link
from symetts_hpc.campaign.stopping import Stop
from symetts_hpc.campaign.storage.directory import EVALUATIONS, sole_writer
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.fitting.directory import Outcome, prepare, require_usable, write_outcome
from symetts_hpc.fitting.evaluations import Evaluations
from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.outcome import outcome_of
from symetts_hpc.fitting.problem import Problem
from symetts_hpc.fitting.search import search
from symetts_hpc.job.doubts import require_true_average

log = logging.getLogger(__name__)


def run_fit(problem: Problem, directory: Path, link: Link, stop: Stop, threads: int = 1) -> Outcome:
    """Fit, and write the outcome. A stop raises Interrupted, and every finished evaluation is kept."""
    require_usable(directory, job_file := Path(problem.template.name))
    for job in () if (directory / EVALUATIONS).is_dir() else problem.jobs:
        require_true_average(job)
    with sole_writer(directory, problem.jobs[0], Share()) as (_, presence):
        require_usable(directory, job_file)  # A run may have started in the meantime.
        prepare(directory)
        with closing(
            Evaluations(directory, link, stop, threads, problem.has_susceptibility, presence)
        ) as evaluations:
            misfit = Misfit(problem, evaluations)
            with problem.template.located():
                outcome = outcome_of(misfit, *search(misfit))
            presence.confirm()
            write_outcome(outcome, directory)
    log.info(f"{evaluations.computed} new evaluations are kept in {directory / EVALUATIONS}.")
    return outcome
