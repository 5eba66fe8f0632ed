import numpy as np
import pytest

from symetts_hpc.calculation.steps import MOMENTS
from symetts_hpc.job import parse_job
from tests.oracles.exact import Exact

DIMERS = """name = "custom", sites = 4, spins = [1, 0.5], anisotropy = [0.4, 0], field = 0.3, couplings = [
    { from = 0, to = 1, J = 1 }, { from = 1, to = 0, offset = 1, J = -0.5, delta = 0.7 }]"""


def product_vector(exact, chain, state):
    """The one state in which each spin has the projection s − n on its axis."""
    misfit = 0
    for z, plus, two_s, (theta, phi, n) in zip(exact.z, exact.plus, chain.two_spins, state, strict=True):
        across = np.exp(-1j * phi) * plus.toarray()
        along = np.cos(theta) * z.toarray() + np.sin(theta) * (across + across.conj().T) / 2
        deviation = along - (two_s / 2 - n) * np.eye(len(along))
        misfit += deviation @ deviation
    return np.linalg.eigh(misfit)[1][:, 0]


@pytest.mark.parametrize(
    ("model", "collapse"),
    [
        ('name = "xxz", sites = 5', "mixed"),  # cooled with U(1) about x, and turned back
        ('name = "diamond_chain", sites = 6, J1 = 0.5, J2 = 1, J3 = 0.2, field = 0.4', "mixed"),
        (DIMERS, "random"),
    ],
)
def test_a_step_records_the_means_and_variances_of_its_metts(model, collapse):
    (point,) = parse_job(
        f'model = {{ {model} }}\nensemble = {{ beta = 2, samples = 1, collapse = "{collapse}" }}'
    ).points
    exact, rng = Exact(point.chain, point.field), np.random.default_rng(1)
    state = point.method.first_state(point, rng)
    for number in range(4):
        metts = exact.evolved(product_vector(exact, point.chain, state), point.beta / 2)
        metts /= np.linalg.norm(metts)
        images = np.array([exact.hamiltonian @ metts, exact.total_z @ metts])
        means = (images @ metts.conj()).real
        step = point.method.step(point, state, number, rng, None)
        assert step.has_moments
        expected = [*means, *(np.linalg.norm(images, axis=1) ** 2 - means**2)]
        assert [getattr(step, name) for name in MOMENTS] == pytest.approx(expected, abs=1e-3)
        state = step.state
