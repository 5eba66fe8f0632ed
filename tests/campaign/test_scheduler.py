import random
from collections import Counter
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from symetts_hpc.calculation.point import Effort
from symetts_hpc.campaign.scheduling.scheduler import SampleTask, Scheduler, StepTask, Work
from symetts_hpc.campaign.storage.shares import Rows, Share
from symetts_hpc.job import Job
from symetts_hpc.methods.multilevel.levels import rarity
from tests.campaign.simulation import Campaign, efficiency, simulate, steps

small = st.integers(1, 5)
campaigns = st.builds(Campaign, small, st.integers(1, 60), small, small, st.integers(0, 3))


@settings(deadline=None, derandomize=True, max_examples=60)
@given(campaigns, st.integers(1, 40), st.integers(0, 99))
def test_everything_runs_once_and_after_what_it_needs(campaign, workers, seed):
    rng = random.Random(seed)
    spans = simulate(campaign, workers, lambda task: rng.lognormvariate(0, 2))
    made, offset = steps(spans), campaign.warmup * campaign.chains
    evolved = Counter()
    for task, start, _ in spans:
        if isinstance(task, SampleTask):
            evolved.update((task.point, task.sample, part) for part in task.parts)
            assert start >= made[StepTask(task.point, task.sample + offset)].end
        elif task.step >= campaign.chains:
            assert start >= made[StepTask(task.point, task.step - campaign.chains)].end
    assert evolved == Counter(product(range(campaign.points), range(campaign.samples), range(campaign.parts)))
    assert len(made) == sum(isinstance(span.task, StepTask) for span in spans)
    assert len(made) == campaign.points * (campaign.samples + offset)


def test_400_workers_stay_busy_when_points_differ_a_hundredfold():
    rng = random.Random(0)

    def seconds(task):
        if isinstance(task, StepTask):
            return 0.2
        return sum(10 ** (1 + 0.4 * task.point) * rng.lognormvariate(0, 0.5) for _ in task.parts)

    assert efficiency(simulate(Campaign(6, 300, 8, 8, 10), 400, seconds, service=1e-3), 400) > 0.9


def test_rare_long_samples_do_not_come_last_on_400_workers():
    def effort(sample):
        return Effort(rarity=rarity(sample + 1), ceiling=8)

    def seconds(task):
        return 0.5 if isinstance(task, StepTask) else 100.0 if effort(task.sample).rarity >= 4 else 3.0

    spans = simulate(Campaign(1, 12000, 1, 200, 8), 400, seconds, 1e-3, effort)
    assert efficiency(spans, 400) > 0.9


def test_a_static_job_scales_because_chain_steps_are_lent():
    assert efficiency(simulate(Campaign(2, 2000, 1, 16, 10), 48, lambda task: 1.0), 48) > 0.95


def test_few_samples_are_split_and_many_are_not():
    def sizes(samples):
        spans = simulate(Campaign(1, samples, 4, 2, 0), 4, lambda task: 1.0)
        return [len(span.task.parts) for span in spans if isinstance(span.task, SampleTask)]

    assert sizes(2) == [1] * 8
    assert set(sizes(500)[:400]) == {4}


def test_one_process_fills_the_points_evenly_and_in_order():
    spans = simulate(Campaign(3, 50, 2, 4, 5), 1, lambda task: 1.0 + task.point)
    order = [(span.task.sample, span.task.point) for span in spans if isinstance(span.task, SampleTask)]
    assert sorted(order[:9]) == list(product(range(3), range(3)))


def test_the_master_of_many_ranks_makes_steps_but_evolves_nothing():
    for processes, evolves in (2, True), (400, False):
        scheduler = Scheduler({0: Work(np.ones(1, bool), 1)}, chains=1, warmup=0, processes=processes)
        assert scheduler.next_task(for_master=True) == StepTask(0, 0)
        scheduler.seed_ready(0, 0, 1)
        assert (scheduler.next_task(for_master=True) is not None) == evolves


@settings(deadline=None, derandomize=True)
@given(campaigns, st.data())
def test_shares_hold_each_sample_once_in_the_row_that_they_say(campaign, data):
    job = Job((None,) * campaign.points, campaign.samples, chains=campaign.chains)
    count = data.draw(st.integers(1, campaign.points * campaign.chains))
    held = []
    for number in range(1, count + 1):
        for point, owned in Share(number, count).chains(job).items():
            rows = Rows(owned, job.chains, job.samples)
            indices = np.flatnonzero(rows.mask())
            assert [rows.row(index) for index in indices] == list(range(rows.size))
            assert np.array_equal(np.flatnonzero(rows.holds(np.arange(job.samples + 9))), indices)
            held += [(point, index) for index in indices]
    assert sorted(held) == list(product(range(campaign.points), range(campaign.samples)))
