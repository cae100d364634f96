# Each target sets up what it needs in .venv. PYTHON names the interpreter: 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks

demo: .venv/.base
	$(BIN)/gosa run examples/flood/study.toml

# The tests start hundreds of processes, which cached bytecode makes quicker.
test: .venv/.test
	PYTHONDONTWRITEBYTECODE= PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/.test
	$(BIN)/pip install --quiet -e '.[benchmarks]'
	$(BIN)/python -m benchmarks.throughput
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.few_runs
	$(BIN)/python -m benchmarks.rare
	$(BIN)/python -m benchmarks.sample_intervals
	$(BIN)/python -m benchmarks.nested_intervals

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

# moto, the tests' S3 server, gets an environment of its own: its botocore clashes with s3fs's.
.venv/.test: .venv/.base
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[test]'
	$(PYTHON) -m venv .venv/moto
	.venv/moto/bin/pip install --quiet --disable-pip-version-check 'moto[s3]' flask flask-cors
	ln -sf ../moto/bin/moto_server $(BIN)/moto_server
	touch $@
