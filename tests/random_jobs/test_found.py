"""Jobs on which the checker has found a fault. They stay here when the draws change."""

import tomllib

import numpy as np
import pytest

from tests.random_jobs.exact.bulk import Bulk
from tests.random_jobs.exact.clusters import Clusters
from tests.random_jobs.exact.crystal import Crystal
from tests.random_jobs.exact.fermions import Fermions
from tests.random_jobs.exact.ising import Ising
from tests.random_jobs.exact.lines import Lines
from tests.random_jobs.exact.magnon import Magnon
from tests.random_jobs.judging import Outcome, judged
from tests.random_jobs.readings import computed
from tests.random_jobs.settings import Job


def twisted_xx(fields):
    """The ground state of an infinite XX chain with a DM term."""
    return f"""
    [model]
    name = "custom"
    sites = "infinite"
    spins = [0.5]
    couplings = [{{ from = 0, to = 0, offset = 1, J = [1, 1, 0], dm = [0, 0, 0.529] }}]
    {fields}
    [ensemble]
    temperature = 0
    [accuracy]
    tolerance = 0.05
    """


FOUND = {
    "a mean field near its instability amplifies the error of the susceptibility": (
        Bulk,
        """
        [model]
        name = "custom"
        spins = [1, 1]
        g_tensors = [
            [[2.205, -0.084, 0.024], [0.222, 1.965, -0.109], [-0.187, -0.083, 2.051]],
            [[2.239, -0.175, -0.029], [-0.211, 2.172, 0.067], [0.29, 0.222, 2.28]],
        ]
        anisotropy = [[-0.234, 0.273, 0.289], [0.273, 0.378, -0.05], [0.289, -0.05, -0.262]]
        sites = "infinite"
        field = 0.0035
        [[model.couplings]]
        from = 0
        to = 1
        offset = 0
        J = [[-0.717, 0.285, -0.145], [-0.155, -1.076, -0.138], [0.247, -0.039, -0.805]]
        [ensemble]
        temperature = 0.675
        [interchain]
        zJ = -0.473
        """,
    ),
    "truncation shifts M between the two fields that give a cold susceptibility": (
        Fermions,
        """
        [model]
        name = "custom"
        spins = [0.5, 0.5]
        couplings = [
            { from = 0, to = 1, offset = 0, J = [1, 0.499, 0] },
            { from = 1, to = 0, offset = 1, J = [-0.543, -0.270957, 0] },
        ]
        sites = "infinite"
        field = 9.32e-5
        [ensemble]
        temperature = 0.0178
        symmetry = "none"
        [accuracy]
        tolerance = 0.05
        """,
    ),
    "swaps truncate the same share of a hot purification's energy and specific heat": (
        Clusters,
        """
        [model]
        name = "custom"
        spins = [0.5, 0.5]
        couplings = [{ from = 0, to = 1, offset = [2, -1], J = 1, delta = 1.167 }]
        g = [2.05, 2.05, 2.3]
        cells = [3, 3]
        positions = [[0, 0], [0.565, 0.529]]
        field = 0
        [ensemble]
        method = "purification"
        symmetry = "u1"
        beta = 0.385
        [accuracy]
        tolerance = 0.1
        """,
    ),
    "two levels share the error of a cold crystal's integral over imaginary time": (
        Crystal,
        """
        [model]
        name = "custom"
        spins = [0.5, 1]
        couplings = [{ from = 0, to = 1, offset = 0, J = 1, dm = [0, 0, 0.206] }]
        anisotropy = [0, 0.41]
        g_tensors = [
            [[1.979, 0.252, -0.054], [-0.004, 2.188, -0.231], [0.287, 0.035, 1.723]],
            [[1.924, 0.243, -0.063], [0.17, 1.768, 0.135], [-0.281, -0.141, 2.151]],
        ]
        sites = "infinite"
        field = 1.004
        [neutrons]
        chain = [0.5, 0.5, 0]
        [ensemble]
        temperature = 0.0409
        [interchain]
        couplings = [
            { from = 0, to = 0, translation = [0, 0, 1], J = -0.0642 },
            { from = 0, to = 0, translation = [1, 0, 0], J = 0.0968 },
            { from = 1, to = 1, translation = [0, 0, 1], J = -0.0918 },
            { from = 1, to = 1, translation = [1, 0, 0], J = 0.0586 },
        ]
        """,
    ),
    "one search overlooks a state of a degenerate level with another close above it": (
        Clusters,
        """
        [model]
        name = "custom"
        spins = [0.5, 0.5, 0.5, 0.5]
        couplings = [{ from = 0, to = 1, offset = -1, J = 1, delta = 0.605, dm = [0, 0, -0.271] }]
        sites = 16
        plaquettes = [{ spins = [0, 1, 2, 3], offsets = [0, -1, 0, 0], four_spin = 0.059 }]
        field = 0
        [ensemble]
        temperature = 0
        symmetry = "u1"
        [accuracy]
        tolerance = 0.02
        """,
    ),
    "the cooling of a start of DMRG underflows in single precision": (
        Clusters,
        """
        [model]
        name = "custom"
        spins = [0.5, 0.5]
        couplings = [{ from = 0, to = 1, offset = [1, 0], J = 1 }]
        cells = [3, 3]
        positions = [[0, 0], [0.361, 0.424]]
        field = 0.538
        [ensemble]
        temperature = 0
        """,
    ),
    "an infinite strip with two spins in its cell is refined at the job's Q": (
        Clusters,
        """
        [model]
        name = "custom"
        spins = [0.5, 0.5]
        couplings = [{ from = 0, to = 1, offset = [1, -1], J = -1 }]
        cells = ["infinite", 2]
        positions = [[0, 0], [0.192, 0.857]]
        periodic = [false, false]
        field = 0.191
        [ensemble]
        beta = 0.51
        [structure_factor]
        components = ["zz"]
        q = [[-0.28, 1.47, -0.67], [0.28, -1.47, 0.67]]
        [neutrons]
        lattice = [5, 7, 9, 80, 105, 95]
        ions = "Cu2+"
        z_axis = [1, 0, 2]
        plane = [[0.5, 0.5, 0.0], [0.0, 0.5, 1.0]]
        x_axis = [0, 1, 1]
        [real_time]
        t_max = 0.9
        """,
    ),
    "DMRG must enlarge its bonds although no coupling joins neighbours in the MPS": (
        Lines,
        """
        [model]
        name = "custom"
        cells = [8, 3]
        spins = [0.5]
        couplings = [{ from = 0, to = 0, offset = [1, -1], J = [1, 1, 0] }]
        field = 0.3
        [ensemble]
        temperature = 0
        """,
    ),
    "two levels of an infinite chain's cooling share the Trotter error of S(k)": (
        Clusters,
        """
        [model]
        name = "custom"
        sites = "infinite"
        spins = [0.5, 0.5]
        couplings = [{ from = 0, to = 1, offset = 2, J = 1 }]
        positions = [0, 0.135]
        field = 0
        [ensemble]
        temperature = 1.11
        symmetry = "u1"
        [structure_factor]
        components = ["zz"]
        k = 1.07
        solver = "static"
        [accuracy]
        tolerance = 0.1
        """,
    ),
    "a hot magnetization has the error of the state, times its own spread": (
        Fermions,
        """
        [model]
        name = "custom"
        sites = 17
        spins = [0.5]
        couplings = [{ from = 0, to = 0, offset = 1, J = [1, 0, 0], dm = [0, 0, 0.122] }]
        g_tensors = [[2.067, 2.067, 2.276]]
        field = 1.328
        [ensemble]
        temperature = 2.72
        method = "purification"
        """,
    ),
    "the cutoff in real time removes a small Schmidt value of the ground state": (
        Clusters,
        """
        [model]
        name = "custom"
        sites = "infinite"
        spins = [1, 1]
        couplings = [{ from = 0, to = 1, offset = 0, J = -1, dm = [0, 0, -0.156] }]
        rhombic = [0.082, 0.013]
        field = 1.457
        [ensemble]
        temperature = 0
        [structure_factor]
        components = ["xx"]
        k = [-1.0, 1.0]
        [real_time]
        t_max = 1.6
        [accuracy]
        tolerance = 0.1
        """,
    ),
    "a state with the wrong magnetization does not give the energy": (
        Fermions,
        twisted_xx("local_fields = [[0, 0, -0.158]]\nfield = 0.244"),
    ),
    "a weak field has turned long domains, so that M is not χ h": (
        Ising,
        """
        [model]
        name = "custom"
        sites = "infinite"
        spins = [1]
        couplings = [{ from = 0, to = 0, offset = 1, J = [0, 0, -1] }]
        field = 1.64e-5
        [ensemble]
        temperature = 0.0839
        """,
    ),
    "a state without a moment is not one that cooling is too warm to see": (
        Fermions,
        twisted_xx("field = 0.086"),
    ),
    "the residual of Lanczos moves a magnetization that is not conserved": (
        Clusters,
        """
        [model]
        name = "custom"
        sites = 14
        spins = [0.5, 1]
        couplings = [{ from = 0, to = 1, offset = -1, J = [0.633, 0.94, 0.536] }]
        rhombic = [0, 0.059]
        field = 0.291
        [ensemble]
        temperature = 0
        """,
    ),
    "truncation moves a conserved correlator more than its companion shows": (
        Fermions,
        """
        [model]
        name = "xxz"
        sites = 19
        delta = 0
        field = 0
        [ensemble]
        temperature = 0.277
        method = "purification"
        [structure_factor]
        components = ["zz"]
        transform = "plane_wave"
        k = [0]
        [real_time]
        t_max = 5.7
        [accuracy]
        tolerance = 0.03
        """,
    ),
    "single precision rounds a correlator that nothing truncates": (
        Magnon,
        """
        [model]
        name = "square"
        cells = [5, 4]
        delta = 1.9
        field = 9
        [ensemble]
        temperature = 0
        [structure_factor]
        components = ["zz"]
        source = "center"
        k = [[0, 0]]
        [real_time]
        t_max = 2
        """,
    ),
    "the tails of Lorentzian lines fold back": (
        Fermions,
        """
        [model]
        name = "custom"
        sites = 14
        spins = [0.5]
        couplings = [{ from = 0, to = 0, offset = 1, J = [1, 0, 0] }]
        field = 1
        [ensemble]
        temperature = 0
        [structure_factor]
        components = ["zz"]
        k = 1
        solver = "chebyshev"
        [chebyshev]
        broadening = 1.5
        """,
    ),
}


