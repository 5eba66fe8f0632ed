"""Several chains, powders and a resolution in Q, against sums by brute force."""

import json

import numpy as np
import pytest

import symetts_hpc
from symetts_hpc.analysis.spectrum_checks import powder_findings
from symetts_hpc.campaign.storage import directory
from symetts_hpc.errors import InputError
from symetts_hpc.job import parse_job
from symetts_hpc.job.stored.schema import read_job, write_job
from tests.cli.support import computed, symetts
from tests.oracles import magnet_jobs as jobs
from tests.oracles.magnets import Dense, cartesian, lattice_vectors, random_model, toml

MONOCLINIC = {"lattice": [5, 7, 9, 90, 105, 90], "positions": [[0.1, 0, 0.2], [0.3, 0.4, -0.1]]}
MODEL = next(
    each
    for seed in range(99)
    if (each := random_model(np.random.default_rng(seed), "any", 16))["spins"] == [0.5] * 2
)
NO_FIELD = MODEL | {"field": 0}


def tables_with(model=MODEL, crystal=(), **structure_factor):
    tables = jobs.tables_for(model, "purification", **structure_factor)
    tables["neutrons"] |= MONOCLINIC | dict(crystal)
    if "powder" in structure_factor:
        del tables["structure_factor"]["q"]
    return tables


def intensity(tables):
    point, samples = jobs.stored(tables)
    return point, jobs.series(point, samples.records)[-1]


def sphere(count):
    """Directions and their weights."""
    heights, weights = np.polynomial.legendre.leggauss(count)
    angles, radii = np.pi * np.arange(2 * count) / count, np.sqrt(1 - heights**2)[:, None]
    directions = np.stack(
        np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights[:, None]), -1
    )
    return directions.reshape(-1, 3), np.repeat(weights, 2 * count) / (4 * count)


@pytest.mark.parametrize("source", ["all", "center"])
def test_a_powder_is_the_mean_over_all_directions(source):
    tables, dense = tables_with(NO_FIELD, powder=[0.3, 1.1], source=source), Dense(NO_FIELD)
    (point, found), (directions, weights) = intensity(tables), sphere(14)
    for row, length in zip(found, (0.3, 1.1), strict=True):
        views = [
            w**0.5 * dense.moments(tables["neutrons"], length * q)
            for q, w in zip(directions, weights, strict=True)
        ]
        assert np.abs(row - dense.correlator(point.beta, np.vstack(views), point.dynamics.times)).max() < 1e-3


@pytest.mark.long
def test_an_infinite_powder_is_the_mean_over_its_crystals():
    model, (directions, weights) = NO_FIELD | {"sites": "infinite"}, sphere(20)
    tables = tables_with(model, powder=[0.7]) | {"ensemble": {"beta": 0.3}, "real_time": {"t_max": 1}}
    hkl = 0.7 * directions @ np.linalg.inv(cartesian(tables["neutrons"], np.eye(3))).T
    (_, (powder,)), (_, crystals) = intensity(tables), intensity(tables | {"structure_factor": {"q": hkl}})
    assert np.abs(powder - weights @ crystals).max() < 2e-3 * abs(powder[0])


def dimer_powder(J="3 meV", **coupling):
    model = {"name": "custom", "sites": "infinite", "spins": [0.5, 0.5], "field": "8 T"}
    crystal = {"lattice": [8, 9, 10], "chain": [1, 0, 0], "positions": [[0, 0, 0], [0.4, 0, 0]]}
    return {
        "model": model | {"couplings": [{"from": 0, "to": 1, "J": J, **coupling}]},
        "ensemble": {"temperature": "1.5 K"},
        "structure_factor": {"powder": [0.5, 2]},
        "neutrons": crystal | {"ions": "Cu2+", "z_axis": [0, 0, 1], "resolution": "0.3 meV"},
    }


TRIPLET = 3 + 2 * 8 * 0.0578838 * np.array([-1, 0, 1])
"""In meV."""


