"""Exact thermodynamics pass on any grid, and planted faults do not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import entr

from symetts_hpc.analysis import identities
from symetts_hpc.calculation.averages import STATIC_QUANTITIES
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.job import parse_job
from symetts_hpc.report import summary
from symetts_hpc.report.numbers.dataset import to_dataset
from symetts_hpc.report.page import write_report
from tests.cli.support import computed
from tests.oracles import infinite_fermions as fermions
from tests.oracles.magnets import Dense, random_model, toml

ENERGY, MAGNETIZATION, SUSCEPTIBILITY, HEAT, ENTROPY = range(5)
XX = {"name": "xxz", "sites": "infinite", "delta": 0}
KINDS = "any", "real", "half turn", "axial", "turned xxz", "g tensors", "no field"
MIXED_ISING = {
    "name": "custom",
    "sites": "infinite",
    "spins": [0.5, 1],
    "couplings": [
        {"from": 0, "to": 0, "offset": 1, "J": [0, 0, -1]},
        {"from": 0, "to": 1, "offset": 0, "J": [0, 0, 0.05]},
    ],
}


def job_of(model, fields, temperatures):
    ensemble = {"method": "purification", "temperature": list(map(float, temperatures))}
    return parse_job(toml({"model": model | {"field": list(map(float, fields))}, "ensemble": ensemble}))


def doubts(job, values, systematic=0.0, standard=0.0):
    """The warnings of each point, in one text."""
    measured = np.stack(np.broadcast_arrays(values, standard, systematic), axis=-1)
    found = identities.findings(job.points, measured, job.describe)
    return [" ".join(each.text for each in own if each.doubtful) for own in found]


def of_cluster(model, job):
    rows, by_field = [], {h: Dense(model | {"field": h}) for h in {point.field for point in job.points}}
    for point in job.points:
        dense = by_field[point.field]
        found = dense.statics(point.beta)
        found["entropy"] = entr(dense.populations(point.beta)).sum() if point.beta < np.inf else np.nan
        rows.append([found.get(name, np.nan) for name in STATIC_QUANTITIES])
    return np.array(rows)


def of_fermions(job):
    rows = [fermions.statics([1.0], point.field, point.beta) for point in job.points]
    return np.array([(*row, np.nan, np.nan, np.nan)[:5] for row in rows])


def of_mixed_ising(job, phase=None):
    """By the transfer matrix of the spins ½, or with all of them held at `phase`."""

    def first_derivatives(h, beta):
        def log_z(h, beta):
            cell = [beta * s * h + np.log(1 + 2 * np.cosh(beta * (h - 0.05 * s))) for s in (0.5, -0.5)]
            if phase:
                return (cell[phase < 0] + beta / 4) / 2
            half = (cell[0] - cell[1]) / 2
            largest = np.cosh(half) + np.sqrt(np.sinh(half) ** 2 + np.exp(-beta))
            return (sum(cell) / 2 + beta / 4 + np.log(largest)) / 2

        energy, moment = -log_z(h, beta + 1e-30j).imag / 1e-30, log_z(h + 1e-30j, beta).imag / 1e-30 / beta
        return energy, moment, log_z(h, beta) + beta * energy

    rows = []
    for point in job.points:
        h, beta, step = point.field, point.beta, 1e-7
        energy, moment, entropy = first_derivatives(h, beta)
        chi = (first_derivatives(h + step, beta)[1] - first_derivatives(h - step, beta)[1]) / (2 * step)
        heat = first_derivatives(h, beta * (1 - step))[0] - first_derivatives(h, beta * (1 + step))[0]
        rows.append([energy, moment, chi, heat * beta / (2 * step), entropy])
    return np.array(rows)


def grid(low, high):
    """Fine, coarse or irregular, in any order."""
    ends = st.floats(low, high).map(lambda each: round(each, 4))
    return st.lists(ends, min_size=1, max_size=6) | st.builds(np.linspace, ends, ends, st.integers(2, 12))


@pytest.mark.long
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(KINDS), grid(-3, 3), grid(-2, 1), st.booleans())
def test_exact_clusters_pass_even_when_they_are_off_by_their_errors(seed, kind, fields, logs, frozen):
    rng = np.random.default_rng(seed)
    model = random_model(rng, kind, most_states=16)
    job = job_of(model, fields, [*10 ** np.array(logs), *[0] * frozen])
    exact = of_cluster(model, job)
    assert not any(doubts(job, exact))
    systematic, standard = 10 ** rng.uniform(-6, -1, (2, *exact.shape))
    shifted = exact + rng.choice([-1, 1], exact.shape) * (3 * systematic + 5 * standard)
    assert not any(doubts(job, shifted, systematic, standard))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(grid(-1.5, 1.5), grid(-2.3, 1))
def test_free_fermions_pass(fields, logs):
    job = job_of(XX, fields, 10 ** np.array(logs))
    assert not any(doubts(job, of_fermions(job)))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(grid(-0.03, 0.03), grid(-2, -1))
def test_a_sharp_crossover_between_two_points_passes(fields, logs):
    job = job_of(MIXED_ISING, fields, 10 ** np.array(logs))
    assert not any(doubts(job, of_mixed_ising(job), 1e-8))


def test_a_false_tail_of_the_specific_heat_is_caught_where_it_matters():
    job = job_of(XX, [0], temperatures := np.geomspace(0.007, 1, 25))
    values = of_fermions(job)
    values[:, HEAT] += 1e-6 / temperatures**2
    found = doubts(job, values, [1e-7, 1e-6, 1e-4, 1e-5, 1e-5])
    assert "specific heat is too high for C = dE/dT" in found[0]
    assert not any(found[8:])


def test_a_phase_that_has_lost_is_caught():
    """The spins ½ point along the field when it is warm, and against it when it is cold."""
    job = job_of(MIXED_ISING, [0.01], [0.01, 0.02])
    assert "against the field" in doubts(job, of_mixed_ising(job, phase=+1), 2e-6)[0]
    job = job_of(MIXED_ISING, [0.02, 0.021], [0.01])
    mixed = np.array([of_mixed_ising(job, phase=+1)[0], of_mixed_ising(job)[1]])
    assert all("breaks M = −dF/dh" in each for each in doubts(job, mixed, 2e-6))


@pytest.mark.parametrize(
    ("quantity", "where", "factor", "words"),
    [
        (ENERGY, 0, 0.9, "energy rises on cooling"),
        (ENERGY, 0, 1.02, "break dE = T dS"),
        (ENTROPY, 0, 1.5, "entropy rises on cooling"),
        (ENTROPY, 0, -1, "entropy is negative"),
        (ENTROPY, 0, 10, "exceeds that of free spins"),
        (HEAT, 0, -1, "specific heat is negative"),
        (HEAT, slice(None), 0.6, "specific heat is too low"),
        (MAGNETIZATION, 0, 1.3, "magnetization falls"),
        (MAGNETIZATION, slice(None), 0.8, "breaks M = −dF/dh"),
        (SUSCEPTIBILITY, 0, -1, "susceptibility is negative"),
        (SUSCEPTIBILITY, slice(None), 0.7, "susceptibility is too low"),
        (SUSCEPTIBILITY, slice(None), 1.4, "susceptibility is too high"),
    ],
)
def test_each_identity_catches_its_fault_unless_the_errors_cover_it(quantity, where, factor, words):
    job = job_of(XX, [0.4, 0.45, 0.5], [0.2, 0.23, 0.26])
    exact = of_fermions(job)
    values = exact.copy()
    values[where, quantity] *= factor
    assert words in doubts(job, values, 1e-6)[0]
    assert not any(doubts(job, values, np.abs(values - exact) / 3))


def test_a_local_field_may_turn_the_magnetization_against_the_applied_one():
    bond = {"from": 0, "to": 0, "offset": 1, "J": 1}
    plain = {"name": "custom", "sites": 3, "spins": [0.5], "couplings": [bond], "anisotropy": 0}
    biased = plain | {"local_fields": [[0.2, 0, -1]]}
    values = of_cluster(biased, job := job_of(biased, [0.3], [1]))
    assert values[0, MAGNETIZATION] < -0.1
    assert doubts(job, values) == [""]
    tilted = plain | {"g_tensors": [[2, 2, 3]], "spins": [1], "rhombic": 0.2, "field_direction": [1, 0, 1]}
    assert "against the field" in doubts(job_of(tilted, [0.3], [1]), values)[0]


def test_a_run_in_laboratory_units_passes_and_a_fault_reaches_every_output(tmp_path):
    model = {
        "name": "custom",
        "sites": 4,
        "spins": [0.5, 0.5],
        "couplings": [{"from": 0, "to": 1, "J": "10 K"}, {"from": 1, "to": 0, "offset": 1, "J": "4 K"}],
        "g_tensors": [[2, 2, 3], [2, 2, 3]],
        "field": ["-1 T", "2 T", "2.2 T", "2.4 T"],
    }
    ensemble = {"method": "purification", "temperature": ["0 K", "3 K", "3.3 K", "3.6 K"]}
    points = computed(toml({"model": model, "ensemble": ensemble}), tmp_path)
    assert [point["warnings"] for point in points] == [[]] * 16

    run = read_run(tmp_path)
    run.points[5].records["magnetization"] *= 2
    summaries = summary.summarize(run)
    words = "the magnetization falls as the field rises. The worst case, from 2 T, 3 K to 2.2 T, 3 K, is off"
    assert words in " ".join(summaries[5].warnings)
    assert sum(words in each for each in summary.run_warnings(run, summaries)) == 1
    assert words in to_dataset(run, Transform()).attrs["warnings"]
    page = write_report(run, summaries)[-1].read_text("utf-8")
    assert '<th>Thermodynamics</th><td class="doubtful"' in page