@pytest.mark.parametrize(
    "fault",
    [pytest.param(each, marks=[pytest.mark.long] * (FOUND[each][0] in (Bulk, Crystal))) for each in FOUND],
)
def test_a_job_that_once_failed_is_right(fault):
    solution, text = FOUND[fault]
    result = judged(Job(tomllib.loads(text), solution, np.eye(3)))
    assert result.outcome == Outcome.RIGHT, result.remark


def test_a_gapless_ground_state_states_the_error_of_its_longest_waves():
    tables = {
        "model": {"name": "xxz", "sites": "infinite", "delta": 0, "field": 0.914},
        "ensemble": {"temperature": 0},
        "structure_factor": {"components": ["zz"], "k": {"from": 0, "to": 2, "points": 7}},
        "real_time": {"t_max": 2.9},
    }
    assert max(each.strain for each in judged(Job(tables, Fermions, np.eye(3))).comparisons) < 0.8


@pytest.mark.long
def test_a_gapless_energy_states_its_error_though_the_last_level_gains_little():
    tables = {
        "model": {"name": "xxz", "sites": "infinite", "delta": 0, "field": 0},
        "ensemble": {"temperature": 0},
        "structure_factor": {"components": ["zz"], "k": [0.4]},
        "real_time": {"t_max": 0.3},
        "accuracy": {"tolerance": 0.001},
    }
    (point,) = computed(tables)
    assert abs(point.export["energy"]["mean"] + 1 / np.pi) < 2 * point.export["systematic"]["energy"] < 1e-5


