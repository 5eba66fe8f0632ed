"""The weight that the default `measure_every` aliases in random models, by full diagonalization."""

from benchmarks.common import Targets  # isort: skip

import numpy as np

from tests.oracles.aliasing import aliased_weight, random_case

MODELS = 300


def main() -> None:
    targets = Targets()
    worst = max(aliased_weight(*random_case(np.random.default_rng([1, seed]), 512)) for seed in range(MODELS))
    targets.check(f"{MODELS} models: at most {worst:.2%} of a correlator's weight is aliased", worst < 0.01)
    targets.exit()


if __name__ == "__main__":
    main()
