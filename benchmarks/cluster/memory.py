"""The memory of a process that is master and worker at once, over 1,000 samples."""

import resource

from benchmarks.cluster import require, scratch
from symetts_hpc.campaign.runner import Progress, run_job
from tests.campaign.support import tiny_job


def main() -> None:
    marks, peaks = [100, 250, 500, 750, 1000], []

    def note(now: Progress) -> None:
        if marks and now.done >= marks[0]:
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
            print(f"{marks.pop(0):5} samples: peak {peaks[-1]:.1f} MiB", flush=True)

    with scratch() as directory:
        run_job(tiny_job(500, sites=20), directory, on_progress=note)
    require(peaks[-1] < 1.02 * peaks[0], "the peak grows by less than 2% from 100 to 1,000 samples")


if __name__ == "__main__":
    main()
