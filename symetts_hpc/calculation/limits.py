"""The limits on the size of a job. docs/job-file.md lists them for users."""

import math

from symetts_hpc.errors import BadKey, TooLargeToPurify
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import GATE_STATES

SITES = 10_000
CELL_SPINS = 100
COUPLINGS = 1_000
OFFSET = 500
TERMS = 100_000
"""The most couplings and plaquettes in the whole system."""
LOWEST_TOLERANCE = 1e-5
COLDEST_ORDER = 0.01
"""The ordering temperature of coupled chains is sought down to this value, in model units."""
POINTS = 1_000
SAMPLES = 10_000_000
CHAINS = 4_096
WARMUP = 100_000
SEED = 2**63 - 1
MOMENTA = 5_000
MOMENTUM = 20
"""The largest |Q|, in 1/Å."""
MOMENTS = 5_000
"""The highest order of a Chebyshev expansion."""
BOND = 20_000
INTERVALS = 10_000
"""The most intervals between the stored times of a correlator."""
STEPS = 1_000_000
"""The most Trotter steps in one evolution."""
MAGNITUDE = 1e6
"""The largest magnitude of any real number, in model units."""
SHORTEST_TIME = 1e-6
FILE_BYTES = 1_000_000
SAMPLE_BYTES = 64_000_000
RUN_BYTES = 100_000_000_000
"""The most disk space for all samples and Markov steps. A run claims it at its start."""
ROW_BYTES = 17
"""The bytes that a file adds to each sample and each step, for a mark, an index and two checksums."""


def _largest_gate(chain: Chain) -> int:
    """The number of states of the spins of the largest term. No gate on them can have fewer."""
    cell = chain.cell
    return max((math.prod(two_s + 1 for two_s in cell.two_spins_of(term)) for term in cell.terms), default=1)


def fits_ancillas(chain: Chain) -> bool:
    """Whether the model can be purified. All can, except for a four-spin term on large spins."""
    return _largest_gate(chain) ** 2 <= GATE_STATES


def require_room_for_ancillas(chain: Chain, key: str, remedy: str) -> None:
    if not fits_ancillas(chain):
        size = f"{_largest_gate(chain) ** 2} states, and the limit is {GATE_STATES}"
        raise TooLargeToPurify(key, f"with ancillas, the gate of a four-spin term would hold {size}", remedy)


def require_few_steps(key: str, duration: float, step: float) -> None:
    if duration > step * (STEPS + 0.5) > 0:
        raise BadKey(
            key,
            f"this takes {duration / step:.3g} Trotter steps of {step:.3g}, and the limit is "
            f"{STEPS}; shorten the evolution or lengthen the step",
        )
