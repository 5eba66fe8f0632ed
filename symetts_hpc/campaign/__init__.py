"""Running a job: its storage, its schedule, MPI and SLURM."""
