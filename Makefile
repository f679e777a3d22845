PYTHON ?= python3
BIN := .venv/bin
STUDIES := level power checks residuals awkward shapes sources models diagnosis screening \
	adapters advice consequences incomplete reports public_tables large omnibus accuracy paper \
	columns_quantiles columns_level columns_speed columns_ranking samples coordinates new_calls \
	other_models more_models series_advice predictions survival large_models lanes

.PHONY: demo test lint docs bench studies

demo: .venv/has-progress
	@$(BIN)/python examples/demo.py

test: .venv/has-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build
	@echo "The manual is at docs/_build/index.html"

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.speed ratios workers

studies: $(STUDIES:%=study-%)

study-%: .venv/has-bench
	$(BIN)/python -m benchmarks.$* $(OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installs the package with the extra that the target's name ends in.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[$*]"
	@touch $@
