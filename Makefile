PYTHON ?= python3
BIN := .venv/bin
INSTALL := pip install --quiet --disable-pip-version-check --no-compile
PINS := pyproject.toml constraints.txt

# Installing compiles no bytecode, since most modules are never imported. So Python must be allowed
# to save the bytecode of those that are, or every process would compile torch again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs pytest kernels bench baselines learning classics multi-agent recipe results
.PHONY: train-defaults coverage notebooks check-wheel check-install check-lowest test-ray test-libraries

demo: .venv/train.stamp
	$(BIN)/python examples/demo.py

test: lint docs pytest

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy meco_env agents

# Every page is read again, because Sphinx does not repeat the warnings of an unchanged page.
docs: .venv/dev.stamp
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The manual is in build/docs/index.html"

pytest: kernels
	MECO_SHORT=1 PATH="$(CURDIR)/$(BIN):$$PATH" pytest -q -n 2 --dist worksteal --nbmake tests notebooks

kernels: .venv/dev.stamp
	$(BIN)/meco compile

bench: .venv/dev.stamp
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

baselines: .venv/dev.stamp
	$(BIN)/python -m benchmarks.baselines

coverage: .venv/dev.stamp
	$(BIN)/python -m benchmarks.coverage

learning: .venv/dev.stamp
	$(BIN)/python -m benchmarks.learning

classics: .venv/dev.stamp
	$(BIN)/python -m benchmarks.buffers
	$(BIN)/python -m benchmarks.battery
	$(BIN)/python -m benchmarks.wireless_power
	$(BIN)/python -m benchmarks.stability
	$(BIN)/python -m benchmarks.task_graphs
	$(BIN)/python -m benchmarks.cloud

multi-agent: .venv/dev.stamp
	$(BIN)/python -m benchmarks.multi_agent

recipe: .venv/dev.stamp
	NUMBA_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.recipe

train-defaults: .venv/dev.stamp
	NUMBA_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.train_defaults

results: .venv/dev.stamp
	$(BIN)/python -m benchmarks.pretrained

notebooks: .venv/dev.stamp
	PATH="$(CURDIR)/$(BIN):$$PATH" pytest -q --nbmake --overwrite notebooks

# The wheel has the same sources as .venv, so they share a cache, and no kernel is compiled twice.
check-wheel: .venv/uv.stamp
	NUMBA_CACHE_DIR="$(CURDIR)/.venv/var/cache" PYTHON=$(PYTHON) bash .ci/check-install wheel

check-install: check-wheel
	PYTHON=$(PYTHON) bash .ci/check-install git

check-lowest: .venv-lowest/lowest.stamp
	PATH="$(CURDIR)/.venv-lowest/bin:$$PATH" bash .ci/check-lowest

# In a network namespace with no way out, inside which the tests make their hosts.
test-ray: .venv-ray/ray.stamp
	unshare --map-root-user --net .venv-ray/bin/pytest -q tests/with_ray/test_ray.py

test-libraries: .venv-libraries/libraries.stamp
	.venv-libraries/bin/pytest -q tests/with_libraries/test_libraries.py

.venv/uv.stamp: $(PINS)
	$(PYTHON) -m venv .venv
	$(BIN)/$(INSTALL) -c constraints.txt uv
	touch $@

# torch comes first and from pip, so that pip's settings choose its build, and no package its version.
.venv/torch.stamp: .venv/uv.stamp
	$(BIN)/$(INSTALL) -c constraints.txt torch==2.13.0
	touch $@

.venv/train.stamp: .venv/torch.stamp
	$(BIN)/$(INSTALL) -c constraints.txt -e ".[train]"
	touch $@

# uv installs these much faster than pip. It ignores pip's settings: name a mirror in UV_DEFAULT_INDEX.
.venv/dev.stamp: .venv/torch.stamp
	$(BIN)/uv pip install --quiet --python .venv -c constraints.txt -e ".[train,multiagent,files,docs,dev]"
	touch $@

# Each package that pyproject.toml names, at the lowest version that it allows. torch brings a
# newer filelock, which uv would keep without --upgrade-package.
.venv-lowest/lowest.stamp: .venv/uv.stamp
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/$(INSTALL) torch==2.13.0
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --upgrade-package filelock \
		-e ".[train,multiagent,clairvoyant,files]"
	touch $@

# RLlib pins an older Gymnasium, so Ray gets an environment of its own.
.venv-ray/ray.stamp: $(PINS)
	$(PYTHON) -m venv .venv-ray
	grep -v '^gymnasium==' constraints.txt > .venv-ray/constraints.txt
	.venv-ray/bin/$(INSTALL) -c .venv-ray/constraints.txt torch==2.13.0
	.venv-ray/bin/$(INSTALL) -c .venv-ray/constraints.txt -e ".[train,ray]" pytest hypothesis psutil
	touch $@

# Tianshou pins an older pandas, so these get one too.
.venv-libraries/libraries.stamp: $(PINS)
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/$(INSTALL) torch==2.13.0
	.venv-libraries/bin/$(INSTALL) torch==2.13.0 -e . pytest hypothesis \
		tianshou==2.1.0 torchrl==0.15.0 "minari[create,hdf5]==0.5.4"
	touch $@
