"""The job file: from text as the user saved it to settings in model units."""

from symetts_hpc.job.load import load_job, parse_job
from symetts_hpc.job.resolved import Job, Setting, differences

__all__ = ["Job", "Setting", "differences", "load_job", "parse_job"]
