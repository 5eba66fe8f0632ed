"""Fits of neutron data as they are measured: few counts, integrated bins, backgrounds, polarization."""

import numpy as np
import periodictable
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symetts_hpc
from symetts_hpc.errors import InputError
from symetts_hpc.fitting.evaluation import evaluate
from symetts_hpc.fitting.problem import posed
from symetts_hpc.job.keys.data import Data
from symetts_hpc.job.template import parse_template
from symetts_hpc.job.writing import job_text
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.terms import FileFit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LATTICE = np.array([6.0, 7.0, 5.0])
CRYSTAL = {"lattice": LATTICE.tolist(), "chain": [0, 0, 1], "ions": "Cu2+", "z_axis": [0, 1, 0]}
GAP = 2 * 20 * 0.0578838
"""The Zeeman energy at 20 T, in meV."""


def line(energies, centre, width):
    return (
        np.exp(-4 * np.log(2) * ((energies - centre) / width) ** 2) / width * np.sqrt(4 * np.log(2) / np.pi)
    )


def magnons(hkl, energies, widths, J=-1.0, between=0.0):
    """The intensity [Q, energy] of a saturated ferromagnet in a field along b."""
    q = 2 * np.pi * hkl / LATTICE
    size = np.linalg.norm(q, axis=1)
    weights = periodictable.Cu.magnetic_ff[2].j0_Q(size) ** 2 * (1 + (q[:, 1] / size) ** 2) / 4
    centres = GAP + (np.cos(2 * np.pi * hkl[:, [2, 0]]) - 1) @ [J, between]
    return weights[:, None] * line(energies, centres[:, None], widths)


def ferromagnet(folder, heading, rows, J="-1 meV", **keys):
    np.savetxt(folder / "data.txt", rows, header=heading)
    model = {"name": "xxz", "sites": "infinite", "J": J, "field": "20 T"}
    data = {"file": folder / "data.txt", "temperature": "0 K", "resolution": "0.5 meV"} | keys
    return {"model": model, "neutrons": CRYSTAL, "data": [data]}


def predicted(tables):
    problem = posed(parse_template(job_text(tables)))
    tasks = problem.predictions.tasks({}, problem.fine._replace(tolerance=0.003))
    return problem.predictions.read([evaluate(task, lambda: None) for task in tasks]).values[0]


def test_bins_and_a_varying_resolution_are_a_brute_force_convolution(tmp_path):
    energies, centre = np.linspace(2, 5, 25), np.array([0.3, 0.5, 0.3])
    ranges = {"L": [0.2, 0.4], "[H,-H,0]": 0.5, "energy": "0.3 meV"}
    resolution = [["1 meV", "0.7 meV"], ["5 meV", "0.4 meV"]]
    rows = [[0.3, 0.5, each, 1, 1] for each in energies]
    found = predicted(
        ferromagnet(tmp_path, "H K E(meV) I error", rows, integrate=ranges, resolution=resolution)
    )
    steps = (np.arange(40) + 0.5) / 40 - 0.5
    hkl = (centre + np.multiply.outer(steps, [0, 0, 0.2])[:, None] + np.outer(steps, [0.5, -0.5, 0])).reshape(
        -1, 3
    )
    widths = np.interp(energies, [1, 5], [0.7, 0.4])
    exact = np.mean([magnons(hkl, energies + 0.3 * each, widths) for each in steps], axis=(0, 1))
    assert np.abs(found - exact).max() < 0.005 * exact.max()


