import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import symetts_hpc
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.report.numbers.dataset import to_dataset
from tests.cli.support import exported, made_up_run
from tests.job.texts import AZURITE, XXZ, add, edit

DIMER = """
[model]
name = "custom"
sites = 2
spins = [0.5, 0.5]
g = 2.1
field = [0, "12 T"]
couplings = [{ from = 0, to = 1, J = "2 meV" }]
[ensemble]
method = "purification"
temperature = { from = "5 K", to = "25 K", points = 3 }
[structure_factor]
q = { from = [0.5, 0, 0], to = [1, 0, 0], points = 2 }
[neutrons]
lattice = [6, 6, 6]
chain = [1, 0, 0]
ions = "Cu2+"
z_axis = [0, 0, 1]
resolution = "0.6 meV"
"""


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    return tmp_path_factory.mktemp("dimer")


@pytest.fixture(scope="module")
def dimer(directory):
    return symetts_hpc.run(DIMER, directory)


def test_a_dimer_follows_bleaney_bowers_and_schottky_in_laboratory_units(dimer):
    at_zero, kelvin = dimer.sel(field=0), np.array([5.0, 15, 25])
    x = 2 * 11.604518 / kelvin
    assert list(dimer.temperature) == list(kelvin)
    assert at_zero.susceptibility.values == pytest.approx(
        0.375148 * 2.1**2 / kelvin / (3 + np.exp(x)), rel=1e-4
    )
    schottky = 8.314463 / 2 * 3 * x**2 * np.exp(x) / (3 + np.exp(x)) ** 2
    assert at_zero.specific_heat.values == pytest.approx(schottky, rel=1e-4)
    y = 2.1 * 0.671714 * 12 / kelvin
    moment = 2.1 * np.sinh(y) / (np.exp(x) + 1 + 2 * np.cosh(y))
    assert dimer.magnetization.sel(field=12).values == pytest.approx(moment, rel=1e-4)
    assert (dimer.susceptibility.units, dimer.omega.units, dimer.H.units) == ("cm³/mol", "meV", "r.l.u.")


def test_the_triplet_lies_at_j_with_the_width_of_the_resolution(dimer, directory):
    line = symetts_hpc.load(directory, omega=(1.7, 2.3, 3)).intensity.sel(field=0, temperature=5).isel(q=1)
    assert line.omega.values == pytest.approx([1.7, 2, 2.3])
    assert (line / line[1]).values == pytest.approx([0.5, 1, 0.5], abs=0.01)


def test_each_field_keeps_its_own_times_and_the_sum_rule_in_mev(dimer, directory):
    for point, field in zip(exported(directory)[::3], (0, 12), strict=True):
        here = dimer.sel(field=field, temperature=5, component="xx").isel(q=1)
        assert list(here["real"].dropna("t").values) == point["correlators"][3]["real"]
        assert here.spectrum.integrate("omega") == pytest.approx(point["correlators"][3]["real"][0], rel=0.01)


def test_a_job_file_runs_and_leaves_the_threads_of_the_notebook_alone(tmp_path):
    (tmp_path / "job.toml").write_text(add(edit(XXZ, "8", "4"), "ensemble", 'collapse = "z"'))
    with threadpool_limits(2), pytest.warns(UserWarning, match="not ergodic"):  # noqa: PT031
        before = threadpool_info()
        data = symetts_hpc.run(tmp_path / "job.toml", tmp_path / "run")
        assert all(pool in threadpool_info() for pool in before)
    assert data.spectrum.dims == ("field", "temperature", "component", "k", "omega")
    assert 4 * data.energy_error.item() == exported(tmp_path / "run")[0]["energy"]["error"]
    assert "not ergodic" in data.attrs["warnings"]


def test_an_unfinished_run_has_nan_where_it_has_no_samples(tmp_path):
    data = to_dataset(made_up_run(edit(AZURITE, "31", "3"), [9, 2, 1, 0], tmp_path), Transform())
    assert data.samples.values.tolist() == [[9, 2], [1, 0]]
    assert data.spectrum.notnull().all(["component", "k", "omega"]).values.tolist() == [[1, 1], [1, 0]]
    assert data.specific_heat_error.notnull().values.tolist() == [[1, 1], [0, 0]]


def test_bad_input_raises_the_public_error(tmp_path):
    with pytest.raises(symetts_hpc.SymettsError, match="did you mean sites"):
        symetts_hpc.run(edit(XXZ, "sites", "site"), tmp_path)
    with pytest.raises(symetts_hpc.SymettsError, match="is not a run"):
        symetts_hpc.load(tmp_path)


def test_importing_the_package_loads_no_library():
    code = "import sys; from symetts_hpc import *; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
