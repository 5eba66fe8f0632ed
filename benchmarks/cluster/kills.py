"""kill -9 a run 100 times at random moments, on changing rank counts, and compare it with an unbroken one.

The writer is the one of this environment: rank 0 with the PyPI h5py, mpio with that of the site build.
"""

import argparse
import random
from collections import Counter

from benchmarks.cluster import require, scratch
from symetts_hpc.campaign.scheduling import kernel_loading
from tests.campaign import killing, support


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    kernel_loading.warm(support.tiny_job().points)
    rank_counts = random.Random(arguments.seed).choices([1, 2, 3, 4], [1, 5, 3, 1], k=arguments.rounds)
    with scratch() as directory:
        rounds = []
        for outcome in killing.kill_rounds(directory, rank_counts, arguments.seed, reserve=100, early=0.25):
            rounds.append(outcome)
            print(
                f"{len(rounds):3}: killed {outcome.victim} of {outcome.ranks} ranks; "
                f"{outcome.reported} samples reported, {outcome.stored} stored",
                flush=True,
            )
        print("victims:", dict(Counter(outcome.victim for outcome in rounds)))
        print("launches that wrote through mpio:", sum("mpio" in outcome.log for outcome in rounds))
        print("launches that met a half-written row:", sum("damaged" in outcome.log for outcome in rounds))
        require(killing.ends_like_an_unbroken_run(directory, 2), "the same bits as an unbroken run")


if __name__ == "__main__":
    main()
