"""Coupled chains: the RPA, the ordering temperature and the ordered phase, against exact results."""

import json

import numpy as np
import pytest

from symetts_hpc.errors import InputError
from symetts_hpc.job import parse_job
from symetts_hpc.methods.infinite.isothermal import susceptibilities
from tests.cli.support import complex_series, symetts
from tests.oracles import coupled
from tests.oracles.coupled import CRYSTAL, links, square
from tests.oracles.magnets import toml

DIMERS = {"name": "custom", "sites": "infinite", "spins": [0.5, 0.5]}
DIMERS |= {"couplings": [{"from": 0, "to": 1, "J": 1}]}


def chain(J, **keys):
    couplings = [{"from": 0, "to": 0, "offset": 1, "J": J}]
    return {"name": "custom", "sites": "infinite", "spins": [0.5], "couplings": couplings} | keys


def tables(model, interchain, temperature, t_max=None, crystal=(), **structure_factor):
    found = {"model": model, "interchain": interchain, "neutrons": CRYSTAL | dict(crystal)}
    found["ensemble"] = {"temperature": temperature}
    return found | ({"structure_factor": structure_factor, "real_time": {"t_max": t_max}} if t_max else {})


def run(job, directory):
    (path := directory / "job.toml").write_text(toml(job))
    outcome = symetts("run", path, "--out", directory / "run")
    assert outcome.status == 0, outcome.err
    return json.loads(symetts("export", directory / "run").out)


def misfit(line, exact):
    window = np.exp(-4 * (np.array(line["t"]) / line["t"][-1]) ** 2)
    return np.linalg.norm(window * (complex_series(line) - exact)) / np.linalg.norm(window * exact)


def test_the_isothermal_susceptibility_of_the_xx_chain_is_lindhards():
    model = {"name": "xxz", "sites": "infinite", "delta": 0, "field": 0.3}
    (point,) = parse_job(toml({"model": model, "ensemble": {"temperature": 0.1}})).points
    table, q = (
        susceptibilities(point, 1, {}, None)[0, :, 2, 2],
        np.linspace(0, 2 * np.pi, 4000, endpoint=False),
    )
    for k in 1e-6, 1.0, 2.5, np.pi:
        one, other = np.cos(q + 1e-4) - 0.3, np.cos(q + 1e-4 + k) - 0.3
        exact = np.mean((np.tanh(5 * other) - np.tanh(5 * one)) / 2 / (other - one))
        assert 2 * table @ np.cos(k * np.arange(len(table))) - table[0] == pytest.approx(exact, rel=2e-3)


def test_coupled_dimers_have_the_rpa_mode_with_its_weight(tmp_path):
    path = [[H, 0, 1] for H in (0, 0.15, 0.5)]
    interchain = links((0, 0, [1, 0, 0], 0.15), (1, 1, [1, 0, 0], 0.15))
    result = run(tables(DIMERS, interchain, [0, 0.4, 2], 30, q=path, components="zz"), tmp_path)
    assert result["ordering"] == [{"field": 0, "temperature": None, "q": None, "systematic": None}]
    for point in result["points"]:
        assert not point["warnings"]
        beta = point["beta"] or np.inf
        for line in point["correlators"]:
            (omega, R), t = coupled.dimer_mode(1, 0.15, line["q"][0], beta), np.array(line["t"])
            weight = R / 2 / omega / -np.expm1(-beta * omega)
            exact = weight * (np.exp(-1j * omega * t) + np.exp(-beta * omega) * np.exp(1j * omega * t))
            assert misfit(line, exact) < 5e-3


def test_a_mode_within_a_line_width_of_zero_keeps_to_positive_energies(tmp_path):
    interchain = links((0, 0, [1, 0, 0], 0.15), (1, 1, [1, 0, 0], 0.15))
    job = tables(DIMERS | {"field": 0.6}, interchain, 0, 13, q=[[0.5, 0, 1]], components="xx")
    ((line,),) = (point["correlators"] for point in run(job, tmp_path)["points"])
    (omega, _), t = coupled.dimer_mode(1, 0.15, 0.5, np.inf), np.array(line["t"])
    assert misfit(line, np.exp(-1j * omega * t) * np.cos(0.6 * t) / 2 / omega) < 5e-3


