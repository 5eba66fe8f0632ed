"""Ctrl-C at random moments of `symetts_hpc.run`: while it compiles, while it starts, and while it computes.

Each must raise KeyboardInterrupt in a process that lives on, and the run must end like an unbroken one.
"""

import argparse
import os
import random
import time
from contextlib import closing

import symetts_hpc
from benchmarks.cluster import require, scratch
from tests.api.notebook import Notebook

JOB = """
model = {{ name = "xxz", sites = 60 }}
ensemble = {{ beta = 20, samples = {samples}, chains = 2, warmup = 2 }}
real_time = {{ t_max = 2 }}
structure_factor = {{ components = ["zz"], k = [0.9] }}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)

    def press(notebook: Notebook, latest: float) -> tuple[str, float]:
        delay, started = rng.uniform(0, latest), time.monotonic()
        return notebook.interrupt(delay), time.monotonic() - started - delay

    def judge(phase: str, outcomes: list[tuple[str, float]]) -> None:
        answers, waits = zip(*outcomes, strict=True)
        print(f"{phase}: {answers.count('interrupted')} of {len(answers)}, within {max(waits):.1f} s")
        require(set(answers) == {"interrupted"}, f"KeyboardInterrupt while {phase}")

    with scratch() as directory:
        job, out, rounds = directory / "job.toml", directory / "run", range(arguments.rounds)
        job.write_text(JOB.format(samples=5 * arguments.rounds))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(directory / "cache")}
        with closing(Notebook(job, out, environment)) as notebook:
            judge("compiling", [press(notebook, 1.5) for _ in rounds])
            later: list[tuple[str, float]] = []
            while not any((directory / "cache").glob("*/warm-*")):
                later.append(press(notebook, 10 + 2 * len(later)))
                if later[-1][0] != "interrupted":
                    break
            if later:
                judge("compiling the rest", later)
            judge("computing", [press(notebook, 0.5) for _ in rounds])
            starts = []
            for _ in rounds:
                with closing(Notebook(job, out, environment)) as fresh:
                    starts.append(press(fresh, 2.0))
            judge("importing and loading", starts)
            require(notebook.finish() == "finished", "the run resumes")
        unbroken = symetts_hpc.run(job, directory / "unbroken")
        require(symetts_hpc.load(out).equals(unbroken), "the same bits as an unbroken run")


if __name__ == "__main__":
    main()
