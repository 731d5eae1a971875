PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
DEVELOP := VIRTUAL_ENV="$(CURDIR)/$(VENV)" $(BIN)/maturin develop --release --locked
# The bindings are checked against the project's own Python.
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

CARGO_TEST := cargo test --locked -p stickbreak-core
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: demo test test-slow test-all lint format bench studies fuzz docs outputs tools

demo: $(VENV)/built
	$(BIN)/python examples/gapminder.py

test: $(VENV)/built $(VENV)/dev
	$(CARGO_TEST)
	$(PYTEST) --tier quick

test-slow: $(VENV)/built $(VENV)/dev
	$(CARGO_TEST) --lib -- --ignored
	$(PYTEST) --tier slow

test-all: test test-slow

lint: $(VENV)/built $(VENV)/dev
	@cargo fmt --version >/dev/null && cargo clippy --version >/dev/null || \
		{ echo "make lint needs: rustup component add rustfmt clippy"; exit 1; }
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: $(VENV)/dev
	cargo fmt --all
	$(BIN)/ruff check --select I --fix
	$(BIN)/ruff format

# These two variables can pin OpenBLAS to a slow kernel, which would handicap the peers.
MEASURE := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python

bench: $(VENV)/built $(VENV)/bench
	rm -f build/bench.json
	for name in main_job mixed_models sweep mixtures logistic linkage meta maximum_likelihood table; do \
		$(MEASURE) benches/$$name.py || exit 1; done

studies: $(VENV)/built $(VENV)/bench
	$(MEASURE) benches/main_job.py --jags
	for name in sizes after_fit interrupts calibration intervals simulation_study recovery scales error_rates two_step joint \
		real_designs after_classes class_intervals meta_rates small_samples mistakes; do \
		$(MEASURE) benches/$$name.py || exit 1; done
	$(MEASURE) benches/solutions.py $(COHORTS)
	$(if $(COHORTS),$(MEASURE) benches/cohorts.py $(COHORTS))
	$(MEASURE) benches/trajectories.py $(if $(COHORTS),--cohorts $(COHORTS))

fuzz: $(VENV)/built $(VENV)/fuzz
	for parser in formula hypothesis file; do $(BIN)/python fuzz/run.py $$parser 180 || exit 1; done

docs: $(VENV)/built $(VENV)/docs
	$(BIN)/mkdocs build --strict --site-dir build/manual

outputs: $(VENV)/built
	$(BIN)/python tests/manual.py

tools:
	@command -v cargo >/dev/null || { echo "Rust is missing: install it from https://rustup.rs"; exit 1; }
	@$(PYTHON) -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || \
		{ echo "Python 3.11+ with venv is missing: install it, or pass PYTHON=/its/path"; exit 1; }

$(BIN)/maturin: | tools
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'maturin>=1.9.4,<2'

# Prints the packages that the project requires, or those of the extra of that name.
REQUIRED := $(BIN)/python -c 'import sys, tomllib; \
	project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*project["optional-dependencies"].get(sys.argv[1], project["dependencies"]), sep="\n")'

# The packages are fetched while the core compiles.
$(VENV)/built: pyproject.toml $(RUST) | $(BIN)/maturin
	$(REQUIRED) "" > $@.txt
	$(BIN)/pip install --quiet -r $@.txt & $(DEVELOP) --skip-install && wait $$!
	$(DEVELOP)
	@touch $@

$(VENV)/dev $(VENV)/bench $(VENV)/docs $(VENV)/fuzz: pyproject.toml | $(BIN)/maturin
	$(REQUIRED) $(@F) > $@.txt
	$(BIN)/pip install --quiet -r $@.txt
	@touch $@
