"""What the kernels stand on, and what knows no tensor: the compiler, vector registers, BLAS and LAPACK."""

from symetts_hpc.tensors.machine.requirements import require_usable_numba

# This comes before any module here imports a private name, which would fail with a traceback.
require_usable_numba()
