"""From a file to a Job, or to one message that says what is wrong with it."""

from pathlib import Path

from symetts_hpc.calculation import limits
from symetts_hpc.errors import BadKey, InputError
from symetts_hpc.job import schema, spelling
from symetts_hpc.job.doubts import doubts
from symetts_hpc.job.form_factors import momentless_ions
from symetts_hpc.job.model import material
from symetts_hpc.job.points import resolve_points
from symetts_hpc.job.repeats import repeats
from symetts_hpc.job.resolved import Job
from symetts_hpc.job.toml_text import decode, locate, parse


def load_job(path: Path | str) -> Job:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: too large for a job file; the limit is {limits.FILE_BYTES} bytes")
    return parse_job(decode(data), str(path))


def parse_job(text: str, name: str = "job") -> Job:
    """The job that `text` describes. Messages call it `name`."""
    try:
        tables = parse(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        file = schema.validate(tables)
        model = material(file.model)
        points = resolve_points(file, model)
    except BadKey as problem:
        raise InputError(f"{name}: {locate(problem, text, tables)}") from None
    return Job(
        points=points,
        samples=file.ensemble.samples,
        seed=file.ensemble.seed,
        chains=file.ensemble.chains,
        warmup=file.ensemble.warmup,
        text=text,
        warnings=(*doubts(file, points), *repeats(file, model), *momentless_ions(file)),
        scale=model.scale,
        settings=tuple(spelling.settings(file, model, points)),
    )
