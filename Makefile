PYTHON ?= python3
CORES ?= all
SHIFTS ?= 1 2 3 4 5 6 7 8 9 10
BIN := .venv/bin
UV := $(or $(shell command -v uv),.uv/bin/uv)
# httpstan 4.13, which carries Stan, has wheels for these versions only.
SUPPORTED_PYTHON := >=3.11,<3.15
# A file's tests share fixtures, so they stay together.
IN_PARALLEL := -n 2 --dist loadfile

.PHONY: install run test test-unit test-seeds test-slurm lint hooks docs site pictures lock

install: .venv/installed

run: install
	$(BIN)/crownlink demo --cores $(CORES)

test: install
	$(BIN)/pytest $(IN_PARALLEL)

test-unit: install
	$(BIN)/pytest $(IN_PARALLEL) -m "not slow"

test-seeds: install
	for shift in $(SHIFTS); do SEED_SHIFT=$$shift $(BIN)/pytest $(IN_PARALLEL) $(TESTS) || exit 1; done

test-slurm: install
	$(BIN)/pytest -m slurm

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

hooks: install
	$(BIN)/pre-commit install

docs: install
	$(BIN)/python -m crownlink.config.reference config/README.md

site: install
	$(BIN)/mkdocs build

pictures: run
	$(BIN)/python docs/tools/pictures.py results/demo

lock: | $(filter .uv/%,$(UV))
	"$(UV)" pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--generate-hashes --no-annotate --custom-compile-command "make lock" --quiet -o requirements.lock

.venv/installed: pyproject.toml requirements.lock | $(filter .uv/%,$(UV))
	test -x $(BIN)/python || "$(UV)" venv --python "$(SUPPORTED_PYTHON)" .venv
	"$(UV)" pip sync --python $(BIN)/python --require-hashes --compile-bytecode requirements.lock
	"$(UV)" pip install --python $(BIN)/python --no-deps --editable .
	touch $@

.uv/bin/uv:
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet "uv>=0.8,<1"
