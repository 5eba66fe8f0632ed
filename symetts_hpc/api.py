"""The Python API. Each function imports what it needs when it is called, so that the package stays light."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from symetts_hpc.held_signals import held_signals
from symetts_hpc.system import require_posix

if TYPE_CHECKING:
    import xarray


def run(job: str | os.PathLike[str], out: str | os.PathLike[str], *, threads: int = 1) -> "xarray.Dataset":
    """Run, resume or extend a job in this process, as `symetts run` does, and `load` its results.

    `job` is the path of a job file, or its text. `out` is the run's directory. `threads` change no result.
    Ctrl-C stops the run cleanly, and then raises KeyboardInterrupt.
    """
    require_posix()
    with held_signals():
        import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that its threads are restored too)
        from threadpoolctl import threadpool_limits

        from symetts_hpc.campaign.caller_stop import CallerStop
        from symetts_hpc.campaign.mpi import cores
        from symetts_hpc.campaign.runner import run_job
        from symetts_hpc.cli.progress import progress_display
        from symetts_hpc.job import load_job, parse_job

        cores.check_threads(threads, "threads =")
        parsed = parse_job(job) if isinstance(job, str) and "\n" in job else load_job(Path(job))
    for warning in (*parsed.warnings, *cores.crowding(1, threads)):
        warnings.warn(warning, stacklevel=2)
    stop = CallerStop()
    with held_signals(), threadpool_limits(1), progress_display(parsed.counted) as show:
        run_job(parsed, Path(out), stop=stop, on_progress=show, threads=threads)
    if stop.raised is not None:
        raise stop.raised
    return load(out)


def load(
    directory: str | os.PathLike[str],
    *,
    window: float | None = None,
    omega: tuple[float, float, int] | None = None,
    predict: float | None = None,
) -> "xarray.Dataset":
    """The results of a run, finished or not, with coordinates, units and standard errors.

    `window` is the T of the window exp(−4 (t/T)²), and `predict` the time up to which linear prediction
    continues C(t), both in model units. `omega` is the first frequency, the last and their number, in the
    dataset's unit of energy. `attrs["warnings"]` says what cannot be trusted.
    """
    require_posix()
    with held_signals():
        from dataclasses import replace

        from symetts_hpc.calculation.transform import Transform
        from symetts_hpc.campaign.storage.reader import read_run
        from symetts_hpc.report.laboratory import units
        from symetts_hpc.report.numbers.dataset import to_dataset

        transform, stored = Transform(window, omega, predict), read_run(Path(directory))
    if omega is not None:
        unit = units(stored.job)["omega"].factor
        transform = replace(transform, omega=(omega[0] / unit, omega[1] / unit, omega[2]))
    return to_dataset(stored, transform)
