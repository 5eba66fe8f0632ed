"""Make the stored run that every later release must open: python -m tests.campaign.fixture

Run it once for each new format. The runs of released formats stay as they are.
"""

import shutil
from pathlib import Path

from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.job import parse_job
from symetts_hpc.job.stored import FORMAT
from tests.campaign.support import job_text

RUNS = Path(__file__).with_name("stored")


def main() -> None:
    directory = RUNS / f"format-{FORMAT}"
    shutil.rmtree(directory, ignore_errors=True)
    job = parse_job(job_text(6, sites=6).replace("beta = [0.5, 2]", "temperature = [2, 0.5, 0]"))
    for number in 1, 2:
        run_job(job, directory, share=Share(number, 2))
    (directory / "lock").unlink()
    shutil.rmtree(directory / "checkpoints", ignore_errors=True)
    print(f"{directory}: {sum(point.finished for point in read_run(directory).points)} samples")


if __name__ == "__main__":
    main()
