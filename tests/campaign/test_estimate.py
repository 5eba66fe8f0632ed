import pytest

from symetts_hpc.campaign.cost import estimate
from tests.campaign.support import tiny_job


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
