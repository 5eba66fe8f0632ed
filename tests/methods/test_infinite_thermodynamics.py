"""Infinite chains at T > 0: every static quantity is right within its stated error, which is small."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symetts_hpc.methods.infinite.curves import Curves, Node
from tests.cli.support import computed
from tests.oracles.infinite_chains import job, point_of, record_of
from tests.random_jobs.exact.clusters import Clusters
from tests.random_jobs.exact.fermions import Fermions
from tests.random_jobs.exact.ising import Ising
from tests.random_jobs.hamiltonian import hamiltonian
from tests.random_jobs.readings import STATICS, job_text


def model(spins, *couplings, **keys):
    listed = [dict(zip(("from", "to", "offset", "J"), each, strict=True)) for each in couplings]
    return {"name": "custom", "sites": "infinite", "spins": spins, "couplings": listed} | keys


def with_side_spins(coupling):
    """An Ising ferromagnet whose moment changes its sign as the side spins order against it."""
    return model([0.5, 1], (0, 0, 1, [0, 0, -1]), (0, 1, 0, [0, 0, coupling]))


def ising_pairs(exchange, g):
    return model([0.5, 0.5], (0, 1, 0, [0, 0, exchange]), (1, 0, 1, [0, 0, exchange]), g_tensors=g)


def xy(ratio, **keys):
    return model([0.5], (0, 0, 1, [1, ratio, 0]), **keys)


def run(magnet, field, temperature):
    tables = {"model": magnet | {"field": field}, "ensemble": {"temperature": temperature}}
    (point,) = computed(job_text(tables))
    return point


def check(solution, magnet, field, temperature, share=0.01):
    """Returns the exported point. χ, C and S must be known to this share, as the tolerance defines it."""
    point, exact = run(magnet, field, temperature), solution(hamiltonian(magnet, field), 1 / temperature)
    for name, right in exact.statics().items():
        error = point["systematic"][name]
        assert abs(point[name]["mean"] - right) <= 3 * error + 1e-12, name
        assert error <= (share * max(abs(right), 0.003) if name in STATICS[2:] else 1e-4), name
    assert not point["warnings"]
    return point


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.sampled_from([1, 1, 0.5, 0]), st.floats(-1.3, 1.3), st.floats(0.15, 4))
def test_free_fermions(ratio, field, temperature):
    check(Fermions, xy(ratio), round(field, 2), round(temperature, 2))


@pytest.mark.parametrize("sites", ["infinite", 14])
def test_free_spins_in_a_field_are_right_and_not_doubted(sites):
    tables = {"model": {"name": "xxz", "sites": sites, "J": 0, "field": 1}}
    (point,) = computed(job_text(tables | {"ensemble": {"temperature": 1, "method": "purification"}}))
    right = -math.tanh(0.5) / 2 * (14 if sites == 14 else 1)
    assert abs(point["energy"]["mean"] - right) <= 3 * point["systematic"]["energy"] + 1e-12
    assert not point["warnings"]


def test_the_lowest_tolerance_claims_no_less_error_than_rounding_leaves():
    magnet, tight = xy(1, field=0.3), {"accuracy": {"tolerance": 1e-5}}
    (point,) = computed(job_text({"model": magnet, "ensemble": {"temperature": 1}} | tight))
    for name, right in Fermions(hamiltonian(magnet, 0.3), 1.0).statics().items():
        assert abs(point[name]["mean"] - right) <= 3 * point["systematic"][name], name
    assert not point["warnings"]


def test_a_strong_field_does_not_hide_the_error_of_a_cutoff_that_is_not_refined():
    magnet, fixed = xy(1, field=20), {"imaginary_time": {"step": 0.1}}
    (point,) = computed(job_text({"model": magnet, "ensemble": {"temperature": 5}} | fixed))
    for name, right in Fermions(hamiltonian(magnet, 20), 0.2).statics().items():
        assert abs(point[name]["mean"] - right) <= 3 * point["systematic"][name], name


def test_two_levels_that_agree_by_chance_at_the_saturation_field_do_not_hide_the_error():
    point = check(Fermions, xy(1), 1, 0.01)
    assert point["magnetization"]["mean"] == pytest.approx(0.4758296, abs=6e-5)


@pytest.mark.parametrize("temperature", [0.1, 0.06])
def test_a_narrow_crossover_is_resolved_and_leaves_the_entropy_right(temperature):
    check(Ising, with_side_spins(0.15), 0.03, temperature)


@pytest.mark.parametrize(
    ("exchange", "g", "field"), [(-1, [2, 2.2], 0), (1, [2, 2.04], 0), (-1, [2, 2.2], 1e-4)], ids=str
)
@pytest.mark.long(every=3)
def test_the_field_step_shrinks_with_the_correlated_moment(exchange, g, field):
    check(Ising, ising_pairs(exchange, g), field, 0.07)


@pytest.mark.parametrize(
    ("solution", "magnet"),
    [(Fermions, xy(1)), (Fermions, xy(0.6)), (Clusters, model([0.5, 1], (0, 1, 0, 1), g_tensors=[2, 2.3]))],
    ids=["XX", "XY", "dimers"],
)
@pytest.mark.parametrize("field", [1e-6, -1e-4, 1e-2])
@pytest.mark.long(every=4)
def test_the_magnetization_in_a_weak_field_is_right_relative_to_itself(solution, magnet, field):
    point = check(solution, magnet, field, 0.2)
    assert point["systematic"]["magnetization"] < 0.01 * abs(point["magnetization"]["mean"])


def test_a_local_field_gives_a_magnetization_that_is_not_proportional_to_a_weak_field():
    point = check(Fermions, xy(1, local_fields=[[0, 0, 0.1]]), 1e-5, 0.5)
    assert point["magnetization"]["mean"] > 0.01


def test_the_heisenberg_chain_in_ten_oersted():
    """M = χ H, with χ at T = J/10 from the fit of Johnston and others, Phys. Rev. B 61, 9558."""
    text = '[model]\nname = "xxz"\nsites = "infinite"\nJ = "200 K"\ng = 2.1\nfield = "10 Oe"\n'
    (point,) = computed(text + '[ensemble]\ntemperature = "20 K"\n')
    assert 2.1 * point["magnetization"]["mean"] == pytest.approx(1.706e-6, rel=4e-3)


@pytest.mark.long
@pytest.mark.parametrize("delta", [0, 1])
def test_a_gapless_chain_at_a_hundredth_of_its_coupling(delta):
    """For delta = 1, the expansion in g with 1/g + ln(g)/2 = ln(2.86626/T), from memory, is that of Lukyanov,
    "Low energy effective Hamiltonian for the XXZ spin chain"."""
    g = 0.15
    for _ in range(20):
        g = 1 / (math.log(2.86626 / 0.01) - math.log(g) / 2)
    heisenberg = 0.02 / 3 * (1 + 3 * g**3 / 8), (1 + g / 2 + 3 * g**3 / 32) / math.pi**2
    exact = Fermions(hamiltonian(xy(1)), 100).statics()
    rights = heisenberg if delta else (exact["specific_heat"], exact["susceptibility"])
    point = run({"name": "xxz", "sites": "infinite", "delta": delta}, 0, 0.01)
    for name, right in zip(("specific_heat", "susceptibility"), rights, strict=True):
        assert abs(point[name]["mean"] - right) < min(0.03 * right, 3 * point["systematic"][name]), name
    assert not point["warnings"]


@pytest.mark.long
def test_the_haldane_chain_has_no_false_tail():
    """Its gap is 0.41, so that C and χ are below 1e-6 at T = 1/46."""
    point = run(model([1], (0, 0, 1, 1)), 0, 1 / 46)
    for name in "specific_heat", "susceptibility":
        assert point[name]["mean"] < point["systematic"][name] < 3e-5


@pytest.mark.long
def test_refining_finds_a_phase_that_the_first_levels_truncate():
    check(Ising, with_side_spins(0.05), 0.01, 0.01)


def test_a_phase_that_is_lost_is_reported():
    magnet, temperature = with_side_spins(0.035), 0.01
    point, exact = run(magnet, 0.007, temperature), Ising(hamiltonian(magnet, 0.007), 100).statics()
    assert point["magnetization"]["mean"] < 0 < exact["magnetization"]
    assert any("wrong phase" in each for each in point["warnings"])


def test_an_ising_ferromagnet_is_not_doubted_with_the_field_across_its_axis():
    """Far below J, each spin sees the field J of its two neighbours, so that χ = 1/(2J)."""
    point = run(model([0.5], (0, 0, 1, [0, 0, -1]), field_direction=[1, 0, 0]), 0, 0.02)
    assert abs(point["susceptibility"]["mean"] - 0.5) < 3 * point["systematic"]["susceptibility"] < 0.015
    assert not point["warnings"]


def test_infinite_temperature():
    record = record_of(point_of(job(spins=[1], beta=0, field=0.3)))
    assert (record["energy"], record["magnetization"]) == pytest.approx((0, 0), abs=1e-12)
    assert record["entropy"] == pytest.approx(math.log(3))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.2, 3), st.floats(0.01, 25))
def test_the_curves_through_the_nodes_of_a_two_level_system(gap, beta):
    def exact(betas):
        filled = 1 / (1 + np.exp(gap * betas))
        entropy = np.log1p(np.exp(-gap * betas)) + gap * betas * filled - math.log(2)
        return gap * filled, gap**2 * filled * (1 - filled), entropy

    betas = np.r_[0:8, (np.arange(8, 16) * 2 ** np.arange(8)[:, None]).ravel()] / 24
    nodes = np.zeros((len(betas), len(Node._fields)))
    nodes[:, 0], (nodes[:, 1], nodes[:, 3], _) = betas, exact(betas)
    values, _ = Curves(nodes, 3.0).at(at := np.array([beta]))
    energy, variance, entropy = exact(at)
    assert (values.energy, values.entropy) == (
        pytest.approx(energy, abs=1e-6),
        pytest.approx(entropy, abs=5e-6),
    )
    for ours in values.energy_variance, values.energy_fall:
        assert beta**2 * ours == pytest.approx(beta**2 * variance, abs=3e-4)
