PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_OPTIONS := --quiet --disable-pip-version-check --use-pep517
# One more than there are cores, since many tests wait for a server.
TEST_WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)

.PHONY: demo test lint reference deb pins

demo: $(VENV)/.installed
	@$(BIN)/checkspam demo $(ARGS)

test: $(VENV)/.installed-test
	$(BIN)/pytest -n $(TEST_WORKERS) --dist loadfile $(ARGS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the generated pages in docs/.
reference: $(VENV)/.installed
	$(BIN)/python -m proxy.cli.reference docs

deb:
	@conf/debian/build

# Renews the versions of the libraries in the Debian package.
pins: | $(BIN)/pip
	$(BIN)/python conf/debian/renew_pins.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "checkspam needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing checkspam into $(VENV); this takes a minute or two, once."
	@$(BIN)/pip install $(PIP_OPTIONS) --editable .
	@$(BIN)/python -m compileall -q proxy
	@touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(PIP_OPTIONS) --editable '.[test]'
	@$(BIN)/python -m compileall -q proxy
	@touch $@ $(VENV)/.installed