def test_a_powders_cut_is_the_mean_over_its_range_of_q(tmp_path):
    energies = np.linspace(0.5, 3.5, 20)
    np.savetxt(tmp_path / "cut.txt", np.c_[energies, energies, energies], header="E(meV) I error")
    model = {
        "name": "custom",
        "sites": "infinite",
        "spins": [0.5, 0.5],
        "couplings": [{"from": 0, "to": 1, "J": "2 meV"}],
    }
    data = {
        "file": tmp_path / "cut.txt",
        "temperature": "0 K",
        "resolution": "0.6 meV",
        "integrate": {"Q": [0.5, 3]},
    }
    found, q = predicted({"model": model, "neutrons": CRYSTAL, "data": [data]}), np.linspace(0.5, 3, 2001)
    weight = (
        np.trapezoid(periodictable.Cu.magnetic_ff[2].j0_Q(q) ** 2 * (1 - np.sinc(2.5 * q / np.pi)), q)
        / 2.5
        / 2
    )
    assert np.abs(found - (exact := weight * line(energies, 2, 0.6))).max() < 0.005 * exact.max()


def counted(counts, exposure):
    columns = {
        "intensity": counts / exposure,
        "error": 0 * exposure + 1,
        "exposure": exposure,
        "k": 0 * exposure,
    }
    entry = Data.model_validate({"file": "", "background": "constant"})
    return Measured("", "", "intensity", columns, False, entry)


@pytest.mark.parametrize("background", [0.3, 3])
def test_few_counts_give_no_bias_true_errors_and_a_fair_goodness_of_fit(background):
    shape, exposure = line(np.linspace(0, 2, 150), 1, 0.3), np.linspace(0.7, 1.3, 150)
    truth, pulls, goodness = np.array([0.8, background]), [], []
    for seed in range(200):
        counts = np.random.default_rng(seed).poisson(exposure * (truth[0] * shape + truth[1]))
        own = FileFit(counted(counts, exposure), shape, np.ones(150), pearson=True)
        pulls.append((own.coefficients - truth) / np.linalg.norm(own.inverse, axis=1))
        goodness.append((own.chi_squared - 148) / np.sqrt(2 * 148))
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.2
    assert np.mean(np.abs(pulls) < 1, axis=0) == pytest.approx(0.68, abs=0.08)
    assert (abs(np.mean(goodness)) < 0.3, np.std(goodness) < 1.2) == (True, True)


def test_a_wrong_line_is_seen_in_few_counts():
    energies, ones = np.linspace(0, 2, 300), np.ones(300)
    counts = np.random.default_rng(0).poisson(line(energies, 1, 0.2) + 0.3)
    assert FileFit(counted(counts, ones), line(energies, 0.5, 0.2), ones).chi_squared > 300 + 4 * np.sqrt(600)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(0.01, 1000))
def test_the_most_likely_terms_predict_the_sum_of_the_counts(seed, level):
    rng = np.random.default_rng(seed)
    shape, exposure = rng.uniform(0, 1, 200), rng.uniform(0.5, 2, 200)
    counts = rng.poisson(exposure * level * (shape + 1))
    own = FileFit(counted(counts, exposure), shape, np.ones(200))
    if own.prediction.min() > 0.1 * own.prediction.mean():
        assert own.prediction @ exposure == pytest.approx(counts.sum(), rel=1e-3, abs=1e-3)
    assert own.residuals @ own.residuals == pytest.approx(own.deviance)


def pull(entry, truth):
    return abs(entry["value"] - truth) / entry["error"]


