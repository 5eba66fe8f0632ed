"""A job may ask for ten million samples. The disk that they take is limited, and they delay no stop."""

import re
import tracemalloc

import numpy as np
import pytest

from symetts_hpc.calculation import limits
from symetts_hpc.campaign import stopping
from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.scheduling.ledger import Ledger
from symetts_hpc.campaign.scheduling.scheduler import Scheduler, StepTask, Work
from symetts_hpc.campaign.stopping import Interrupted, Stop
from symetts_hpc.campaign.storage.checkpoints import Checkpoints
from symetts_hpc.campaign.storage.layout import data_bytes
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.campaign.storage.store import Store
from symetts_hpc.errors import InputError
from symetts_hpc.job import parse_job
from symetts_hpc.job.points import run_bytes
from tests.campaign import support
from tests.job.texts import INFINITE

LONG_CHAIN = 'model = {{ name = "xxz", sites = 1000 }}\nensemble = {{ temperature = [0, 1], {} }}\n'


@pytest.mark.parametrize("text", [support.job_text(), LONG_CHAIN.format("samples = 5"), INFINITE])
def test_the_limit_counts_every_row_of_the_file(text):
    job = parse_job(text)
    assert run_bytes(job.points, job.samples, job.warmup * job.chains) == data_bytes(job, Share())


def test_markov_steps_count_towards_the_limit_and_the_advice_is_the_most_that_fits():
    with pytest.raises(InputError, match=r"ensemble\.samples.* 482\.\d GB") as refusal:
        parse_job(LONG_CHAIN.format("samples = 1e7"))
    most = int(re.search(r"at most (\d+) samples", str(refusal.value))[1])
    assert data_bytes(parse_job(LONG_CHAIN.format(f"samples = {most}")), Share()) <= limits.RUN_BYTES
    with pytest.raises(InputError, match="the limit is 100 GB"):
        parse_job(LONG_CHAIN.format(f"samples = {most + 1}"))


def test_a_warm_up_that_alone_fills_the_disk_is_named():
    with pytest.raises(InputError, match=r"ensemble\.warmup.*the limit is 100 GB"):
        parse_job(LONG_CHAIN.format("samples = 100, chains = 100, warmup = 1e5"))


def test_the_scheduler_keeps_one_byte_for_a_step_and_skips_those_that_are_stored():
    steps = np.ones(10**6, bool)
    steps[[0, 1, 3, 4]] = False
    tracemalloc.start()
    scheduler = Scheduler({0: Work(steps, len(steps))}, chains=2, warmup=0, processes=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * len(steps)
    assert [scheduler.next_task(), scheduler.next_task()] == [StepTask(0, 2), StepTask(0, 5)]
    scheduler.step_done(StepTask(0, 2))
    assert scheduler.next_task() == StepTask(0, 6)


def test_a_time_limit_that_has_passed_ends_the_claiming_of_space(tmp_path):
    job = support.write_job(tmp_path / "job.toml", 10**6, sites=4, t_max=None)
    result = support.symetts("run", job, "--out", tmp_path / "run", "--time-limit", 0.001)
    assert result.returncode == 75
    assert "Stopped by --time-limit before the start" in result.stderr
    assert sorted(path.name for path in (tmp_path / "run").iterdir()) == ["lock", "run.json"]


@pytest.mark.parametrize("samples", [11, 12, 13], ids=["shortened", "resumed", "extended"])
def test_a_stop_ends_the_reading_of_a_run_and_loses_nothing(out, monkeypatch, samples):
    monkeypatch.setattr(stopping, "SMALL_RUN_BYTES", 0)
    before = (out / "samples.h5").read_bytes()
    with pytest.raises(Interrupted):
        run_job(support.tiny_job(samples), out, stop=Stop(0))
    assert (out / "samples.h5").read_bytes() == before
    assert sorted(path.name for path in out.iterdir()) == ["lock", "run.json", "samples.h5"]


def test_a_stop_ends_the_search_for_missing_samples(out, monkeypatch):
    monkeypatch.setattr(stopping, "SMALL_RUN_BYTES", 0)
    store = Store(out / "samples.h5", job := support.tiny_job(), Share())
    with pytest.raises(Interrupted):
        Ledger(job, store, Checkpoints(out), 1, Stop(0))
    store.close()
