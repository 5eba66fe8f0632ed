"""The contents of a samples file. docs/storage.md describes them for readers."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import h5py
import numpy as np

from symetts_hpc.campaign.files import reserve
from symetts_hpc.campaign.shares import Rows, Share
from symetts_hpc.campaign.tables import Table, stored_dtypes
from symetts_hpc.job import Job
from symetts_hpc.methods.records import record_dtype
from symetts_hpc.methods.steps import step_dtype

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Kind = Literal["samples", "steps"]
ARRAYS_OF: dict[Kind, str] = {"samples": "series", "steps": "states"}
UNREADABLE = (OSError, KeyError, ValueError, TypeError, RuntimeError)
"""What h5py raises on a damaged file."""


class TablePlan(NamedTuple):
    rows: Rows
    dtype: np.dtype


def plan(job: Job, share: Share) -> dict[tuple[Kind, int], TablePlan]:
    """The tables of a share's file, by kind and point."""
    tables: dict[tuple[Kind, int], TablePlan] = {}
    for point, owned in share.chains(job).items():
        samples = Rows(owned, job.chains, job.samples_at(point))
        steps = Rows(owned, job.chains, job.steps_at(point))
        tables["samples", point] = TablePlan(samples, record_dtype(job.points[point]))
        tables["steps", point] = TablePlan(steps, step_dtype(job.points[point]))
    return {key: table for key, table in tables.items() if table.rows.size}


def _datasets(job: Job, share: Share) -> list[tuple[str, int, np.dtype]]:
    """Name, length and row type, in the order of the file: what a cut at the end takes first is cheapest."""
    tables = plan(job, share)
    return [
        (f"points/{point}/{name}", table.rows.size, dtype)
        for wanted, arrays in ARRAYS_OF.items()
        for (kind, point), table in tables.items()
        if kind == wanted
        for name, dtype in zip((kind, arrays), stored_dtypes(table.dtype), strict=True)
        if dtype.names
    ]


def data_bytes(job: Job, share: Share) -> int:
    return sum(length * dtype.itemsize for _, length, dtype in _datasets(job, share))


def allocate(path: Path, job: Job, share: Share, manifest: str) -> None:
    """Create a file with every dataset at its final size and filled with zeros."""
    datasets = _datasets(job, share)
    text = np.bytes_(manifest.encode())
    # All metadata goes into one block at the front, where it outlives a truncation.
    metadata = 8192 + 2048 * len(datasets)
    # HDF5 does not recover from a full disk, so meet that before it starts.
    reserve(path, metadata + len(text) + data_bytes(job, share))
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    early.set_obj_track_times(False)
    # Newer formats mark a file as open, and then refuse to open it after a kill.
    with h5py.File(path, "w", libver=("earliest", "v108"), locking=False, meta_block_size=metadata) as file:
        file["manifest"] = text
        file["processes"] = 0
        for name, length, dtype in datasets:
            file.create_dataset(name, (length,), dtype, dcpl=early, fill_time="never")
    reserve(path, path.stat().st_size)


def open_for_writing(path: Path, comm: "Comm | None" = None) -> h5py.File:
    """Open a file whose structure stays fixed. With `comm`, all its ranks open and close it together."""
    if comm is not None:
        return h5py.File(path, "r+", driver="mpio", comm=comm)
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_file_locking(False, True)
    access.set_sieve_buf_size(0)  # Each write reaches the system at once, in order, and touches no other row.
    return h5py.File(h5py.h5f.open(bytes(path), h5py.h5f.ACC_RDWR, access))


class _Padded(io.FileIO):
    """A file that goes on with zeros, so that HDF5 will read what a truncation has left."""

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            self._position = 2**60 + offset
        else:
            self._position = super().seek(offset, whence)
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: "memoryview", /) -> int:  # type: ignore[override]
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        self._position += len(view)
        return len(view)


@contextmanager
def open_for_reading(path: Path) -> Iterator[tuple[h5py.File, bool]]:
    """Yield the file, which may be live, and whether it is truncated."""
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        if "truncated file" not in str(error):
            raise
    else:
        with file:
            yield file, False
        return
    with _Padded(path) as padded, h5py.File(padded, "r") as file:
        yield file, True


def tables_in(file: h5py.File) -> dict[tuple[Kind, int], Table]:
    return {
        (kind, int(point)): Table(group[kind], group.get(arrays))
        for point, group in ((name, file["points"][name]) for name in file.get("points", ()))
        for kind, arrays in ARRAYS_OF.items()
        if kind in group
    }


def sample_files(directory: Path) -> dict[Share, Path]:
    found = ((Share.of_file(path.name), path) for path in sorted(directory.glob("samples*.h5")))
    return {share: path for share, path in found if share}
