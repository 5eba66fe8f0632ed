"""A seeded slice of the random jobs. The package passes it, and fails it with any of three planted faults."""

import numpy as np
import pytest

from symetts_hpc.analysis import results
from symetts_hpc.job import magnets, parse_job
from symetts_hpc.methods.multilevel.weighted_run import WeightedRun
from tests.random_jobs.families import BULK, CHAINS, CRYSTALS, LATTICES, TDVP, drawn
from tests.random_jobs.judging import Outcome, judged, preferring_tdvp
from tests.random_jobs.readings import job_text

SEED, COUNT = 4, 40
LATTICE_COUNT = 12


@pytest.fixture(scope="module")
def jobs():
    return [drawn(SEED, number, CHAINS) for number in range(COUNT)]


def assert_found(outcome, jobs):
    assert any(judged(job).outcome == outcome for job in jobs), f"none of {len(jobs)} jobs shows the fault"


def assert_passes(job):
    result = judged(job)
    assert result.outcome not in (Outcome.CRASH, Outcome.SILENT), f"{result.remark}\n{job_text(job.tables)}"
    assert {"energy", "magnetization"} <= {each.quantity for each in result.comparisons}


@pytest.mark.long(every=8)
@pytest.mark.parametrize("number", range(COUNT))
def test_a_random_job_runs_and_is_not_silently_wrong(number):
    assert_passes(drawn(SEED, number, CHAINS))


@pytest.mark.long(every=3)
@pytest.mark.parametrize("number", range(6))
def test_a_random_powder_or_mean_field_runs_and_is_not_silently_wrong(number):
    assert_passes(drawn(SEED, number, BULK))


@pytest.mark.long(every=4)
@pytest.mark.parametrize("number", range(4))
def test_random_coupled_chains_run_and_are_not_silently_wrong(number):
    assert_passes(drawn(SEED, number, CRYSTALS))


@pytest.mark.long(every=6)
@pytest.mark.parametrize("number", range(LATTICE_COUNT))
def test_a_random_job_on_a_lattice_runs_and_is_not_silently_wrong(number):
    assert_passes(drawn(SEED, number, LATTICES))


@pytest.mark.long(every=4)
@pytest.mark.parametrize("number", range(4))
def test_a_random_job_that_takes_tdvp_is_not_silently_wrong(number, monkeypatch):
    steps = preferring_tdvp(monkeypatch)
    assert_passes(drawn(SEED, number, TDVP))
    assert steps


def test_the_slice_has_every_family_and_method_and_depends_on_its_seed_alone(jobs):
    assert {job.family for job in jobs} == {each.__name__ for each in CHAINS}
    assert {job.tables["ensemble"].get("method") for job in jobs} == {None, "metts", "purification"}
    assert drawn(SEED, 7, CHAINS).tables == jobs[7].tables != drawn(SEED + 1, 7, CHAINS).tables


@pytest.mark.long
def test_the_package_accepts_many_more_jobs():
    for number in range(COUNT, 300):
        parse_job(job_text(drawn(SEED, number).tables))


@pytest.mark.long
def test_a_multilevel_sample_in_the_layout_of_its_coarsest_level_is_found(jobs, monkeypatch):
    monkeypatch.setattr(WeightedRun, "_in_own_layout", lambda self, result, level: result.copy())
    sampled = [job for job in jobs if "samples" in job.tables["ensemble"] and "real_time" in job.tables]
    assert_found(Outcome.CRASH, sorted(sampled, key=lambda job: -job.tables["real_time"]["t_max"]))


@pytest.mark.long
def test_a_specific_heat_with_the_variance_that_truncation_leaves_is_found(jobs, monkeypatch):
    def statics(point, *arguments, right=results.statics):
        found = right(point, *arguments)
        heat = found.specific_heat
        return found._replace(specific_heat=heat._replace(mean=heat.mean + 8e-7 * point.beta**2))

    def coldest(job):
        betas = [point.beta for point in parse_job(job_text(job.tables)).points]
        return max(filter(np.isfinite, betas), default=0)

    monkeypatch.setattr(results, "statics", statics)
    infinite = [job for job in jobs if job.tables["model"]["sites"] == "infinite"]
    assert_found(Outcome.SILENT, sorted(filter(coldest, infinite), key=coldest, reverse=True))


def test_a_sign_error_in_the_dm_term_is_found(jobs, monkeypatch):
    monkeypatch.setattr(magnets, "cross_matrix", lambda vector, right=magnets.cross_matrix: -right(vector))
    twisted = [job for job in jobs if "dm" in job_text(job.tables) and "structure_factor" in job.tables]
    exact = [job for job in twisted if job.solution and job.frame.trace() == 3]
    assert_found(Outcome.SILENT, sorted(exact, key=lambda job: job.tables["model"]["sites"] != "infinite"))
