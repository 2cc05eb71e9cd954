PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint laws docs bench clean

demo: .venv/.basic
	$(BIN)/tariffdsl demo

test: lint
	$(BIN)/tariffdsl check --strict tariffs
	$(BIN)/tariffdsl fmt --check tariffs
	$(BIN)/tariffdsl test tariffs
	$(BIN)/python -m slipcover --source tariffdsl --skip-covered --missing-width 30 -m pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

laws: .venv/.dev
	PYTHONPATH=tests $(BIN)/python -m laws $(ARGS)

docs: .venv/.dev
	$(BIN)/python -m manual.functions
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

bench: .venv/.bench
	$(BIN)/python -m benchmarks.run

clean:
	rm -rf .venv build dist site

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.basic: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[excel,html]"
	$(BIN)/python -m compileall -q tariffdsl
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	$(BIN)/python -m compileall -q tariffdsl
	touch $@
