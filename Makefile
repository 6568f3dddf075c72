# Needs only Python 3.11 or later and make. Everything is installed under this folder.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
LOWEST := .tools/lowest
INSTALLED := .venv/.installed

.PHONY: install demo test test-slow test-lowest lint bench lock clean

# Where Python may not write bytecode by itself, every worker would compile the package again.
install: $(INSTALLED)
	$(BIN)/python -m compileall -q dttmc

demo: install
	$(BIN)/dttmc run configs/coverage-area.yaml -o coverage-area.zarr --overwrite

test: install
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: install
	$(BIN)/pytest -m slow -n 2 --dist loadfile

# The oldest releases that pyproject.toml allows, in an environment of their own. No example has a raster.
test-lowest: $(UV)
	$(UV) venv --quiet --clear --python .tools/bin/python $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable . \
		"pytest>=8.4" "hypothesis>=6.140"
	.ci/lowest $(LOWEST)/bin/dttmc
	$(LOWEST)/bin/pytest tests/readers/test_guarded.py tests/readers/test_raster.py tests/readers/test_layers.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/run.py

lock: $(UV)
	$(UV) pip compile --quiet pyproject.toml --group dev --all-extras --universal --python-version 3.11 \
		--generate-hashes --no-header --no-annotate -o requirements.lock

clean:
	rm -rf .venv .tools

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dttmc needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet --disable-pip-version-check uv==0.13.15

$(INSTALLED): pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip sync --quiet --compile-bytecode --python $(BIN)/python requirements.lock
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q dttmc
	$(UV) pip check --quiet --python $(BIN)/python
	touch $@
