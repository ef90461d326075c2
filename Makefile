PYTHON ?= python3
VENV ?= .venv
# The public benchmark data: docs/performance.md lists what the folder holds.
DATA ?= ../shared/data
COUNT ?= 100
BIN := $(VENV)/bin
# More processes than cores, since many tests wait for others that they have started.
PARALLEL := --numprocesses 3 --dist loadfile
QUICK := tests/solver tests/formats tests/datasets tests/applications tests/test_layers.py

.PHONY: demo test test-quick test-faults lint docs bench bench-tuning paper clean

demo: $(VENV)/.base
	$(BIN)/hstcut demo

test: $(VENV)/.test
	$(BIN)/pytest $(PARALLEL)

test-quick: $(VENV)/.test
	$(BIN)/pytest $(PARALLEL) $(QUICK)

test-faults: $(VENV)/.test
	$(BIN)/pytest -m faults

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	mkdir -p build
	$(BIN)/typer hstcut.cli.main utils docs --name hstcut --output build/all-commands.md
	@# The page has an introduction of its own.
	sed -n '/^## /,$$p' build/all-commands.md >build/commands.md
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs build/site
	@echo "The manual is in build/site/index.html"

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(DATA)

bench-tuning: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(DATA) segmentation

paper: $(VENV)/.base
	$(BIN)/python -m benchmarks.paper $(DATA) build/paper --count $(COUNT)

clean:
	rm -rf $(VENV) build hstcut-demo

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hstcut needs Python 3.11 or newer: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@# As a plain install does. Under PYTHONDONTWRITEBYTECODE, each process would do it again.
	$(BIN)/python -m compileall -q hstcut
	touch $@

$(VENV)/.test $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
