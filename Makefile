PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: quickstart test test-slow test-gpu test-cuda12 test-oldest lint benchmark results gallery site

quickstart: .venv/.installed
	$(BIN)/dbpinn sweep quickstart
	$(BIN)/dbpinn report results/quickstart

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

test-gpu: .venv/.dev
	$(BIN)/python -m benchmarks.gpu
	$(BIN)/pytest -q tests/devices/test_cuda.py

# What torch's builds for CUDA 12.6 require must resolve beside our own requirements, and must compile the kernel.
# Such a torch loads its own NVRTC as it is imported, which LD_PRELOAD stands in for.
CUDA12 := "cuda-bindings>=12.9.4,<13" "nvidia-cuda-nvrtc-cu12==12.6.*"
test-cuda12: .venv/.dev
	$(INSTALL) --dry-run ".[cluster,dev]" $(CUDA12)
	$(INSTALL) --no-deps --upgrade --target .venv/cuda12 $(CUDA12)
	PYTHONPATH=$(abspath .venv/cuda12) LD_PRELOAD=$(abspath .venv/cuda12/nvidia/cuda_nvrtc/lib/libnvrtc.so.12) \
		$(BIN)/pytest -q tests/devices/cuda12.py

# The oldest Ray and MLflow go into a folder of their own, which then comes first on the path.
# That MLflow cannot import SQLAlchemy 2.1.
OLDEST := $(abspath .venv/oldest)
test-oldest: .venv/.dev
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target $(OLDEST) ray==2.54.0 mlflow==3.8.0 mlflow-skinny==3.8.0 mlflow-tracing==3.8.0 "sqlalchemy<2.1"
	PYTHONPATH=$(OLDEST) $(BIN)/pytest -q tests/oldest.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.installed
	$(INSTALL) --editable ".[benchmark]"
	$(BIN)/python -m benchmarks.step
	$(BIN)/python -m benchmarks.networks

results: .venv/.installed
	$(BIN)/python -m docs.make_results

gallery: .venv/.installed
	$(BIN)/python docs/make_gallery.py

site: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.dev: .venv/.installed
	$(INSTALL) --editable ".[dev]"
	touch $@
