# Each target makes the environment that it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs verify lowest slurm bench bench-short gpu-report

demo: .venv/.base
	$(BIN)/pgjax run flow=sine flow.F=0.05 replicas=500 out=demo.zarr
	$(BIN)/pgjax summary demo.zarr
	$(BIN)/pgjax plot demo.zarr

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest -q -n 2 --dist loadfile

verify: .venv/.dev
	$(BIN)/pytest -m verify -v -rP -n 2

slurm: .venv/.base
	PYTHON=$(CURDIR)/$(BIN)/python bash tests/slurm/run.sh

bench: .venv/.bench .venv-parcels/.installed
	$(BIN)/python -m benchmarks

bench-short: .venv/.bench
	$(BIN)/python -m benchmarks --short

gpu-report: .venv-gpu/.installed
	.venv-gpu/bin/python -m benchmarks.gpu_report

.venv/.base: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/pip install -q -e '.[$*]'
	touch $@

# The oldest version that pyproject.toml allows of each library.
.venv-lowest/.installed: .venv/.dev
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install -q --python .venv-lowest --resolution lowest-direct -e '.[test]'
	touch $@

# XLA's GPU compiler, 1.2 GB. Apart, because JAX warns on every start if it finds the plugin and no GPU.
.venv-gpu/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-gpu
	.venv-gpu/bin/pip install -q -e '.[ocean]'
	version=$$(.venv-gpu/bin/python -c 'import jaxlib; print(jaxlib.__version__)'); \
	.venv-gpu/bin/pip install -q jax-cuda12-plugin==$$version jax-cuda12-pjrt==$$version nvidia-cuda-nvcc-cu12
	touch $@

# Parcels 3, the ocean's baseline. Apart, because it needs zarr 2.
.venv-parcels/.installed:
	$(PYTHON) -m venv .venv-parcels
	.venv-parcels/bin/pip install -q 'parcels<4'
	touch $@
