PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: setup demo test test-studies lint test-slurm benchmark scores reference-docs lock

setup: $(READY)

# Python and the numerical kernels are compiled here, once, and not by each of the first jobs.
$(READY): pyproject.toml envs/requirements.txt envs/requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		-r envs/requirements.txt -r envs/requirements-dev.txt --editable .
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m tests.kernels
	touch $@

demo: $(READY)
	$(BIN)/robustsat demo

test: $(READY)
	$(PYTEST) -m "not slurm and not study"

test-studies: $(READY)
	$(PYTEST) -m study

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Starts a one-node Slurm of its own. Needs root and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: $(READY)
	$(BIN)/python -m pytest -m slurm

benchmark: $(READY)
	$(BIN)/python -m benchmarks.speed

scores: $(READY)
	$(BIN)/python -m benchmarks.scores

reference-docs: $(READY)
	$(BIN)/python -m docs.generate

# The extras are solved first, since they narrow the versions of what the core needs.
lock: $(READY)
	UV_NATIVE_TLS=1 $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras pyproject.toml -o envs/requirements-dev.txt
	UV_NATIVE_TLS=1 $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		-c envs/requirements-dev.txt pyproject.toml -o envs/requirements.txt
	$(BIN)/python -m docs.generate
