"""Native Windows, imitated by its name and by the lack of fcntl."""

import subprocess
import sys

import pytest

WINDOWS = "import sys; sys.modules['fcntl'] = None; import symetts_hpc.__main__; sys.platform = 'win32'; "


@pytest.mark.parametrize(
    ("call", "start"),
    [
        ("__main__.main()", "error: "),
        ("run('job.toml', 'out')", "symetts_hpc.errors.RunError: "),
        ("load('out')", "symetts_hpc.errors.RunError: "),
    ],
)
def test_every_way_in_names_the_cause(call, start):
    ended = subprocess.run(
        [sys.executable, "-c", f"{WINDOWS}symetts_hpc.{call}"], capture_output=True, text=True
    )
    assert ended.returncode == 1
    assert ended.stderr.splitlines()[-1].startswith(f"{start}symetts-hpc does not run on native Windows")
