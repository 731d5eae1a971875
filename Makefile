PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
DEVELOP := VIRTUAL_ENV="$(CURDIR)/$(VENV)" $(BIN)/maturin develop --release --locked
# The bindings are checked against the project's own Python.
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test lint format bench docs tools

demo: $(VENV)/built
	$(BIN)/python examples/gapminder.py

test: $(VENV)/built $(VENV)/dev
	cargo test --locked -p stickbreak-core
	$(BIN)/pytest --numprocesses 2 --dist loadfile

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
bench: $(VENV)/built $(VENV)/bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/main_job.py
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/logistic.py
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/families.py
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python benches/mixtures.py
	$(BIN)/python benches/meta.py
	$(BIN)/python benches/linkage.py
	$(BIN)/python benches/calibration.py
	$(BIN)/python benches/after_fit.py
	$(BIN)/python benches/simulation_study.py

docs: $(VENV)/built $(VENV)/docs
	$(BIN)/mkdocs build --strict --site-dir build/manual

tools:
	@command -v cargo >/dev/null || { echo "Rust is missing: install it from https://rustup.rs"; exit 1; }
	@$(PYTHON) -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || \
		{ echo "Python 3.11+ with venv is missing: install it, or pass PYTHON=/its/path"; exit 1; }

$(BIN)/maturin: | tools
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'maturin>=1.9,<2'

$(VENV)/built: pyproject.toml $(RUST) | $(BIN)/maturin
	$(DEVELOP)
	@touch $@

# Installs the optional dependencies of that name.
$(VENV)/dev $(VENV)/bench $(VENV)/docs: pyproject.toml | $(BIN)/maturin
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*project["optional-dependencies"]["$(@F)"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet -r $@.txt
	@touch $@