@pytest.mark.parametrize(("field", "coupling", "is_resolved"), [(2.6, 0.1, True), (2.3, 0.1, False)])
def test_a_soft_magnon_is_right_or_doubted(field, coupling, is_resolved, tmp_path):
    job = tables(
        chain(1, field=field), links((0, 0, [1, 0, 0], coupling)), 0, 12, q=[[0.5, 0, 0.5]], components="xx"
    )
    (point,) = run(job, tmp_path)["points"]
    (line,) = point["correlators"]
    exact = np.exp(-1j * (field - 2 - 2 * coupling) * np.array(line["t"])) / 4
    assert misfit(line, exact) < 3 * point["systematic"]["correlators"]
    assert any("longer t_max" in text for text in point["warnings"]) != is_resolved
    assert not any("shorter t_max" in text for text in point["warnings"])


def test_the_conserved_spin_of_coupled_dimers_gives_an_elastic_line_of_the_rpa_weight(tmp_path):
    interchain = links((0, 0, [1, 0, 0], 0.2), (1, 1, [1, 0, 0], 0.2))
    (point,) = run(tables(DIMERS, interchain, 0.7, 10, q=[[0.5, 0, 0]], components="zz"), tmp_path)["points"]
    bare = 1 / 0.7 / (3 + np.exp(1 / 0.7))
    assert misfit(point["correlators"][0], 0.7 * bare / (1 - 0.4 * bare)) < 2e-3
    assert point["susceptibility"]["mean"] == pytest.approx(bare / (1 + 0.4 * bare), rel=1e-3)


@pytest.mark.parametrize("field", [3, pytest.param(-3, marks=pytest.mark.long)])
def test_saturated_chains_have_the_exact_magnon_and_its_chirality(field, tmp_path):
    bonds = [(0, 0, [1, 0, 0], 0.1), (0, 0, [0.5, 0.5, 0.5], -0.07), (0, 0, [0, 1, 1], 0.05)]
    job = tables(chain(1, field=field), links(*bonds), 0, 15, {"polarization": "x"}, components="xx")
    job["structure_factor"]["q"] = [[0.1, 0.2, 0.3], [0.5, 0, 0.8], [0, 0.7, 0]]
    (point,) = run(job, tmp_path)["points"]
    assert point["magnetization"]["mean"] == pytest.approx(np.sign(field) / 2)
    assert point["energy"]["mean"] == pytest.approx(1.08 / 4 - 1.5, abs=1e-5)
    for line in point["correlators"]:
        steps = [([0, 0, 1], 1), *(each[2:] for each in bonds)]
        omega = 3 + sum(J * (np.cos(2 * np.pi * np.dot(line["q"], step)) - 1) for step, J in steps)
        assert misfit(line, np.exp(-1j * omega * np.array(line["t"])) / 4) < 0.01
    along_field = point["intensities"][2]  # A magnon takes one unit of spin, so the neutron flips one way.
    (channels,), peak = along_field["polarized"], max(along_field["intensity"])
    assert np.allclose(
        channels["chiral"], -np.sign(field) * np.array(along_field["intensity"]), atol=1e-3 * peak
    )


