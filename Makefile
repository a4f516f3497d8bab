PYTHON ?= python3
BIN := .venv/bin
# Some of the pinned versions have no wheels for Intel Macs or for macOS 14, so they apply on Linux only.
PINS := $(if $(filter Linux,$(shell uname -s)),--constraint constraints.txt)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS) --editable

.PHONY: demo test test-slow lint

demo: .venv/reading
	$(BIN)/surkhi read examples/bulletin.mp4

test: .venv/everything
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test-slow: .venv/everything
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

# Pyright finds a package by its folder's name, which a checkout need not have, so it gets a link.
lint: .venv/everything
	mkdir -p .venv/links && ln -sfn ../.. .venv/links/surkhi
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/reading: setup.cfg constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/everything: setup.cfg constraints.txt | $(BIN)/pip
	$(INSTALL) '.[tf,ray,dev]'
	touch $@ .venv/reading
