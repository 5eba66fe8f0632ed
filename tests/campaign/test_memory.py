"""A run that would exceed its memory stops with advice, keeps its samples, and can go on."""

import os
import subprocess
import sys

import pytest

from symetts_hpc.campaign import footprint, memory
from symetts_hpc.campaign.stopping import Interrupted
from symetts_hpc.errors import RunError
from symetts_hpc.job import parse_job
from symetts_hpc.methods.response.evolving import tdvp_bytes
from symetts_hpc.mps.lattice import lattice_of
from tests.campaign import support
from tests.oracles.lattices import plane
from tests.random_jobs.readings import job_text


def test_a_rank_stops_at_slurms_limit_and_loses_nothing(tmp_path):
    job, out = tmp_path / "job.toml", tmp_path / "run"
    support.write_job(job, 2)
    assert support.symetts("run", job, "--out", out).returncode == 0
    before = support.stored(out)
    support.write_job(job, 4)
    command = [sys.executable, "-m", "symetts_hpc", "run", job, "--out", out]
    small = os.environ | {"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "2"}
    stopped = subprocess.run(command, env=small, capture_output=True, text=True)
    assert stopped.returncode == 1
    assert "running out of memory" in stopped.stderr
    assert "--mem-per-cpu" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert support.stored(out) == before
    assert subprocess.run(command, env=small | {"SLURM_MEM_PER_CPU": "4000"}).returncode == 0
    assert support.stored(out) == 2 * before


def test_only_ranks_with_like_work_are_held_to_equal_shares(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "64000")
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "4000")
    memory.require_room(False, "cooling")
    with pytest.raises(RunError, match="while cooling"):
        memory.require_room(True, "cooling")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # sbatch --mem=0 asks for the whole node
    memory.require_room(True, "cooling")


@pytest.mark.parametrize(
    ("listing", "folder", "limit", "stat"),
    [
        ("0::/job/step", "", "memory.max", "anon 300\nfile 5000\n"),
        ("5:cpu,cpuacct:/\n4:memory:/job/step", "memory", "memory.limit_in_bytes", "rss 1\ntotal_rss 300\n"),
    ],
)
def test_the_limit_of_an_enclosing_control_group_counts(tmp_path, listing, folder, limit, stat):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(listing)
    (step := tmp_path / "sys/fs/cgroup" / folder / "job/step").mkdir(parents=True)
    for group, value in (step, "max"), (step.parent, "1000\n"):
        (group / limit).write_text(value)
        (group / "memory.stat").write_text(stat)
    assert list(memory._left_in_control_groups(tmp_path)) == [700]


@pytest.mark.parametrize(("tolerance", "takes_tdvp"), [(0.01, False), (0.001, True)])
def test_the_estimate_counts_the_environments_of_tdvp_at_a_tight_tolerance(tolerance, takes_tdvp):
    tables = {"model": plane("triangular", [8, 4]), "ensemble": {"beta": 4, "samples": 1}}
    tables |= {"structure_factor": {"components": ["zz"], "k": [[1, 1]]}, "real_time": {"t_max": 2.5}}
    (point,) = parse_job(job_text(tables | {"accuracy": {"tolerance": tolerance}})).points
    states = tdvp_bytes(lattice_of(point.chain), point.dynamics) / 16
    assert 5 < states < 15 if takes_tdvp else states == 0


def test_the_trials_see_the_tensors_grow_and_give_no_figure_if_they_are_stopped():
    (point,) = parse_job(
        job_text({"model": plane("square", [8, 4], field=1), "ensemble": {"beta": 2, "samples": 1}})
    ).points
    _, coarse, fine = (footprint._peak(footprint._loosened(point, each), lambda: None) for each in (64, 8, 1))
    assert fine > 2 * coarse

    def stop():
        raise Interrupted

    assert footprint.rank_bytes(point, stop) is None