@pytest.mark.parametrize(
    ("J", "coupling", "q"), [(1, 0.03, [0.5] * 3), (-1, 0.05, [0.5, 0.5, 0]), (-1, -0.02, [0] * 3)]
)
def test_ising_chains_order_as_the_transfer_matrix_says(J, coupling, q, tmp_path):
    critical = coupled.ising_ordering(J, 4 * abs(coupling))
    result = run(tables(chain([0, 0, J]), square(coupling), [1.1 * critical, 0.9 * critical, 0]), tmp_path)
    (ordering,), (warm, cold, ground) = result["ordering"], result["points"]
    assert (ordering["temperature"], ordering["q"]) == (pytest.approx(critical, rel=2e-3), q)
    assert warm["ordered_moment"]["mean"] == 0
    assert not warm["warnings"] + cold["warnings"] + ground["warnings"]
    T, step = 1 / cold["beta"], 1e-4
    (low, _), (F, moment), (high, _) = (
        coupled.ordered_ising(1 / (T + n * step), J, 4 * abs(coupling)) for n in (-1, 0, 1)
    )
    assert cold["ordered_moment"]["mean"] == pytest.approx(moment, rel=3e-3)
    assert cold["entropy"]["mean"] == pytest.approx(entropy := (low - high) / 2 / step, rel=0.01)
    assert cold["energy"]["mean"] == pytest.approx(F + T * entropy, abs=3e-4)
    assert cold["specific_heat"]["mean"] == pytest.approx(-T * (low - 2 * F + high) / step**2, rel=0.02)
    assert ground["ordered_moment"]["mean"] == pytest.approx(0.5, abs=1e-3)
    assert ground["energy"]["mean"] == pytest.approx(-0.25 - abs(coupling) / 2, abs=1e-4)


def test_weakly_coupled_heisenberg_chains_order_at_schulzs_temperature(tmp_path):
    (ordering,) = run(tables(chain(1), square(0.02), 1), tmp_path)["ordering"]
    assert (ordering["temperature"], ordering["q"]) == (
        pytest.approx(coupled.schulz(0.08), rel=0.03),
        [0.5] * 3,
    )


def test_an_order_with_three_sublattices_is_found_and_doubted(tmp_path):
    triangle = links(*((0, 0, step, 0.05) for step in ([1, 0, 0], [0, 1, 0], [1, 1, 0])))
    result = run(tables(chain([0, 0, -1]), triangle, [0.5, 0.15]), tmp_path)
    (ordering,), (warm, cold) = result["ordering"], result["points"]
    assert ordering["temperature"] == pytest.approx(coupled.ising_ordering(1, 0.15), rel=2e-3)
    assert ordering["q"] == pytest.approx([1 / 3, 1 / 3, 0], abs=1e-3)
    assert not warm["warnings"]
    assert any("two sublattices" in text for text in cold["warnings"])


@pytest.mark.long
@pytest.mark.parametrize(("coupling", "is_within_reach"), [(0.06, True), (0.03, False)])
def test_frustrated_ising_chains_order_beside_a_narrow_peak_or_are_doubted(
    coupling, is_within_reach, tmp_path
):
    """J(Q) vanishes at the peak of χ₀. For a long correlation length, the transfer matrix gives T_N = J′."""
    corners = [0.5, 0.5, 0.5], [-0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0.5, 0.5, -0.5]
    result = run(
        tables(chain([0, 0, 1]), links(*((0, 0, each, coupling) for each in corners)), 0.3), tmp_path
    )
    (ordering,), (point,) = result["ordering"], result["points"]
    assert any("thousands of spins" in text for text in point["warnings"]) != is_within_reach
    if is_within_reach:
        assert abs(ordering["temperature"] - coupling) < 3 * ordering["systematic"] < 0.003
    else:
        assert ordering["systematic"] is None


def test_strong_couplings_are_doubted(tmp_path):
    (point,) = run(tables(chain(1), square(0.3), 3), tmp_path)["points"]
    assert any("much weaker" in text for text in point["warnings"])


def test_ordered_ferromagnets_have_the_magnon_of_all_their_domains(tmp_path):
    job = tables(
        chain(-1), square(-0.1), 0, 12, q=[[0.2, 0.1, 0.1], [0.5, 0.5, 0.3]], components=["xx", "zz"]
    )
    (point,) = run(job, tmp_path)["points"]
    for line in point["correlators"]:
        omega = np.dot([0.1, 0.1, 1], 1 - np.cos(2 * np.pi * np.array(line["q"])))
        assert misfit(line, np.exp(-1j * omega * np.array(line["t"])) / 6) < 0.02


