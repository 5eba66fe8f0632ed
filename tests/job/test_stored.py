import pytest

from symetts_hpc.errors import RunError
from symetts_hpc.job import differences, parse_job
from symetts_hpc.job.stored import restore_job
from symetts_hpc.methods import defaults
from tests.job.texts import AZURITE, XXZ, add, edit, stored_and_restored


def changes(old, new):
    return differences(stored_and_restored(parse_job(old)), parse_job(new))


def test_a_stored_job_comes_back_to_the_bit():
    job = parse_job(add(AZURITE, "ensemble", f"seed = {2**63 - 1}"))
    assert stored_and_restored(job) == job


@pytest.mark.parametrize(("version", "word"), [(99, "newer"), (1, "damaged"), (2, "damaged")])
def test_an_unreadable_stored_job_says_why(version, word):
    with pytest.raises(RunError, match=word):
        restore_job({"model": []}, version)


@pytest.mark.parametrize(
    "new",
    [
        edit(AZURITE, "1000", "2000"),
        edit(AZURITE, "4.125 K", "4125 mK"),
        edit(AZURITE, 'temperature = ["4.125 K", "8.25 K"]', "beta = [8, 4]  # the same"),
        add(add(AZURITE, "ensemble", "seed = 0\nchains = 8"), "model", "g = 2.06"),
    ],
    ids=["samples", "unit", "beta", "defaults written out"],
)
def test_the_same_meaning_is_no_difference(new):
    assert changes(AZURITE, new) == []


def test_a_difference_names_only_the_key_that_was_edited():
    assert changes(XXZ, add(XXZ, "model", "field = 9")) == ["model.field: was 0 (default), is now 9"]
    assert changes(XXZ, edit(XXZ, "beta = 2", "beta = 3")) == ["ensemble.beta: was 2, is now 3"]
    in_kelvin = add(XXZ, "model", 'J = "10 K"')
    assert changes(in_kelvin, edit(in_kelvin, "10 K", "20 K")) == ["model.J: was 10 K, is now 20 K"]


def test_dropping_the_dynamics_is_a_difference():
    assert "real_time.t_max: was 5, is now not set" in changes(XXZ, XXZ.partition("[real_time]")[0])


def test_a_fixed_cutoff_differs_from_one_that_follows_the_window():
    cutoff = parse_job(AZURITE).points[0].dynamics.evolution.cutoff
    (difference,) = changes(AZURITE, add(AZURITE, "real_time", f"cutoff = {cutoff}"))
    assert difference.startswith("real_time.cutoff")


def test_the_defaults_of_another_release_are_no_difference(monkeypatch):
    text = add(XXZ, "real_time", "step = 0.3")
    stored = parse_job(text)
    monkeypatch.setattr(defaults, "measure_every", lambda *_: 0.05)
    assert parse_job(text).points != stored.points
    assert differences(stored, parse_job(text)) == []
