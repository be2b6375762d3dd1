PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint envs/constraints.txt
SNAKEFILES := Snakefile workflow
SIZE ?= quick
# Every job is a new process, and would otherwise compile defpipe's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-long test-cluster test-newest test-oldest lint bench experiments pins

# Screen the built-in example.
run: .venv/installed
	$(BIN)/defpipe run

test: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# The tests that take long: whole real studies, older releases, and rare faults of the machine.
test-long: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal -m long

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-cluster: .venv/installed-test
	bash tests/cluster/with-slurm.sh $(BIN)/python -m pytest tests/cluster/slurm_checks.py

# A wheel with no pins: the example, and the tests of every format.
test-newest: .venv/installed-test
	bash tests/wheel/check.sh highest

# The same, with the lower bounds in pyproject.toml.
test-oldest: .venv/installed-test
	bash tests/wheel/check.sh lowest-direct

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check $(SNAKEFILES)
	$(BIN)/snakemake --lint --config output=.snakemake/lint
	$(BIN)/snakemake --lint --snakefile workflow/experiments/Snakefile

# ONLY=speed picks one benchmark.
bench: .venv/installed-bench
	PYTHONPATH=workflow $(BIN)/python -m benchmarks $(ONLY)

# The paper's experiments. SIZE=full is the paper's size; RIBOFLAVIN=file, PICKRELL=file, DLBCL=file,
# LEUKAEMIA=folder and STUDIES=folder add those that need these data.
experiments: .venv/installed-sklearn
	$(BIN)/snakemake --snakefile workflow/experiments/Snakefile --cores all \
		--config size=$(SIZE) $(if $(RIBOFLAVIN),"riboflavin=$(RIBOFLAVIN)") $(if $(PICKRELL),"pickrell=$(PICKRELL)") \
		$(if $(DLBCL),"dlbcl=$(DLBCL)") $(if $(LEUKAEMIA),"leukaemia=$(LEUKAEMIA)") \
		$(if $(STUDIES),"studies=$(STUDIES)")

# Move envs/ to the newest versions that install together.
pins:
	$(PYTHON) envs/pin.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml envs/constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml envs/constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@ .venv/installed
