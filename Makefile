# Each target sets up what it needs, MPI included, in the environment $(VENV).

PYTHON ?= python3
VENV ?= .venv
RANKS ?= $(shell $(PYTHON) -c 'import os; print(min(8, len(getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count()))(0))))')
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/has-mpich
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/symetts run jobs/azurite_demo.toml --out runs/demo
	$(BIN)/symetts report runs/demo
	@echo "The map is runs/demo/map-xx-1.png, and all figures are in runs/demo/report.html."

# LONG=1 adds the cases that are marked long, and so runs every test.
test: $(VENV)/has-test
	$(BIN)/python -c 'from symetts_hpc.campaign.scheduling.kernel_loading import warm; warm()'
	$(BIN)/python -m pytest -q --ignore=tests/mpi --numprocesses=2 $(if $(LONG),--long)
	$(BIN)/mpiexec -n 3 $(BIN)/python -m mpi4py -m pytest -q -x -p no:cacheprovider --with-mpi tests/mpi $(if $(LONG),--long)

lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.speed.azurite
	$(BIN)/python -m benchmarks.speed.quench
	$(BIN)/python -m benchmarks.speed.flop_rate
	$(BIN)/python -m benchmarks.speed.block2_dmrg
	$(BIN)/python -m benchmarks.speed.release

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[mpich,$*]'
	$(BIN)/python -m compileall -q symetts_hpc
	touch $@
