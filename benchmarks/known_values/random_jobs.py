"""Random ordinary jobs must run, and be right within their stated errors or say that they are not.

docs/random-jobs.md describes the jobs, the references and the outcomes.
"""

from benchmarks.common import Targets  # isort: skip

import argparse
import multiprocessing
import resource
import signal
import time
from collections import Counter
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait

from symetts_hpc.campaign.scheduling.kernel_loading import warm
from tests.random_jobs.families import BULK, CHAINS, CRYSTALS, FAMILIES, LATTICES, TDVP, drawn
from tests.random_jobs.judging import Outcome, Result, judged
from tests.random_jobs.readings import computed, job_text
from tests.random_jobs.settings import Job

IDLE = 10
"""A job that waits for ever is ended after this many times its limit of processor time."""
FAILURES = Outcome.SILENT, Outcome.CRASH, Outcome.TIME_LIMIT
GROUPS = {"all": FAMILIES, "chains": CHAINS, "lattices": LATTICES, "bulk": BULK, "crystals": CRYSTALS}
GROUPS |= {"tdvp": TDVP}
SMALLEST = {
    "model": {"name": "xxz", "sites": 2, "field": 0},
    "ensemble": {"beta": 1, "samples": 2},
    "real_time": {"t_max": 1},
    "structure_factor": {"components": ["zz"], "k": 1},
}


def _judge(job: Job, limit: int, answer: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    answer.send(judged(job))


def results(jobs: list[Job], processes: int, limit: int) -> Iterator[tuple[Job, Result]]:
    """Each job has a process of its own, so that neither a hang nor a segmentation fault ends the rest."""
    warm()
    computed(SMALLEST)  # the processes inherit the kernels and the modules
    context, waiting, running = multiprocessing.get_context("fork"), jobs[::-1], {}
    while waiting or running:
        while waiting and len(running) < processes:
            (reader, writer), job = context.Pipe(duplex=False), waiting.pop()
            (process := context.Process(target=_judge, args=(job, limit, writer), daemon=True)).start()
            writer.close()
            running[reader] = job, process, time.monotonic() + IDLE * limit
        for _, process, deadline in running.values():
            if time.monotonic() > deadline:
                process.kill()
        for reader in wait(list(running), timeout=1):
            job, process, _ = running.pop(reader)
            try:
                result = reader.recv()
            except EOFError:
                process.join()
                if process.exitcode == -signal.SIGKILL:
                    result = Result(Outcome.TIME_LIMIT, f"killed, with a limit of {limit} s", seconds=limit)
                else:
                    result = Result(Outcome.CRASH, f"the process ended with the status {process.exitcode}")
            process.join()
            yield job, result


def summary(found: list[tuple[Job, Result]]) -> None:
    print(f"\n{'':14}", *(f"{each.value:>17}" for each in Outcome), f"{'seconds':>9}")
    for family in (*(each.__name__ for each in FAMILIES), "all"):
        chosen = [result for job, result in found if family in (job.family, "all")]
        counts, seconds = Counter(each.outcome for each in chosen), sum(each.seconds for each in chosen)
        if chosen:
            print(f"{family:14}", *(f"{counts[each]:17}" for each in Outcome), f"{seconds:9.0f}")
    kinds = Counter(kind for _, result in found for kind in {each.kind for each in result.comparisons})
    print(f"\nJobs by reference: {', '.join(f'{kind} {count}' for kind, count in sorted(kinds.items()))}.")
    slowest = sorted(found, key=lambda each: -each[1].seconds)[:8]
    print(f"Slowest: {', '.join(f'job {job.number} ({result.seconds:.0f} s)' for job, result in slowest)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "count", type=int, nargs="?", default=100, help="the jobs are those from 0 to count − 1"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--among", choices=GROUPS, default="all", help="draw from these families")
    parser.add_argument(
        "--only", choices=[each.__name__ for each in FAMILIES], help="skip the other families"
    )
    parser.add_argument("--job", type=int, nargs="+", help="print these jobs, with all their comparisons")
    parser.add_argument("--limit", type=int, default=300, help="seconds of processor time for each job")
    arguments, targets, found = parser.parse_args(), Targets(), []
    numbers = arguments.job or range(arguments.count)
    jobs = [drawn(arguments.seed, number, GROUPS[arguments.among]) for number in numbers]
    jobs = [job for job in jobs if arguments.only in (None, job.family)]
    for job, result in results(jobs, arguments.processes, arguments.limit):
        found.append((job, result))
        if arguments.job:
            print(job_text(job.tables), *result.comparisons, *result.warnings, sep="\n")
        if arguments.job or result.outcome != Outcome.RIGHT:
            print(f"job {job.number} ({job.family}), {result.outcome.value}: {result.remark}", flush=True)
    summary(found)
    counts = Counter(result.outcome for _, result in found)
    for outcome in FAILURES:
        targets.check(f"{outcome.value}: {counts[outcome]} of {len(found)} jobs", not counts[outcome])
    doubted, right = counts[Outcome.DOUBTED], counts[Outcome.DOUBTED] + counts[Outcome.RIGHT]
    targets.check(f"doubted: {doubted} of the {right} right jobs, for at most a tenth", 10 * doubted <= right)
    targets.exit()


if __name__ == "__main__":
    main()
