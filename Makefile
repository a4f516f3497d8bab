PYTHON ?= python3
BIN := .venv/bin
# Some of the pinned versions have no wheels for Intel Macs or for macOS 14, so they apply on Linux only.
PINS := $(if $(filter Linux,$(shell uname -s)),--constraint constraints.txt)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)
UV := $(BIN)/uv pip install --quiet --python $(BIN)/python $(PINS)
# The marker expression that selects the tests of `make test-slow`.
SLOW := slow

# uv installs no bytecode, so without a cache every process would compile TensorFlow again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint protos

demo: .venv/reading
	$(BIN)/surkhi read examples/bulletin.mp4

# Each file stays in one process, which makes its fixtures once. At the pinned versions, a new warning fails the run.
test: .venv/everything
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m "not slow" $(if $(PINS),--max-warnings 0)

test-slow: .venv/everything
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "$(SLOW)"

# Pyright finds a package by its folder's name, which a checkout need not have, so it gets a link.
lint: .venv/everything
	mkdir -p .venv/links && ln -sfn ../.. .venv/links/surkhi
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

protos: .venv/everything
	cd serving/protocol/protos && $(CURDIR)/$(BIN)/python -m grpc_tools.protoc -I. --include_imports \
		--descriptor_set_out=descriptors.binpb *.proto

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/reading: setup.cfg constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	touch $@

# uv is several times faster than pip. It does not read pip's settings, such as a private index, so pip is the fallback.
.venv/everything: setup.cfg constraints.txt | $(BIN)/pip
	$(PIP) uv
	$(UV) --editable '.[tf,backbones,ray,dev]' || $(PIP) --editable '.[tf,backbones,ray,dev]'
	touch $@ .venv/reading
