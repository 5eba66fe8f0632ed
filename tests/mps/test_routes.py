"""Swap gates and matrix product operators for couplings of any range, against dense matrices."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from symetts_hpc.methods.dmrg.minimizing import Beam, ClassicalChain
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import cuts_for_swaps
from symetts_hpc.models.magnet import Coupling, Magnet, Plaquette, cross_matrix
from symetts_hpc.models.operators import ring_exchange
from symetts_hpc.models.ordering import ordered
from symetts_hpc.models.tours import Tour, tour_of
from symetts_hpc.mps import statics, tdvp, threads
from symetts_hpc.mps.algebra import random_state
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.operators import SZ, kick, overlaps, single
from symetts_hpc.mps.product_states import classical_state
from symetts_hpc.mps.trotter import cool, evolve
from symetts_hpc.tensors.symmetry import NONE, SU2, U1, Z2
from tests.oracles.exact import Exact
from tests.oracles.state_vectors import StateVectors
from tests.oracles.states import vectors

UNIT, SQUARE = np.eye(3), ((0, 0), (1, 0), (1, 1), (0, 1))


def plane(two_spins, bonds, length, width, periodic=(False, True), plaquettes=(), fields=None):
    magnet = Magnet.of(two_spins, ((0.0, 0.0, 0.0),) * len(two_spins), *(Coupling(*each) for each in bonds))
    magnet = replace(magnet, axes=((1, 0), (0, 1)), plaquettes=plaquettes)
    if fields is not None:
        magnet = replace(magnet, local_fields=np.array(fields))
    return ordered(Chain(magnet.cell(), length, width, periodic))


def square(matrix, *size, **more):
    return plane((1,), [(0, 0, (1, 0), matrix), (0, 0, (0, 1), 0.7 * matrix)], *size, **more)


DIMERS = [(0, 1, (0, 0), 2 * UNIT), (1, 0, (1, 0), 0.5 * UNIT), (0, 0, (0, 1), 0.6 * UNIT)]
UNEQUAL = [(0, 1, (0, 0), UNIT), (1, 0, (1, 1), 0.8 * UNIT), (0, 0, (1, 0), -0.5 * UNIT, 0.0)]
TWISTED = np.diag([1, 0.6, 0.3]) + cross_matrix(np.array([0.2, 0.1, 0.3]))
CASES = {
    "cylinder": (square(UNIT, 2, 4), SU2),
    "longer cylinder": (square(UNIT, 3, 3), U1),
    "second neighbours": (
        plane((1,), [(0, 0, each, UNIT / 2) for each in ((1, 0), (0, 1), (1, 1), (1, -1))], 2, 5),
        U1,
    ),
    "triangles": (plane((1,), [(0, 0, each, TWISTED) for each in ((1, 0), (0, 1), (1, -1))], 3, 3), NONE),
    "torus": (square(np.diag([1, 1, 0.4]), 3, 3, periodic=(True, True)), U1),
    "parity": (square(np.diag([1, 0.5, 0.4]), 2, 4), Z2),
    "complex": (square(TWISTED, 2, 4, fields=[[0.3, 0, 0.2]]), NONE),
    "dimers": (plane((1, 1), [*DIMERS, (1, 1, (1, 1), 0.3 * UNIT)], 2, 2), SU2),
    "unequal": (plane((1, 2), UNEQUAL, 2, 2), SU2),
    "plaquettes": (square(UNIT, 2, 4, plaquettes=(Plaquette((0,) * 4, SQUARE, 0.3, -0.8),)), SU2),
    "open plaquettes": (
        square(UNIT, 3, 3, periodic=(False, False), plaquettes=(Plaquette((0,) * 4, SQUARE, 0.3),)),
        U1,
    ),
}


def start_of(name):
    chain, symmetry = CASES[name]
    label = 0 if symmetry is NONE else sum(chain.two_spins) % 2 + (2 if symmetry in (U1, SU2) else 0)
    return random_state(lattice_of(chain), symmetry, label, np.random.default_rng(0))


def dense(chain):
    exact = Exact(chain)
    return exact.hamiltonian, exact.total_z.toarray()


@pytest.fixture(autouse=True)
def always_swap(monkeypatch):
    monkeypatch.setattr("symetts_hpc.mps.lattice.needs_swaps", lambda *_: True)
    lattice_of.cache_clear()
    yield
    lattice_of.cache_clear()


@pytest.mark.parametrize(("order", "time"), [(2, 0.5), (2, 0.5j), (4, 0.5), (4, 0.5j)])
@pytest.mark.parametrize("name", CASES)
def test_halving_the_step_divides_the_error_by_two_to_the_order(name, time, order):
    start, errors = start_of(name), []
    matrix, total_z = dense(start.lattice.chain)
    field = 0.7 if start.symmetry is U1 and not time.imag else 0.0
    expected = expm(-time * (matrix - field * total_z)) @ vectors(start)[0, :, 0]
    for steps in 3, 6:
        state = start.astype(np.result_type(time, start.dtype))
        (evolve if time.imag else cool)(
            state, Propagator(time / steps, steps, order, field), state.rule(1e-13)
        )
        errors.append(np.linalg.norm(vectors(state)[0, :, 0] - expected) / np.linalg.norm(expected))
    assert errors[0] < 0.03
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.1)


@pytest.mark.parametrize("name", CASES)
def test_tdvp_enlarges_the_bonds_and_follows_the_exact_state(name):
    state = start_of(name).astype(complex)
    evolve(state, Propagator(0.2j, 1, 2, 0.0), state.rule(3e-3))
    state.orthogonalize(1e-9)
    matrix, _ = dense(state.lattice.chain)
    expected, before = expm(-0.6j * matrix) @ vectors(state)[0, :, 0], sum(map(len, state.weights))
    tdvp.evolve(state, 0.1, 6, state.rule(3e-5))
    assert np.linalg.norm(vectors(state)[0, :, 0] - expected) < 1e-3 * np.linalg.norm(expected)
    assert sum(map(len, state.weights)) >= before


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([U1, SU2]))
def test_tdvp_conserves_the_energy_up_to_its_truncation(seed, symmetry):
    state = random_state(lattice_of(square(UNIT, 3, 4)), symmetry, 0, np.random.default_rng(seed)).astype(
        complex
    )
    before = statics.energy(state, 0.0)
    tdvp.evolve(state, 0.3, 1, state.rule(1e-4))
    assert statics.energy(state, 0.0) == pytest.approx(before, abs=1e-4)


def test_tdvp_in_single_precision_follows_three_magnons_on_24_spins():
    """The expansion of their full bonds finds only rounding, which must not grow from site to site."""
    chain = plane((1,), [(0, 0, each, UNIT) for each in ((1, 0), (0, 1), (1, -1))], 6, 4)
    down = np.isin(range(24), [9, 14, 23])
    exact = StateVectors([bond.spins for bond in chain.bonds], down)
    phi = classical_state(lattice_of(chain), U1, np.outer(down, [0, 0, 1]))
    cool(phi, Propagator(0.125, 8, 4, 0.0), phi.rule(1e-6))
    phi.log_norm = 0.0
    states = [each.astype(np.complex64) for each in (phi, kick(phi, (SZ,), np.eye(24, 1, -12), 1e-6, 99))]
    for state in states:
        tdvp.evolve(state, 0.25, 4, state.rule(1e-4))
    expected = exact.correlators(exact.cooled(2), 12, [1.0])
    assert np.linalg.norm(overlaps(states[0], (SZ,), states[1]) - expected) < 5e-4 * np.linalg.norm(expected)


def test_tdvp_turns_a_polarized_first_spin_together_with_a_distant_one():
    lattice = lattice_of(square(UNIT, 2, 4))
    phi = random_state(lattice, U1, 0, np.random.default_rng(0)).astype(complex)
    evolve(phi, Propagator(0.5j, 6, 2, 0.0), phi.rule(1e-6))
    state = kick(phi, (single(-2, plus=1.0),), np.eye(8, 1)[lattice.chain.numbers], 1e-6, 99)
    assert len(state.weights[1]) == 1
    expected = expm(-0.1j * dense(lattice.chain)[0]) @ vectors(state)[0, :, 0]
    tdvp.evolve(state, 0.1, 1, state.rule(1e-5))
    assert np.linalg.norm(vectors(state)[0, :, 0] - expected) < 1e-3 * np.linalg.norm(expected)


def test_tdvp_is_not_trusted_with_a_stretch_of_product_states():
    lattice, rng = lattice_of(square(UNIT, 5, 4)), np.random.default_rng(0)
    state = random_state(lattice, U1, 0, rng).astype(complex)
    state.truncate(1e-3, 2)
    evolve(state, Propagator(0.25j, 6, 2, 0.0), state.rule(1e-3, 64), sites=range(12))
    assert state.extent().multiplets > 32
    assert not tdvp.is_entangled_throughout(state, 32)
    evolve(state, Propagator(0.25j, 6, 2, 0.0), state.rule(1e-3, 64))
    assert tdvp.is_entangled_throughout(state, 32)


@pytest.mark.parametrize("name", CASES)
def test_the_mpo_gives_the_energy_its_variance_and_the_mean_of_each_term(name):
    state = start_of(name)
    chain, vector = state.lattice.chain, vectors(state)[0, :, 0]
    matrix, _ = dense(chain)
    energy = np.vdot(vector, matrix @ vector).real
    variance = np.linalg.norm(matrix @ vector) ** 2 - energy**2
    assert statics.energy(state, 0.0) == pytest.approx(energy, abs=1e-10)
    assert statics.energy_variance(state, 0.0, energy, 1e-10) == pytest.approx(variance, abs=1e-8)
    assert statics.local_values(state, [[term] for term in chain.terms]).sum() == pytest.approx(energy)


@pytest.mark.parametrize("by_tdvp", [False, True])
def test_two_threads_change_no_bit(by_tdvp):
    results = []
    for count in 1, 2:
        state = random_state(lattice_of(square(UNIT, 8, 4)), SU2, 0, np.random.default_rng(0)).astype(complex)
        threads.use(count)
        try:
            evolve(state, Propagator(0.2j, 1 if by_tdvp else 4, 2, 0.0), state.rule(1e-4, 400))
            tdvp.evolve(state, 0.2, int(by_tdvp), state.rule(1e-3, 400))
        finally:
            threads.use(1)
        results.append(state.to_arrays()["data"].tobytes())
    assert results[0] == results[1]


def test_ring_exchange_is_the_cyclic_permutation_and_its_inverse():
    cycle = np.moveaxis(np.eye(16).reshape(2, 2, 2, 2, 16), 0, 3).reshape(16, 16)
    assert np.allclose(ring_exchange(0.3).matrix((1, 1, 1, 1)), 0.3 * (cycle + cycle.T))


def test_a_ring_is_folded_and_a_wide_strip_is_turned():
    ring = ordered(
        Chain(Magnet.of((1,), ((0, 0, 0),), Coupling(0, 0, (1, 0), UNIT)).cell(), 20, 1, (True, False))
    )
    strip = square(UNIT, 3, 12, periodic=(False, False))
    assert [max(right - left for (left, right), _ in each.bonds) for each in (ring, strip)] == [2, 3]
    assert sorted(ring.numbers) == list(range(20))


def test_only_a_strong_dimer_shares_a_site():
    assert cuts_for_swaps(plane((1, 1), DIMERS, 2, 2)) == (0, 2, 4, 6, 8)
    assert cuts_for_swaps(plane((1, 1), [*DIMERS, (1, 1, (1, 0), 2 * UNIT)], 2, 2)) == tuple(range(9))


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_both_searches_find_the_best_classical_configuration_of_a_few_spins(seed, count):
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(count) for j in range(i + 1, count) if rng.random() < 0.6]
    terms = [(pair, rng.normal(size=4)) for pair in pairs]

    def energy(states):
        return sum(values[2 * states[i] + states[j]] for (i, j), values in terms)

    for search in ClassicalChain([range(2)] * count, terms), Beam([range(2)] * count, terms):
        for total in range(count + 1):
            best = min(energy(each) for each in product(range(2), repeat=count) if sum(each) == total)
            assert search.energies[total] == pytest.approx(best) == energy(search.states(total))


@given(st.integers(6, 9), st.integers(3, 7), st.sampled_from([(), ((1, -1),), ((1, 1), (1, -1))]))
def test_a_tour_cuts_only_arcs_and_needs_fewer_gates(length, width, diagonals):
    chain = plane((1,), [(0, 0, each, UNIT) for each in ((1, 0), (0, 1), *diagonals)], length, width)
    tour, pairs = tour_of(chain), np.array([bond.spins for bond in chain.bonds])
    fixed = Tour(np.argsort(np.argsort(chain.numbers))[None])
    assert len(tour.places) == 1 or tour.gates(pairs, 1) < fixed.gates(pairs, 1)
    for places in tour.places if len(tour.places) > 1 else ():
        for column in chain.places[np.argsort(places), 1].reshape(length, width):
            for count in range(1, width):
                inside = np.isin(range(width), column[:count])
                assert np.count_nonzero(inside != np.roll(inside, 1)) == 2


def test_a_square_cylinder_of_width_4_takes_three_gates_for_each_spin():
    chain = square(UNIT, 16, 4)
    assert sum(len(route.moves) for layer in lattice_of(chain).layers for route in layer) <= 3 * len(chain)


def test_cooling_in_single_precision_agrees_with_double(monkeypatch):
    start, found = random_state(lattice_of(square(UNIT, 4, 4)), U1, 0, np.random.default_rng(0)), []
    for threshold in 1e-4, 1.0:
        monkeypatch.setattr("symetts_hpc.mps.trotter.SINGLE_PRECISION_COOLING", threshold)
        cool(state := start.copy(), Propagator(0.2, 8, 2, 0.0), state.rule(2e-4))
        assert state.dtype == np.float64
        found.append((statics.energy(state, 0.0), state.log_norm))
    assert found[0] != found[1]
    assert found[0] == pytest.approx(found[1], abs=3e-4)


@pytest.mark.parametrize("label", [-2, 0, 4])
def test_the_variance_of_sx(label):
    state = random_state(lattice_of(square(UNIT, 2, 4)), U1, label, np.random.default_rng(0))
    vector = vectors(state)[0, :, 0].reshape((2,) * 8)
    image = sum(np.flip(vector, axis) for axis in range(8)) / 2
    assert statics.sx_variance(state, 1e-10) == pytest.approx(np.sum(image**2) / np.sum(vector**2))
