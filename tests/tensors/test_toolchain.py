"""What the kernels need of numba and LLVM."""

import os
import re
import sys
import tomllib
from pathlib import Path

import llvmlite.binding
import numba
import pytest
from llvmlite import ir
from numba import types
from packaging.requirements import Requirement

from symetts_hpc.tensors.machine import vectors
from tests.campaign import support


def argument_counts(code):
    """Of each of LLVM's own functions that the code declares."""
    declared = re.findall(r'^declare .*@"?(llvm\.[\w.]+)"?\((.*)\)', code, re.M)
    return {name: arguments.count(",") + 1 for name, arguments in declared}


@pytest.mark.parametrize("dtype", [types.float64, types.complex64])
def test_llvm_has_nothing_to_upgrade_in_masked_loads_and_stores(monkeypatch, dtype):
    monkeypatch.setattr(vectors, "WIDE", True)
    prototype = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer(), vectors.INDEX])
    function = ir.Function(module := ir.Module(), prototype, "copy")
    builder, (pointer, length) = ir.IRBuilder(function.append_basic_block()), function.args
    lanes = vectors.Lanes(builder, dtype, 8)
    lanes.store(lanes.load(pointer, length, length), pointer, vectors.INDEX(0), length)
    builder.ret_void()

    parsed = llvmlite.binding.parse_assembly(str(module))
    parsed.verify()
    assert len(argument_counts(str(module))) == 2
    assert sorted(argument_counts(str(parsed)).values()) == sorted(argument_counts(str(module)).values())
    bytes_in_a_part = dtype.bitwidth // 8 // vectors.parts_of(dtype)
    assert len(re.findall(rf"call .*(?:align|, i32) {bytes_in_a_part}\b", str(parsed))) == 2


def test_the_numba_that_is_tested_is_allowed_and_a_future_one_is_not():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (allowed,) = (
        each.specifier for each in map(Requirement, project["dependencies"]) if each.name == "numba"
    )
    assert numba.__version__ in allowed
    assert "0.99" not in allowed


def errors_of(result):
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return [line for line in result.stderr.splitlines() if line.startswith("error:")]


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_without_the_compiler_ends_with_one_message(tmp_path, ranks):
    job, environment = support.write_job(tmp_path / "job.toml"), {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    (error,) = errors_of(support.symetts("run", job, "--out", tmp_path / "run", ranks=ranks, env=environment))
    assert "Unset NUMBA_DISABLE_JIT" in error


@pytest.mark.parametrize(
    ("removal", "name"),
    [
        ("del numba.core.serialize.dumps", "numba.core.serialize.dumps"),
        ("numba.core.caching.Cache.__init__ = lambda *_: None", "Dispatcher._cache._cache_file"),
    ],
)
def test_a_numba_without_a_private_name_is_refused_with_one_message(tmp_path, removal, name):
    script = f"import numba, numba.typed; {removal}; from symetts_hpc.__main__ import main; main()"
    arguments = ["run", str(support.write_job(tmp_path / "job.toml")), "--out", str(tmp_path / "run")]
    (error,) = errors_of(support.finish([sys.executable, "-c", script, *arguments]))
    assert f"numba {numba.__version__} lacks {name}" in error
