PYTHON ?= python3
CORES ?= all
SHIFTS ?= 1 2 3 4 5 6 7 8 9 10
BIN := .venv/bin
UV := $(or $(shell command -v uv),.uv/bin/uv)
# httpstan 4.13, which carries Stan, has wheels for these versions only.
SUPPORTED_PYTHON := >=3.11,<3.15
# A file's tests share fixtures, so they stay together.
IN_PARALLEL := -n 2 --dist loadfile
# An environment with the oldest version of each dependency that pyproject.toml allows.
LOWEST := .venv/lowest
LOWEST_PYTEST := CROWNLINK_TEST_LOWEST=1 $(LOWEST)/bin/pytest $(IN_PARALLEL)
# Between them these use each dependency, and they compile little.
QUICK_TESTS := tests/test_dependencies.py tests/core/test_compiled.py tests/io \
	tests/cli/test_board.py tests/cli/test_command.py tests/fitting/test_pool.py \
	tests/fitting/test_toolchain.py tests/report/test_census_words.py tests/report/test_forest.py \
	tests/simulation/test_generator.py tests/covariates/test_flow.py

.PHONY: install run test test-unit test-seeds test-thorough test-slurm test-lowest test-lowest-quick
.PHONY: lint hooks docs site pictures lock

install: .venv/installed

run: install
	$(BIN)/crownlink demo --cores $(CORES)

test: install
	$(BIN)/pytest $(IN_PARALLEL)

test-unit: install
	$(BIN)/pytest $(IN_PARALLEL) -m "not slow"

test-seeds: install
	for shift in $(SHIFTS); do SEED_SHIFT=$$shift $(BIN)/pytest $(IN_PARALLEL) $(TESTS) || exit 1; done

test-thorough: install
	$(BIN)/pytest $(IN_PARALLEL) -m thorough

test-slurm: install
	$(BIN)/pytest -m slurm

test-lowest: $(LOWEST)/installed
	$(LOWEST_PYTEST) $(or $(TESTS),-m "not slow")

test-lowest-quick: $(LOWEST)/installed
	$(LOWEST_PYTEST) -k "not slow or a_plane_drains" $(QUICK_TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

hooks: install
	$(BIN)/pre-commit install

docs: install
	$(BIN)/python -m crownlink.config.reference config/README.md

site: install
	$(BIN)/python docs/tools/build_site.py

pictures: run
	$(BIN)/python docs/tools/pictures.py results/demo

lock: | $(filter .uv/%,$(UV))
	"$(UV)" pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--generate-hashes --no-annotate --custom-compile-command "make lock" --quiet -o requirements.lock

.venv/installed: pyproject.toml requirements.lock | $(filter .uv/%,$(UV))
	test -x $(BIN)/python || "$(UV)" venv --python "$(SUPPORTED_PYTHON)" .venv
	"$(UV)" pip sync --python $(BIN)/python --require-hashes --compile-bytecode requirements.lock
	"$(UV)" pip install --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

$(LOWEST)/installed: .venv/installed
	"$(UV)" venv --clear --python 3.11 $(LOWEST)
	"$(UV)" pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable .
	"$(UV)" pip install --quiet --python $(LOWEST)/bin/python --constraints requirements.lock \
		hatchling hypothesis latex2mathml openpyxl playwright pytest pytest-xdist
	touch $@

.uv/bin/uv:
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet "uv>=0.8,<1"
