# The first Python on the path that is new enough.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do $$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break; p=python3; done; echo $$p)
BIN := .venv/bin
FOLDERS := experiments sim agents market assets scenarios solver core
LINKS := $(FOLDERS:%=microbid/%)
SHARED ?= ../shared
CASES := core strategies attribution pool microgrid settlement real_time markets sites strategic
# Without cached bytecode, each of the tests' many processes would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

# The tests already fill both cores, so idle BLAS threads would only spin in their way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

.PHONY: install demo quick quick-tests test acceptance lint browser package docs reference bench bench-long bench-parts pandapower

install: .venv/installed

demo: .venv/installed
	$(BIN)/microbid demo --force

quick: .venv/installed-dev
	$(MAKE) -j2 lint quick-tests

# Each property test runs on its first seed alone.
quick-tests: .venv/installed-dev
	MICROBID_SEEDS=1 $(PYTEST) -q -m "not (browser or cluster or paper or outside)"

test:
	$(MAKE) -j3 package lint browser
	$(MAKE) docs
	$(PYTEST) -m "not outside"

# These need data that is not ours to ship, in a folder beside the checkout.
acceptance: .venv/installed-dev
	$(BIN)/pytest -n 2 -m outside
	$(BIN)/python $(SHARED)/cases/check $(CASES:%=$(SHARED)/cases/%.yaml)
	$(BIN)/python $(SHARED)/cases/check_files
	$(BIN)/python $(SHARED)/cases/check_files $(SHARED)/data/user_files

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The report's tests need Chromium: the system's if it can be had, or else Playwright's. Without one they say so and skip, but not in CI.
# Those that save files and read tooltips also run in the system's Firefox, if there is one.
browser: .venv/installed-dev
	@command -v chromium >/dev/null || command -v google-chrome >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && apt-get update -qq && apt-get install -y -qq chromium >/dev/null; } \
	|| $(BIN)/playwright install --only-shell chromium \
	|| echo "Chromium could not be installed, so the report's browser tests will be skipped."
	@command -v firefox-esr >/dev/null || command -v firefox >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && apt-get update -qq && apt-get install -y -qq --no-install-recommends firefox-esr >/dev/null; } \
	|| echo "Firefox could not be installed, so the report's tests will run only in Chromium."

package:
	$(PYTHON) tools/try_package.py

# Any warning fails it, such as a broken link or anchor. It starts afresh, so that an unchanged page is checked too.
docs: .venv/installed-docs
	rm -rf build/manual
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir tools/manual . build/manual
	@echo "The manual is build/manual/index.html"

reference: .venv/installed
	$(BIN)/python tools/study_reference.py

bench: .venv/installed-bench
	$(BIN)/python benchmarks/peers.py $(STUDY)
	$(BIN)/python benchmarks/many_batteries.py
	$(BIN)/python benchmarks/feeder_day.py
	$(BIN)/python benchmarks/two_stage_bid.py $(STUDY)
	$(BIN)/python benchmarks/whole_runs.py

bench-long: .venv/installed
	$(BIN)/python benchmarks/whole_runs.py --long

bench-parts: .venv/installed-envs
	$(BIN)/python benchmarks/bidding_model.py $(STUDY)
	$(BIN)/python benchmarks/branch_bounds.py
	$(BIN)/python benchmarks/other_solvers.py
	$(BIN)/python benchmarks/periods.py
	$(BIN)/python benchmarks/vehicles.py
	$(BIN)/python benchmarks/majzoobi_year.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/population.py
	$(BIN)/python benchmarks/environment.py
	$(BIN)/python benchmarks/competitive_clearing.py 4

# pandapower needs an older pandas than ours, so it has an environment of its own, and the tests read what it recorded.
pandapower:
	$(PYTHON) -m venv build/pandapower
	build/pandapower/bin/python -m pip install --quiet --disable-pip-version-check pandapower
	build/pandapower/bin/python tests/support/pandapower_cases/record.py

# Editors, mypy and import-linter cannot follow the folder mapping in pyproject.toml, but they do follow links.
$(LINKS):
	ln -s ../$(@F) $@

.venv/installed: pyproject.toml constraints.txt | $(LINKS)
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'microbid needs Python 3.11 or later. Try: make PYTHON=python3.12')"
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e ".[$*]"
	touch $@
