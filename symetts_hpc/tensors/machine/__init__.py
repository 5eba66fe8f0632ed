"""What the kernels stand on, and what knows no tensor: the compiler, vector registers, BLAS and LAPACK."""
