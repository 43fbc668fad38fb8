PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint bench model docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "episa needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/episa demo $(if $(PORT),--port $(PORT))

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python benchmarks/catalogues.py
	$(BIN)/python benchmarks/sources.py
	$(BIN)/python benchmarks/extraction.py
	$(BIN)/python benchmarks/web.py
	$(BIN)/python benchmarks/relations.py --check
	$(BIN)/python benchmarks/x3ml.py
	$(BIN)/python benchmarks/proof.py
	$(BIN)/python benchmarks/faults.py

model: install
	$(BIN)/episa train corpora --no-shipped -o models/gate.json

docs: install
	$(BIN)/python -m episa.cli.reference > docs/commands.md
