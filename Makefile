PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
INSTALL := install --quiet --disable-pip-version-check
export OMP_NUM_THREADS := 1

.PHONY: setup demo test lint bench manual pictures lock clean

setup: $(READY)

# The variable, unlike the option, also holds the version that builds the package.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	PIP_CONSTRAINT=constraints.txt $(BIN)/pip $(INSTALL) --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/pumphouse demo

test: lint
	$(BIN)/pytest -n auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Every figure in the manual, which takes hours. `make bench ONLY=control` runs one benchmark.
bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)
	$(MAKE) manual

manual: $(READY)
	$(BIN)/python -m manual_tools write

pictures: $(READY)
	$(BIN)/python -m manual_tools draw

lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip $(INSTALL) ".[dev]" hatchling editables
	echo "# The versions that make and CI install. 'make lock' writes this file." > build/constraints.txt
	build/lock/bin/pip freeze --exclude pumphouse >> build/constraints.txt
	mv build/constraints.txt constraints.txt

clean:
	rm -rf .venv build
