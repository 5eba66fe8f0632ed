"""Which task is next, and doing it. Nothing here knows of MPI."""
