"""Space is claimed at the start, on file systems without fallocate too."""

import errno
import os
import shutil
import sys

import pytest

from symetts_hpc.campaign.storage.files import reserve
from tests.campaign import support

SIZE = 2_500_000


@pytest.fixture
def sparse(tmp_path):
    (path := tmp_path / "file").write_bytes(b"header")
    os.truncate(path, SIZE // 2)
    return path


def is_reserved(path):
    return path.stat().st_blocks * 512 >= SIZE and path.read_bytes() == b"header".ljust(SIZE, b"\0")


def fail_fallocate(monkeypatch, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "posix_fallocate", fail)


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace to make the system call fail")
def test_space_is_reserved_where_the_kernel_refuses_fallocate(sparse):
    script = "import sys, pathlib, symetts_hpc.campaign.storage.files as files\n"
    script += f"files.reserve(pathlib.Path(sys.argv[1]), {SIZE})"
    strace = ["strace", "--trace=fallocate", "--inject=fallocate:error=EOPNOTSUPP"]
    result = support.finish([*strace, sys.executable, "-c", script, str(sparse)])
    assert "INJECTED" in result.stderr
    assert is_reserved(sparse)


def test_space_is_reserved_where_the_c_library_has_no_substitute(sparse, monkeypatch):
    fail_fallocate(monkeypatch, errno.EOPNOTSUPP)
    reserve(sparse, SIZE)
    assert is_reserved(sparse)


def test_any_other_failure_to_reserve_is_raised(sparse, monkeypatch):
    fail_fallocate(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match="Input/output"):
        reserve(sparse, SIZE)
