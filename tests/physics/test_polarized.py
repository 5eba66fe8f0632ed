"""Polarized neutrons, a varying resolution and one's own form factor, against full diagonalization."""

import numpy as np
import periodictable
import pytest

import symetts_hpc
from symetts_hpc.analysis.results import intensity_series
from symetts_hpc.errors import InputError
from symetts_hpc.job import parse_job
from tests.cli.support import computed, symetts
from tests.oracles import magnet_jobs as jobs
from tests.oracles.magnets import Dense, cartesian, lattice_vectors, random_model, toml
from tests.physics.test_crystal_averages import MODEL, dimer_powder, sphere, tables_with

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
CHANNELS = {"non_spin_flip": (1, 1), "+-": (1, 0), "-+": (0, 1)}
"""The neutron's state before and after, where 1 is along the polarization."""


def amplitudes(dense, crystal, q, axis, channel, operation=None):
    """The neutron's own matrix element of σ·M⊥, which acts on the sample. All vectors are Cartesian."""
    states = np.linalg.eigh(np.tensordot(axis / np.linalg.norm(axis), PAULI, 1))[1].T
    before, after = (states[each] for each in CHANNELS[channel])
    across = np.linalg.svd(q[None])[2][1:]
    return np.tensordot(
        (across @ (after.conj() @ PAULI @ before)).conj(), dense.moments(crystal, q, operation), 1
    )[None]


def axis_of(polarization, crystal, q):
    vectors = lattice_vectors(*crystal["lattice"])
    if not isinstance(polarization, str):
        return polarization @ vectors
    y = np.cross(crystal["vertical"] @ vectors, q)
    return {"x": q, "y": y, "z": np.cross(q, y)}[polarization]


def assert_channels(tables, exact, bound=1e-3):
    """`exact` gives the correlator for a polarization, a channel, the index of a Q, the times and β."""
    point, samples = jobs.stored(tables)
    times, listed = point.dynamics.times, tables["neutrons"]["polarization"]
    chirality = 0
    for index in range(len(point.dynamics.momenta)):
        whole = intensity_series(point, samples.records, index)[0]
        for number, polarization in enumerate(listed):
            found = {
                name: intensity_series(point, samples.records, index, (number, name))[0] for name in CHANNELS
            }
            for name, series in found.items():
                assert np.abs(series - exact(polarization, name, index, times, point.beta)).max() < bound
            assert found["non_spin_flip"] + (found["+-"] + found["-+"]) / 2 == pytest.approx(whole, abs=1e-6)
            chirality = max(chirality, np.abs(found["+-"] - found["-+"]).max())
    assert chirality > 5 * bound


@pytest.mark.parametrize(
    ("kind", "solver"),
    [("any", "purification"), ("no field", "purification"), ("axial", "dmrg"), ("real", "purification")],
)
@pytest.mark.long(every=2)
def test_the_channels_are_those_of_the_neutrons_own_spin(kind, solver):
    model = next(
        m
        for seed in range(99)
        if (m := random_model(np.random.default_rng(seed), kind, 16))["spins"] == [0.5] * 2
    )
    tables, dense = jobs.tables_for(model, solver), Dense(model)
    crystal = tables["neutrons"] = tables["neutrons"] | {
        "polarization": ["x", "y", "z", [1, -2, 1]],
        "vertical": [0, 1, 3],
    }

    def exact(polarization, name, index, times, beta):
        q = cartesian(crystal, jobs.PATH[index])
        return dense.correlator(
            beta, amplitudes(dense, crystal, q, axis_of(polarization, crystal, q), name), times
        )

    assert_channels(tables, exact)


@pytest.mark.parametrize("solver", ["purification", "dmrg"])
def test_the_chirality_of_an_xxz_chain_follows_a_negative_field(solver):
    model = {"name": "custom", "sites": 4, "spins": [0.5], "field": -1.3}
    model["couplings"] = [{"from": 0, "to": 0, "offset": 1, "J": 1}]
    tables, dense = jobs.tables_for(model, solver), Dense(model)
    crystal = tables["neutrons"] = tables["neutrons"] | {"polarization": ["x"]}

    def exact(polarization, name, index, times, beta):
        q = cartesian(crystal, jobs.PATH[index])
        return dense.correlator(beta, amplitudes(dense, crystal, q, q, name), times)

    assert_channels(tables, exact)


