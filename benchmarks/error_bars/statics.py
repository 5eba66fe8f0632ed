"""The systematic errors of E, M, χ, C and S on random finite chains, beside the true ones.

They are purifications and ground states with the settings of long chains, from T = 5 J to J/100 and at T = 0.
Every true error must be under 3 times its estimate, and at most one job in twenty may be doubted.
The arguments are the number of jobs and the first seed.
"""

from benchmarks.common import Targets  # isort: skip

import argparse
from collections import defaultdict

import numpy as np

from tests.oracles.random_statics import draw, judged, long_chain_settings


@long_chain_settings()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", type=int, nargs="?", default=200)
    parser.add_argument("first", type=int, nargs="?", default=1000)
    arguments, targets, doubted = parser.parse_args(), Targets(), 0
    rows = defaultdict(list)
    for seed in range(arguments.first, arguments.first + arguments.jobs):
        kind, tables, exact = draw(seed)
        found = judged(tables, exact)
        doubted += bool(found.doubts)
        if found.doubts or found.understated:
            print(f"seed {seed}, {kind}: understates {found.understated}", *found.doubts, flush=True)
        for name, error in found.errors.items():
            estimate = found.estimates[name]
            rows[name].append((error and error / max(estimate, 1e-300), estimate / found.targets[name]))
    for name, pairs in rows.items():
        (_, usual), (worst, largest) = np.quantile(pairs, [0.5, 1], axis=0)
        text = f"the estimate is {usual:.1g} of its target in the median, and at most {largest:.2g}"
        targets.check(f"{name}: the true error is at most {worst:.2g} estimates; {text}", worst < 3)
    targets.check(f"{doubted} of {arguments.jobs} jobs are doubted", doubted <= arguments.jobs / 20)
    targets.exit()


if __name__ == "__main__":
    main()
