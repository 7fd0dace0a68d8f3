PYTHON ?= python3
BIN := .venv/bin
INSTALL := pip install --quiet --disable-pip-version-check
PINS := pyproject.toml constraints.txt

.PHONY: demo test bench learning results notebooks check-wheel check-install test-ray test-libraries

demo: .venv/train.stamp
	$(BIN)/meco train --minutes 1 --set constraints=enforce

test: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy meco_env agents
	MECO_SHORT=1 PATH="$(CURDIR)/$(BIN):$$PATH" pytest -q -n 2 --nbmake tests notebooks

bench: .venv/dev.stamp
	NUMBA_NUM_THREADS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

learning: .venv/dev.stamp
	$(BIN)/python -m benchmarks.learning

results: .venv/dev.stamp
	$(BIN)/python -m benchmarks.pretrained

notebooks: .venv/dev.stamp
	PATH="$(CURDIR)/$(BIN):$$PATH" pytest -q --nbmake --overwrite notebooks

check-wheel:
	PYTHON=$(PYTHON) bash .ci/check-install wheel

check-install: check-wheel
	PYTHON=$(PYTHON) bash .ci/check-install git

# In a network namespace with no way out, inside which the tests make their hosts.
test-ray: .venv-ray/ray.stamp
	unshare --map-root-user --net .venv-ray/bin/pytest -q tests/with_ray/test_ray.py

test-libraries: .venv-libraries/libraries.stamp
	.venv-libraries/bin/pytest -q tests/with_libraries/test_libraries.py

# torch comes first, so that no other package chooses its version.
.venv/train.stamp: $(PINS)
	$(PYTHON) -m venv .venv
	$(BIN)/$(INSTALL) -c constraints.txt torch==2.13.0
	$(BIN)/$(INSTALL) -c constraints.txt -e ".[train]"
	touch $@

.venv/dev.stamp: .venv/train.stamp
	$(BIN)/$(INSTALL) -c constraints.txt -e ".[train,multiagent,files,dev]"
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
