"""The outcomes, for errors that are put into the results of two dimers."""

import numpy as np
import pytest

from symetts_hpc.report.numbers import export
from tests.random_jobs.exact.clusters import Clusters
from tests.random_jobs.judging import Outcome, judged
from tests.random_jobs.settings import Job

DIMERS = {"name": "custom", "sites": 4, "spins": [0.5, 0.5], "couplings": [{"from": 0, "to": 1, "J": 1}]}


def outcome(**ensemble):
    return judged(Job({"model": DIMERS | {"field": 0.5}, "ensemble": ensemble}, Clusters, np.eye(3))).outcome


def shift_energy(monkeypatch, shift):
    """In the export, where the verdict cannot see it. `shift` is a function of the number of samples."""

    def point(*arguments, right=export._point):
        found = right(*arguments)
        found["energy"]["mean"] += shift(found["samples"])
        return found

    monkeypatch.setattr(export, "_point", point)


def test_an_error_of_a_millionth_is_seen_where_none_is_stated(monkeypatch):
    assert outcome(temperature=0) == Outcome.RIGHT
    shift_energy(monkeypatch, lambda samples: 1e-6)
    assert outcome(temperature=0) == Outcome.SILENT


@pytest.mark.parametrize(("wrong", "expected"), [({100}, Outcome.RIGHT), ({100, 400}, Outcome.SILENT)])
def test_a_sampled_miss_counts_only_if_it_recurs_with_four_times_the_samples(monkeypatch, wrong, expected):
    shift_energy(monkeypatch, lambda samples: 2.0 if samples in wrong else 0.0)
    assert outcome(beta=0.5, samples=100, seed=1) == expected


def test_a_refused_job_is_a_crash():
    assert outcome(temperature=-1) == Outcome.CRASH
