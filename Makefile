# Each target builds the environment that it needs from a lock file in requirements/.
PYTHON ?= python3
UV = uv==0.13.15
PYTEST = .venv/bin/pytest -q -n 2 --dist loadfile --no-loadscope-reorder
COMPILE = .venv/bin/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
# uv installs no bytecode, so where this is set, every process would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-deploy test-oldest lint benchmarks lock

demo: .venv/.run
	.venv/bin/betafield run betafield/examples/steel_dam.yaml --out steel_dam.zarr --overwrite

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

test-deploy: .venv/.dev .venv/.deploy
	PYTHON=$(PYTHON) tests/deploy/services/run.sh

# The tests that lean most on libraries. Between them they compile and run every model.
test-oldest: .venv/oldest/.ready
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/oldest/kernels .venv/oldest/bin/pytest -q -p no:cacheprovider --timeout 1800 \
		tests/cluster tests/store tests/study tests/views tests/analyses/test_sweep.py tests/test_compiled.py

lint: .venv/.dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

# pyslope and xslope declare libraries that they do not need here, so they stay out of the lock files.
benchmarks: .venv/.peers
	.venv/bin/uv pip install --quiet --python .venv/bin/python --no-deps pyslope==1.4.0 plotly colour tqdm xslope==1.0.5 shapely tabulate lxml
	.venv/bin/python -m benchmarks

lock: .venv/bin/uv
	$(COMPILE) pyproject.toml --all-extras --group dev --group deploy --group peers -o requirements/peers.txt
	$(COMPILE) pyproject.toml --all-extras --group dev -c requirements/peers.txt -o requirements/dev.txt
	$(COMPILE) pyproject.toml --extra s3 --extra tls -c requirements/peers.txt -o requirements/cluster.txt
	$(COMPILE) pyproject.toml -c requirements/peers.txt -o requirements/run.txt
	$(COMPILE) --group deploy --no-deps -c requirements/peers.txt -o requirements/deploy.txt
	grep -o '[[:alnum:]_-]\+>=[0-9.]\+' pyproject.toml | sed 's/>=/==/' \
		| $(filter-out --universal,$(COMPILE)) pyproject.toml --all-extras --group oldest -c - -o requirements/oldest.txt

.venv/bin/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "betafield needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet $(UV)

# uv is quicker, but only pip knows a mirror that is set in pip's own configuration.
.venv/.run .venv/.dev .venv/.deploy .venv/.peers: .venv/.%: requirements/%.txt pyproject.toml | .venv/bin/uv
	.venv/bin/uv pip install --quiet --python .venv/bin/python --no-deps -r $< -e . \
		|| .venv/bin/python -m pip install --quiet --no-deps -r $< -e .
	@touch $@

# The oldest releases have no wheels for later Pythons, so this one is for 3.11.
.venv/oldest/.ready: requirements/oldest.txt pyproject.toml | .venv/bin/uv
	.venv/bin/uv venv --quiet --clear --python 3.11 $(@D)
	.venv/bin/uv pip install --quiet --python $(@D)/bin/python --no-deps -r $< -e .
	@touch $@
