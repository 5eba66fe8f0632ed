"""run.json: the resolved job that a directory holds, and the software that has worked on it."""

import json
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

from symetts_hpc.campaign.storage.access import UNREADABLE, open_for_reading
from symetts_hpc.campaign.storage.files import replacing
from symetts_hpc.campaign.storage.layout import sample_files
from symetts_hpc.errors import InputError, RunError
from symetts_hpc.job import Job, differences
from symetts_hpc.job.resolved import with_momenta_of
from symetts_hpc.job.stored import FORMAT, restore_job, write_job
from symetts_hpc.version import __version__

FILE = "run.json"
FIXED_TIME = (
    "A run cannot be extended to a later t_max, because its cutoff was chosen for the old t_max, and its "
    "evolved states are not kept.\n"
)


@dataclass(frozen=True)
class Manifest:
    job: Job
    versions: tuple[dict[str, str], ...]
    """Each set of versions that has written to the run, oldest first."""
    recovered: bool = False
    """True if run.json was unusable, and this manifest was read from its copy in a samples file."""

    def to_json(self) -> str:
        contents = {"format": FORMAT, "versions": self.versions, "job": write_job(self.job)}
        return json.dumps(contents, indent=1, allow_nan=False) + "\n"

    def write(self, directory: Path) -> None:
        with replacing(directory / FILE) as draft:
            draft.write_text(self.to_json(), encoding="utf-8")

    def continued_by(self, job: Job, directory: Path) -> "Manifest":
        """The manifest after `job` resumes the run. Stored settings stay, even if a default has changed."""
        resumed, method = with_momenta_of(self.job, job), self.job.points[0].method
        if changes := differences(resumed, job):
            free = "the momenta" if method.gives_any_momentum else "ensemble.samples"
            longer = any(change.startswith(("real_time.t_max", "neutrons.resolution")) for change in changes)
            raise InputError(
                f"{directory} holds a different job:\n"
                + "".join(f"  {change}\n" for change in changes)
                + (FIXED_TIME if longer else "")
                + f"Only {free} may change. Restore the job file, or choose another --out."
            )
        if job.samples != resumed.samples:
            asked = {setting.key: setting for setting in job.settings if setting.key == "ensemble.samples"}
            settings = tuple(asked.get(setting.key, setting) for setting in resumed.settings)
            resumed = replace(resumed, samples=job.samples, text=job.text, settings=settings)
        now = current_versions()
        return Manifest(resumed, self.versions if now in self.versions else (*self.versions, now))


def current_versions() -> dict[str, str]:
    """The versions of the packages on which the last bits of a sample depend."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"symetts-hpc": __version__, **libraries}


def _parse(text: bytes, directory: Path) -> Manifest | None:
    try:
        contents = json.loads(text)
        if contents["format"] > FORMAT:
            raise InputError(
                f"{directory} is stored in format {contents['format']}, and this release reads format "
                f"{FORMAT}. Upgrade symetts-hpc."
            )
        versions = tuple(dict(entry) for entry in contents["versions"])
        return Manifest(restore_job(contents["job"], contents["format"]), versions)
    except (ValueError, KeyError, TypeError, RunError):
        return None


def read_manifest(directory: Path) -> Manifest | None:
    """The manifest, or None if the directory holds no run."""
    path = directory / FILE
    # A run that is starting writes run.json before its samples files, so those must be listed first.
    files = sample_files(directory)
    try:
        if manifest := _parse(path.read_bytes(), directory):
            return manifest
    except (FileNotFoundError, NotADirectoryError):
        if not files:
            return None
    except OSError as error:
        raise RunError(f"cannot read {path}: {error.strerror}") from error
    copies = []
    for samples in files.values():
        try:
            with open_for_reading(samples) as (file, _):
                copies.append(_parse(bytes(file["manifest"][()]), directory))
        except UNREADABLE:
            continue
    if not any(copies):
        raise RunError(
            f"{path} is missing or damaged, and no samples file has a copy of it. "
            "Restore it from a backup, or start again in another directory."
        )
    return replace(max(filter(None, copies), key=lambda copy: copy.job.samples), recovered=True)