def static_point(model, **ensemble):
    table = {"components": ["zz"], "solver": "static", "k": [[0, 0]]}
    return computed({"model": model, "ensemble": ensemble, "structure_factor": table})[0].export


def test_a_nearby_level_leaves_the_moments_of_a_cylinder_symmetric():
    """The values here and in the next test are from full diagonalization."""
    point = static_point({"name": "triangular", "cells": [5, 3], "delta": 3, "field": 3}, temperature=0)
    assert [each["moment"][2] for each in point["spins"][:3]] == pytest.approx([0.173577] * 3, abs=2e-5)


def test_a_nearby_level_counts_in_the_error_of_the_moments():
    model = {"name": "triangular", "cells": [7, 2], "periodic": [False, False], "delta": 4, "field": 0}
    point = static_point(model, temperature=0)
    assert max(abs(each["moment"][2]) for each in point["spins"]) < point["local_systematic"]["moment"] < 5e-3


def test_the_error_of_a_bond_allows_for_an_excitation_that_only_others_have_met():
    model = {"name": "square", "cells": [7, 2], "periodic": [False, False], "J": -1, "delta": 2}
    point = static_point(model | {"field": 0.02}, temperature=0.3, samples=100)
    (bond,) = (each for each in point["bonds"] if each["spins"] == [7, 9])
    assert abs(bond["energy"] + 0.49678) < 3 * bond["energy_error"] < 0.05
