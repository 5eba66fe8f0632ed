"""Make the stored runs that every later release must open: python -m tests.campaign.fixture

Run it once for each new format. The runs of released formats stay as they are.
"""

import shutil
from pathlib import Path

from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.job import parse_job
from symetts_hpc.job.stored import FORMAT
from tests.campaign.support import job_text
from tests.oracles.infinite_chains import Fermions

RUNS = Path(__file__).with_name("stored")
INFINITE = Fermions((1.0, 0.5), 0.1, 1, "zz", 2)
PLANE = """
[model]
name = "square"
cells = [2, 4]
plaquettes = [{ spins = [0, 0, 0, 0], offsets = [[0, 0], [1, 0], [1, 1], [0, 1]], ring = 0.1 }]

[ensemble]
beta = 0.5
samples = 2
chains = 2
warmup = 1

[real_time]
t_max = 0.3

[structure_factor]
components = ["zz"]
q = [[0.5, 0.5, 0], [0.5, 0.4, 0]]
source = "center"

[neutrons]
lattice = [4, 4, 9]
plane = [[1, 0, 0], [0, 1, 0]]
ions = "Cu2+"
"""
POWDER = """
[model]
name = "custom"
sites = "infinite"
spins = [1]
couplings = [{ from = 0, to = 0, offset = 1, J = 1 }]
anisotropy = 2
field = 0.5
field_direction = "powder"

[interchain]
zJ = 0.3

[ensemble]
temperature = [4, 8]
"""
COUPLED = """
[model]
name = "xxz"
sites = "infinite"
field = 3

[interchain]
couplings = [{ from = 0, to = 0, translation = [1, 0, 0], J = 0.05 }]

[ensemble]
temperature = 0.1

[real_time]
t_max = 1

[structure_factor]
q = [0.2, 0.3, 0.4]

[neutrons]
lattice = [6, 7, 5]
chain = [0, 0, 1]
z_axis = [0, 1, 0]
ions = { j0 = [0.4, 12, 0.6, 4, 0] }
polarization = ["x", "z"]
resolution = [[0, 9], [3, 7]]
"""


def _store(name: str, text: str, shares: int) -> None:
    shutil.rmtree(directory := RUNS / name, ignore_errors=True)
    for number in range(1, shares + 1):
        run_job(parse_job(text), directory, share=Share(number, shares))
    (directory / "lock").unlink()
    shutil.rmtree(directory / "checkpoints", ignore_errors=True)
    print(f"{directory}: {sum(point.finished for point in read_run(directory).points)} samples")


def main() -> None:
    _store(
        f"format-{FORMAT}", job_text(6, sites=6).replace("beta = [0.5, 2]", "temperature = [2, 0.5, 0]"), 2
    )
    _store(f"format-{FORMAT}-infinite", INFINITE.job().replace("beta = 1", "temperature = [1, 0]"), 1)
    _store(f"format-{FORMAT}-plane", PLANE, 1)
    _store(f"format-{FORMAT}-powder", POWDER, 1)
    _store(f"format-{FORMAT}-coupled", COUPLED, 1)


if __name__ == "__main__":
    main()