def test_a_powder_of_dimers_in_a_vertical_field_has_lines_of_one_to_two_to_one():
    (point,) = computed(toml(dimer_powder()))
    for line in point["intensities"]:
        weights = (np.abs(3 * np.array(line["omega"]) - TRIPLET[:, None]) < 0.46) @ line["intensity"]
        assert weights / weights.sum() == pytest.approx([0.25, 0.5, 0.25], abs=2e-3)
    assert not point["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_an_isotropic_powder_is_the_mean_over_grains_with_q_across_the_field(seed):
    """Each direction of Q in the crystal comes with every direction of the field across it."""
    rng = np.random.default_rng(seed)
    couplings = [{"from": a, "to": 1 - a, "offset": a, "J": rng.uniform(-1, 1)} for a in (0, 1)]
    model = {"name": "custom", "sites": 4, "spins": [0.5, 0.5], "couplings": couplings}
    model |= {"field": rng.uniform(-1, 1), "g_tensors": rng.uniform(1.5, 2.5, 2)}
    tables = tables_with(model | {"field_direction": rng.normal(size=3)}, powder=[0.8])
    (point, (found,)), crystal, exact = intensity(tables), tables["neutrons"], 0
    dense, vectors = Dense(model), lattice_vectors(*crystal["lattice"])
    for q, weight in zip(*sphere(10), strict=True):
        for field in np.linalg.svd(q[None])[2][1:]:  # two directions average a quadratic form
            axes = {"z_axis": field @ np.linalg.inv(vectors), "x_axis": q @ np.linalg.inv(vectors)}
            waves = dense.moments(crystal | axes, 0.8 * q)
            exact += weight / 2 * dense.correlator(point.beta, waves, point.dynamics.times)
    assert np.abs(found - exact).max() < 1e-3 * abs(exact[0])


def test_an_anisotropic_powder_in_a_field_is_refused_unless_it_was_begun_earlier(tmp_path, monkeypatch):
    tables = dimer_powder(delta=0.8)
    tables["model"]["field"] = [0, "8 T"]
    (job := tmp_path / "job.toml").write_text(toml(tables))
    for command in ["check", job], ["run", job, "--out", tmp_path / "run"]:
        outcome = symetts(*command)
        assert (outcome.status, "own Hamiltonian" in outcome.err) == (2, True)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(directory, "require_true_average", lambda job: None)
        directory.register(tmp_path / "run", parse_job(toml(tables)))
    points = computed(toml(tables), tmp_path / "run")
    assert [any("real powder" in text for text in each["warnings"]) for each in points] == [False, True]


def test_a_powder_that_was_stored_without_a_vertical_field_keeps_its_weights_and_is_doubted():
    stored = json.loads(json.dumps(write_job(parse_job(toml(dimer_powder())))))
    assert not list(powder_findings(read_job(stored).points[0]))
    stored["points"][0]["structure_factor"]["neutrons"]["vertical"] = None  # as converted from format 2
    assert "earlier release" in next(powder_findings(read_job(stored).points[0])).text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("delta", [1, 0.99])
@pytest.mark.long(every=2)
def test_a_fit_of_a_powder_in_a_field_has_the_same_weights_or_is_refused(delta, tmp_path):
    energies = np.linspace(1.5, 4.5, 40)
    counts = np.exp(-4 * np.log(2) * ((energies[:, None] - TRIPLET) / 0.3) ** 2) @ [1, 2, 1]
    np.savetxt(tmp_path / "cut.txt", np.c_[1 + 0 * counts, energies, counts, 0.02 + 0 * counts])
    tables = dimer_powder("J", delta=delta) | {"parameters": {"J": "3.05 meV"}}
    tables["model"]["sites"] = 2
    tables["data"] = [
        {"file": tmp_path / "cut.txt", "columns": ["Q", "E(meV)", "I", "error"], "scale": "free"}
    ]
    if delta != 1:
        with pytest.raises(InputError, match="own Hamiltonian"):
            symetts_hpc.fit(tables, tmp_path / "out")
        return
    result = symetts_hpc.fit(tables, tmp_path / "out")
    assert not any("real powder" in text for text in result["warnings"])
    assert result["parameters"]["J"]["value"] == pytest.approx(3, abs=2e-3)
    assert result["chi_squared"] < 10


def test_the_moments_obey_the_sum_rule():
    """So long a chain vector leaves Q nearly constant. A spin ½ has <Sa Sb + Sb Sa> = δ_ab / 2."""
    crystal = {"lattice": [5, 1000, 5], "chain": [0, 1, 0], "positions": [[0, 0, 0], [0, 0.5, 0]]}
    path = [[1, k, 0.5] for k in np.arange(-8, 8) / 8]
    tables = tables_with(MODEL | {"sites": 6}, crystal, q=path)
    on_site = Dense(MODEL).moments(tables["neutrons"], cartesian(tables["neutrons"], [1, 0, 0.5]))
    assert intensity(tables)[1][:, 0].mean() == pytest.approx(np.sum(np.abs(on_site) ** 2) / 4, rel=2e-3)


def test_a_resolution_in_q_is_a_gaussian_mean_of_the_phases():
    tables, dense = tables_with(crystal={"q_resolution": 0.3}), Dense(MODEL)
    (point, found), crystal = intensity(tables), tables["neutrons"]
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    offsets = np.stack(np.meshgrid(nodes, nodes, nodes), -1).reshape(-1, 3) * 0.3 / 2.35482
    shares = np.einsum("a,b,c->abc", weights, weights, weights).ravel() / weights.sum() ** 3
    fractions = np.vstack([crystal["positions"], np.add(crystal["positions"], crystal["chain"])])
    phases = np.exp(-2j * np.pi * offsets @ np.linalg.inv(cartesian(crystal, np.eye(3))).T @ fractions.T)
    for row, hkl in zip(found, jobs.PATH, strict=True):
        sharp = dense.moments(crystal, cartesian(crystal, hkl))
        views = (shares[:, None] ** 0.5 * phases)[:, None, :, None] * sharp
        exact, unblurred = (
            dense.correlator(point.beta, each, point.dynamics.times) for each in (np.vstack(views), sharp)
        )
        assert np.abs(row - exact).max() < 1e-3 < np.abs(unblurred - exact).max() / 3


@pytest.mark.parametrize(("direction", "reversed_time"), [([0, 0, 1], False), ([1, 0, 0], True)])
def test_a_second_chain_has_its_spins_and_its_q_turned(direction, reversed_time):
    """The glide leaves a field along b, which is z, as it is, and reverses one across b."""
    model = MODEL | {"field_direction": direction}
    crystal = {"z_axis": [0, 1, 0], "x_axis": [1, 0, 0], "orientations": ["x,y,z", "x, 1/2-y, z+1/2"]}
    tables = tables_with(model, crystal, elastic=False)
    point, found = intensity(tables)
    second = (
        model | {"field": -model["field"], "local_fields": -model["local_fields"]} if reversed_time else model
    )
    for row, hkl in zip(found, jobs.PATH, strict=True):
        q = cartesian(tables["neutrons"], hkl)
        one, other = (
            dense.correlator(
                point.beta, dense.moments(tables["neutrons"], q, operation), point.dynamics.times, False
            )
            for dense, operation in ((Dense(model), None), (Dense(second), np.diag([1, -1, 1])))
        )
        assert np.abs(row - (one + other) / 2).max() < 1e-3 < np.abs(one - other).max() / 10
