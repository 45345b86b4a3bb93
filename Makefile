PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-krill lint benchmark docs samples picture snapshots verdicts

demo: .venv/installed
	$(BIN)/rpki-inspector demo

test: .venv/dev
	$(BIN)/pytest -n auto

test-krill: .venv/dev
	$(BIN)/pytest tests/krill/honest_updates.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

docs: .venv/installed
	$(BIN)/rpki-inspector explain --markdown > docs/findings.md

samples: .venv/installed
	rm -rf sample_repos/*/
	$(BIN)/python -m inspector.lab.samples sample_repos

picture: .venv/dev
	$(BIN)/python -m tests.picture docs/screen.svg

snapshots: .venv/dev
	rm -f tests/tui/snapshots/*.txt
	RPKI_INSPECTOR_RENEW_SNAPSHOTS=1 $(BIN)/pytest -n auto tests/tui/test_snapshots.py

# Needs rpki-client, Routinator, FORT and faketime on PATH: see docs/validators.md.
verdicts: .venv/dev
	$(BIN)/python -m tests.validators.record $(ARGS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q inspector
	touch $@

.venv/dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
