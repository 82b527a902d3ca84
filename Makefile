# Every target sets up .venv by itself. `make PYTHON=python3.12 ...` picks the Python.
PYTHON ?= python3
JOBS ?= auto
BIN := .venv/bin
# Notebooks must run in .venv, whatever kernels the user has installed.
export JUPYTER_PREFER_ENV_PATH := 1
# One thread for each test worker; and glibc keeps freed memory, which NumPy soon wants again.
FOR_TESTS := OMP_NUM_THREADS=1 MALLOC_TOP_PAD_=134217728
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: lab test quick lowest mutation lint pictures notebooks site site-test bench compare-r reference permutation-accuracy level-study graph-study forecast-study stress-study

lab: .venv/.has-course
	$(BIN)/pfsos lab $(ARGS)

test: .venv/.has-test
	$(FOR_TESTS) $(BIN)/python -m pytest -n $(JOBS) --dist loadscope $(ARGS)

quick: .venv/.has-test
	PFSOS_EXAMPLES=brief $(FOR_TESTS) $(BIN)/python -m pytest -n $(JOBS) -m "not slow" \
		$(addprefix tests/,trials closed_test models statistics reading analysis simulation planning) $(ARGS)

# Each dependency at the minimum that pyproject.toml states, in an environment of its own.
lowest:
	python3.11 -m venv --clear build/lowest
	build/lowest/bin/python -m pip install --quiet uv
	build/lowest/bin/uv pip install --python build/lowest --resolution lowest-direct --editable '.[test]'
	build/lowest/bin/pfsos validate --only reference >/dev/null
	PFSOS_EXAMPLES=brief $(FOR_TESTS) build/lowest/bin/python -m pytest -n $(JOBS) --dist loadscope \
		-m "not slow and not browser" $(ARGS)

mutation: .venv/.has-test
	$(BIN)/python tools/mutate.py $(ARGS)

lint: .venv/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIOME) ci --error-on-warnings

pictures: .venv/.has-test
	$(BIN)/python tools/take_pictures.py

notebooks: .venv/.has-course
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

site: .venv/.has-site
	$(FOR_TESTS) $(BIN)/python tools/build_site.py $(ARGS)

site-test: .venv/.has-test
	$(BIN)/python -m pytest -n $(JOBS) tests/site $(ARGS)

bench: .venv/.has-test
	$(BIN)/python tests/benchmark.py $(ARGS)

compare-r: .venv/.has-course
	$(BIN)/python tools/compare_r.py $(ARGS)

reference: .venv/.has-course
	gbcs=$$(ls $$PWD/.venv/lib/*/site-packages/lifelines/datasets/lymph_node.csv) && \
		cd data/reference/r && Rscript analyses.R "$$gbcs" && Rscript designs.R && Rscript simulation.R

permutation-accuracy: .venv/.has-course
	$(BIN)/python tools/permutation_accuracy.py

level-study: .venv/.has-course
	$(BIN)/python tools/level_study.py $(ARGS)

graph-study: .venv/.has-course
	$(BIN)/python tools/graph_study.py $(ARGS)

forecast-study: .venv/.has-course
	$(BIN)/python tools/forecast_study.py

stress-study: .venv/.has-course
	$(BIN)/python tools/stress_study.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "pfsos needs Python 3.11 or later: try make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.has-course: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.has-test .venv/.has-site: .venv/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.has-course