def test_counts_with_a_streak_and_two_backgrounds_give_the_coupling(tmp_path):
    energies, hkl = np.linspace(1.5, 5, 30), np.outer(np.linspace(0.1, 1.5, 8), [0, 0, 1])
    E, L = np.tile(energies, 8), hkl[:, 2].repeat(30)
    empty = 2 * np.exp(-E / 2)
    means = 6 * magnons(hkl, energies, 0.5).ravel() + 0.2 + 0.3 * (2 * np.pi * L / 5) ** 2 + empty
    counts = np.random.default_rng(0).poisson(means + 30 * ((E > 4.6) & (L < 0.6)))
    np.savetxt(
        tmp_path / "empty.txt", np.c_[energies, empty[:30], 0 * energies + 1e-3], header="E(meV) I error"
    )
    keys = {"background": "q2", "mask": {"energy": ["4.6 meV", "6 meV"], "L": [0, 0.6]}}
    keys["reference"] = {"file": tmp_path / "empty.txt", "q": [0, 0, 1]}
    tables = ferromagnet(tmp_path, "L E(meV) counts", np.c_[L, E, counts], "J", **keys)
    result = symetts_hpc.fit(tables | {"parameters": {"J": "-0.93 meV"}}, tmp_path / "out")
    terms = result["data"][0]["terms"]
    assert pull(result["parameters"]["J"], -1) < 3
    assert (
        max(pull(terms[name], x) for name, x in {"scale": 6, "background": 0.2, "background_q2": 0.3}.items())
        < 3
    )
    assert not any("chi^2" in text or "correlated" in text for text in result["warnings"])


def test_polarized_channels_share_a_scale_and_have_their_own_backgrounds(tmp_path):
    energies, hkl = np.linspace(2, 4.5, 20), np.array([[0, 0, 0.3]])
    signal = 100 * magnons(hkl, energies, 0.5)[0]
    rows = [
        [n, e, y, 0.5]
        for n, own in enumerate([signal + 1, 0 * signal + 9], 1)
        for e, y in zip(energies, own, strict=True)
    ]
    keys = {"polarization": ["z spin flip", "x NSF"], "q": [0, 0, 0.3], "background": "constant"}
    tables = ferromagnet(tmp_path, "channel E(meV) I error", rows, "J", **keys)
    result = symetts_hpc.fit(tables | {"parameters": {"J": "-0.95 meV"}}, tmp_path / "out")
    found = {name: each["value"] for name, each in result["data"][0]["terms"].items()}
    assert found == pytest.approx({"scale": 100, "background_1": 1, "background_2": 9}, rel=0.01, abs=0.1)


@pytest.mark.long
def test_a_coupling_between_chains_is_fitted_to_the_dispersion_across_them(tmp_path):
    energies, H = np.linspace(1.5, 4.5, 20), np.array([0, 0.25, 0.5])
    values = magnons(np.c_[H, 0 * H, 0 * H + 0.2], energies, 0.5, between=0.1).ravel()
    rows = np.c_[H.repeat(20), np.full(60, 0.2), np.tile(energies, 3), values, np.full(60, 0.01)]
    tables = ferromagnet(tmp_path, "H L E(meV) I error", rows)
    tables["interchain"] = {"couplings": [{"from": 0, "to": 0, "translation": [1, 0, 0], "J": "Ja"}]}
    result = symetts_hpc.fit(tables | {"parameters": {"Ja": "0.07 meV"}}, tmp_path / "out")
    assert result["parameters"]["Ja"]["value"] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize("momentum", ["q", "k"])
def test_the_ripples_of_a_strong_peak_leave_a_weak_background_alone(momentum, tmp_path):
    energies = np.linspace(1, 5, 80)
    means = 3000 * line(energies, GAP + 1, 0.5) + 2
    rows = np.c_[energies, np.random.default_rng(0).poisson(means)]
    keys = {"q": [0, 0, 0.25]} if momentum == "q" else {"k": 0.5, "component": "xx"}
    tables = ferromagnet(tmp_path, "E(meV) counts", rows, background="constant", **keys)
    if momentum == "k":
        del tables["neutrons"]
    shape = predicted(tables)
    assert np.abs(shape * (means - 2).sum() / shape.sum() + 2 - means)[means < 3].max() < 2**0.5  # its noise
    assert np.allclose(shape / shape.sum(), (means - 2) / (means - 2).sum(), atol=1e-3)


def test_a_background_in_q_needs_several_q(tmp_path):
    tables = ferromagnet(tmp_path, "E(meV) I", [[1, 1.5], [2, 2]], q=[0, 0, 1], background="q2")
    with pytest.raises(InputError, match="too few values of"):
        predicted(tables)
