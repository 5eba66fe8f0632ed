import statistics
from unittest.mock import patch

import pytest

from symetts_hpc.campaign.cost import Estimate, PointEstimate, estimate, saving_without_ends
from symetts_hpc.job import parse_job
from tests.campaign.support import tiny_job
from tests.job.texts import INFINITE, XXZ, edit


@pytest.mark.parametrize("t_max", [None, 1])
def test_a_trial_adds_up_steps_and_samples(finished_run, t_max):
    result = estimate(tiny_job(100, t_max=t_max), seconds=600)
    seconds = sum(100 * point.sample_seconds + 106 * point.step_seconds for point in result.points)
    assert result.core_hours == pytest.approx(seconds / 3600)
    assert seconds > 0
    assert not result.lower_bound
    assert result.memory_bytes > 2**25


def test_the_disk_space_is_that_of_the_real_file_but_for_its_header(finished_run):
    assert 0 < (finished_run / "samples.h5").stat().st_size - estimate(tiny_job()).disk_bytes < 50_000


def test_a_trial_that_cannot_finish_says_so(finished_run):
    assert estimate(tiny_job(sites=200, t_max=500), seconds=0).lower_bound


def test_a_trial_without_time_for_the_pilot_says_so(finished_run):
    job = tiny_job(100, sites=14, t_max=0.5, momenta=1)
    for seconds in 0, 600:
        points = estimate(job, seconds).points
        assert [each.single_level for each in points] == [seconds == 0] * 2
        assert all(each.core_hours > 0 for each in points)


def test_one_cooling_is_counted_for_all_temperatures():
    statics = INFINITE.partition("[real_time]")[0]
    result = estimate(parse_job(edit(statics, "beta = 2", "beta = { from = 2, to = 1, points = 20 }")), 600)
    first, *others = (point.sample_seconds for point in result.points)
    assert first > 5 * statistics.median(others) > 0
    assert not result.lower_bound


def test_the_infinite_chain_is_advised_only_where_its_trial_is_much_cheaper():
    job = parse_job(edit(edit(XXZ, "t_max = 5", "t_max = 2"), "beta = 2", "beta = [0.2, 0.4]"))

    def saving(hours):
        points = PointEstimate(0, 0, 0, False), PointEstimate(0, 0, hours, False)
        return saving_without_ends(job, Estimate(points, 0, 0), 600)

    found = saving(1.0)
    assert found.numbers == (1,)
    assert 0 < found.infinite_hours < 0.01
    with patch("symetts_hpc.campaign.cost.WORTH_SAVING", 0):
        assert saving(found.infinite_hours / 2) is None