@pytest.mark.parametrize(("direction", "reversed_time"), [([0, 0, 1], False), ([1, 0, 0], True)])
def test_a_mirrored_chain_sees_the_polarization_as_an_axial_vector(direction, reversed_time):
    model = MODEL | {"field_direction": direction}
    keys = {"z_axis": [0, 1, 0], "x_axis": [1, 0, 0], "orientations": ["x,y,z", "x, 1/2-y, z+1/2"]}
    tables = tables_with(model, keys | {"polarization": ["x", [1, 1, 0]]})
    crystal, flipped = tables["neutrons"], {"field": -model["field"], "local_fields": -model["local_fields"]}
    chains = (Dense(model), None), (Dense(model | flipped if reversed_time else model), np.diag([1, -1, 1]))

    def exact(polarization, name, index, times, beta):
        axis = axis_of(
            polarization, crystal | {"vertical": np.ones(3)}, q := cartesian(crystal, jobs.PATH[index])
        )
        return (
            sum(
                each.correlator(beta, amplitudes(each, crystal, q, axis, name, turn), times)
                for each, turn in chains
            )
            / 2
        )

    assert_channels(tables, exact)


def test_a_chiral_powder_has_the_mean_of_its_grains_channels():
    model = MODEL | {"field": 0, "local_fields": np.zeros((2, 3))}
    tables, dense = tables_with(model, {"polarization": ["x", "z"]}, powder=[0.6]), Dense(model)

    def exact(polarization, name, index, times, beta):
        views = [
            np.sqrt(weight / 2) * amplitudes(dense, tables["neutrons"], 0.6 * q, axis, name)
            for q, weight in zip(*sphere(10), strict=True)
            for axis in ([q, q] if polarization == "x" else np.linalg.svd(q[None])[2][1:])
        ]
        return dense.correlator(beta, np.vstack(views), times)

    assert_channels(tables, exact, 3e-4)


def test_a_powder_in_a_vertical_field_separates_its_lines_and_exports_them(tmp_path):
    tables = dimer_powder()
    tables["neutrons"]["polarization"] = ["z", "y"]
    (point,) = computed(toml(tables), tmp_path / "run")
    line = point["intensities"][1]
    middle, (z, y) = np.abs(3 * np.array(line["omega"]) - 3) < 0.46, line["polarized"]
    whole = np.array(line["intensity"])
    assert np.abs(z["non_spin_flip"] - middle * whole).max() < 0.02 * whole.max()
    assert np.abs(y["spin_flip"] - middle * whole).max() < 0.02 * whole.max()
    data = symetts_hpc.load(tmp_path / "run")
    assert data.spin_flip.sel(polarization="z").max() == pytest.approx(max(z["spin_flip"]) / 3, rel=1e-6)
    assert ",non_spin_flip,y," in symetts("export", tmp_path / "run", "--format", "csv").out
    assert symetts("report", tmp_path / "run").status == 0
    assert (tmp_path / "run" / "spin-flip-1-1.png").exists()


def test_each_line_gets_the_resolution_of_its_energy():
    tables = dimer_powder()
    tables["neutrons"]["resolution"] = [["2 meV", "0.3 meV"], ["4 meV", "0.15 meV"]]
    line = computed(toml(tables))[0]["intensities"][0]
    energies = 3 * np.array(line["omega"])
    widths, lines = np.interp(energies, [2, 4], [0.3, 0.15]), 3 + 0.92614 * np.array([[-1], [0], [1]])
    exact = [1, 2, 1] @ (np.exp(-4 * np.log(2) * ((energies - lines) / widths) ** 2) / widths)
    assert (
        np.abs(line["intensity"] / np.sum(line["intensity"]) - exact / exact.sum()).max()
        < 0.005 * exact.max() / exact.sum()
    )


def test_a_form_factor_of_ones_own_is_that_of_the_tables_with_their_coefficients():
    entry, tables = periodictable.Yb.magnetic_ff[3], dimer_powder()
    paths = [
        parse_job(toml(tables | {"neutrons": tables["neutrons"] | {"ions": ion}}))
        .points[0]
        .dynamics.scattering
        for ion in ("Yb3+", {"j0": entry.j0, "j2": entry.j2, "j2_weight": 0.75})
    ]
    assert np.array(paths[1].amplitudes) == pytest.approx(np.array(paths[0].amplitudes), rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"polarization": "up"}, "along Q"),
        ({"polarization": [1, 0, 0]}, "no common direction"),
        ({"ions": {"j0": [0.5, 10, 0.1]}}, "must be 1"),
        ({"ions": {"j0": [0.5, 10, 0.5], "j2": [1, 1, 0]}}, "go together"),
        ({"ions": "Ir4+"}, "j0 ="),
        ({"resolution": [["1 meV", "0.1 meV"], ["1 meV", "0.2 meV"]]}, "same energy"),
        ({"resolution": ["1 meV", "0.1 meV"]}, "pairs"),
    ],
)
def test_bad_keys_of_the_instrument_are_refused_with_their_cause(keys, message):
    tables = dimer_powder()
    with pytest.raises(InputError, match=message):
        parse_job(toml(tables | {"neutrons": tables["neutrons"] | keys}))