@pytest.mark.parametrize("field", [0, pytest.param(0.15, marks=pytest.mark.long)])
def test_ferromagnetic_chains_in_opposite_directions_have_the_spin_waves_of_two_sublattices(field, tmp_path):
    """Linear spin waves are exact for the RPA around saturated chains."""
    job = tables(chain([-1, -1, -1.4], field=field), square(0.1), 0, 14, q=[[0.5, 0.5, 0], [0.1, 0.2, 0.2]])
    job["structure_factor"]["components"] = "xx"
    (point,) = run(job, tmp_path)["points"]
    assert point["ordered_moment"]["mean"] == pytest.approx(0.5, abs=1e-3)
    for line in point["correlators"]:
        waves, t = np.cos(2 * np.pi * np.array(line["q"])), np.array(line["t"])
        A, B = 1.6 - waves[2], 0.1 * waves[:2].sum()
        exact = np.sqrt((A - B) / (A + B)) / 4 * np.exp(-1j * np.sqrt(A**2 - B**2) * t) * np.cos(field * t)
        assert misfit(line, exact) < 0.01


def test_a_bare_k_stays_the_single_chains(tmp_path):
    job = tables(DIMERS, square(0.1, 2), 0.5, 10, k=[2], components="zz")
    job["neutrons"] = {"chain": [0, 0, 1]}
    ((line,),) = (point["correlators"] for point in run(job, tmp_path)["points"])
    t = np.array(line["t"])
    assert misfit(line, (np.exp(-1j * t) + np.exp(1j * t - 2)) / 2 / (1 + 3 * np.exp(-2))) < 2e-3


def test_a_powder_of_coupled_dimers_is_the_mean_of_their_modes(tmp_path):
    interchain = links((0, 0, [1, 0, 0], 0.15), (1, 1, [1, 0, 0], 0.15))
    (point,) = run(tables(DIMERS, interchain, 0, 15, powder=[0.9], components="zz"), tmp_path)["points"]
    heights, weights = np.polynomial.legendre.leggauss(40)
    along = np.outer(np.sqrt(1 - heights**2), np.cos(np.linspace(0, np.pi, 41)[:-1] + np.pi / 80))
    omega = coupled.dimer_mode(1, 0.15, 0.9 * 6 / (2 * np.pi) * heights, np.inf)[0]
    strengths = weights / 2 * np.mean(np.sin(0.9 * 2.5 * along / 2) ** 2, axis=1) / 2 / omega
    (line,) = point["correlators"]
    assert misfit(line, np.exp(-1j * np.outer(line["t"], omega)) @ strengths) < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interchain": square(0.1) | {"zJ": 0.1}}, "keep one of the two"),
        ({"interchain": links((0, 0, [0, 0, 2], 0.1))}, "within one chain"),
        ({"interchain": links((0, 1, [1, 0, 0], 0.1))}, "no spin 1"),
        ({"interchain": links((0, 0, [1, 0, 0], 0.1), (0, 0, [-1, 0, 0], 0.1))}, "list each bond once"),
        ({"interchain": links((0, 0, [1, 0, 0], 0.1), (0, 0, [0.37, 0, 0], 0.1))}, "form no lattice"),
        ({"interchain": links((0, 0, [1, 0, 0], [0, 0, 1]))}, "isotropic"),
        ({"model": chain(1, sites=10), "ensemble": {"beta": 1, "samples": 1}}, "infinite chain"),
        ({"neutrons": {}}, "neutrons.chain"),
    ],
)
def test_bad_couplings_are_refused_with_their_cause(change, message):
    with pytest.raises(InputError, match=message):
        parse_job(toml(tables(chain(1), square(0.1), 1) | change))
