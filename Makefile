# Every target sets up what it needs in .venv. It takes Python 3.11 or later, and make.
PYTHON ?= python3
WEATHER ?= out/weatherAUS.csv
WEATHER_URL ?= https://rattle.togaware.com/weatherAUS.csv
BIN := .venv/bin
SPREAD := -q --numprocesses auto --maxprocesses 4 --dist worksteal
# Idle BLAS threads spin, and would take the cores from the other tests.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
# Python compiles only what is imported, and keeps it: far quicker than pip compiling everything.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-sweeps test-lowest test-emulators test-windows lint weather bench bench-rain bench-ablation bench-large paper docs picture clean
.DELETE_ON_ERROR:

demo: .venv/with-plot | out
	$(BIN)/dcreduce sample_data/weather.csv -n 100 -a -o out/demo.csv --plot out/demo.png
	@echo "Wrote out/demo.csv, out/demo.report.json and out/demo.png"

test: .venv/with-test
	$(ONE_THREAD) $(BIN)/pytest $(SPREAD) -m "not sweep"

# Further cases of the tests, and the long runs from end to end.
test-sweeps: .venv/with-test
	$(ONE_THREAD) $(BIN)/pytest $(SPREAD) -m sweep

# The oldest release of each dependency that pyproject.toml allows.
test-lowest: | out
	sed -n '/^dependencies/,$$p' pyproject.toml | grep -o '"[a-z][^"]*>=[^"]*"' \
		| tr -d '"' | sed 's/\[.*\]//; s/>=/==/' > out/lowest.txt
	$(PYTHON) -m venv out/lowest
	out/lowest/bin/pip install --quiet --constraint out/lowest.txt --editable '.[test]'
	$(ONE_THREAD) out/lowest/bin/pytest $(SPREAD)

# gs:// and abfs://, against emulators. Azure's takes Node.js.
test-emulators: .venv/with-test | out
	$(PYTHON) -m venv out/gcs
	out/gcs/bin/pip install --quiet gcp-storage-emulator
	npm install --silent --no-audit --no-fund --prefix out/azurite azurite
	PATH="$$PATH:$$PWD/out/gcs/bin:$$PWD/out/azurite/node_modules/.bin" \
		$(BIN)/pytest -q tests/places/test_emulated.py

# The command line, reading and writing, on Python for Windows. It takes wine and micromamba.
test-windows: | $(BIN)/pip
	.ci/windows $(SPREAD) -m "not sweep" tests/cli tests/read tests/write tests/places

lint: .venv/with-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

weather: .venv/with-plot $(WEATHER) | out
	$(BIN)/dcreduce "$(WEATHER)" -n 200 -a -o out/small.csv --plot out/small.png
	@echo "Wrote out/small.csv, out/small.report.json and out/small.png"

bench: .venv/with-bench $(WEATHER)
	$(BIN)/python -m benchmarks.peers "$(WEATHER)"

bench-rain: .venv/with-test $(WEATHER)
	$(BIN)/python -m benchmarks.rain "$(WEATHER)"

bench-ablation: .venv/with-test $(WEATHER)
	$(BIN)/python -m benchmarks.ablation "$(WEATHER)" $(TABLES)

bench-large: .venv/with-test
	$(BIN)/python -m benchmarks.large

paper: .venv/with-test $(WEATHER)
	$(BIN)/python -m benchmarks.paper "$(WEATHER)" out/paper

# Run the docs' examples, and write their output into the pages.
docs: .venv/with-test
	PATH="$$PWD/$(BIN):$$PATH" python -m tests.examples

# The pictures of the README, the tutorial and docs/periods.md.
picture: .venv/with-plot $(WEATHER) | out
	$(BIN)/dcreduce sample_data/weather.csv -n 100 -a -o out/small.csv --plot docs/images/tutorial.png
	$(BIN)/dcreduce sample_data/hourly.csv -n 12 --period 1d -o out/days.csv --plot docs/images/periods.png
	$(BIN)/dcreduce compare "$(WEATHER)" -n 100 --repeats 20 --plot docs/images/methods.png \
		-c MinTemp,WindSpeed9am,Humidity9am,Pressure9am --missing drop

clean:
	rm -rf .venv out build *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"dcreduce needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/with-plot .venv/with-test .venv/with-bench: .venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[$*]'
	@touch $@

out:
	@mkdir -p out

out/weatherAUS.csv: | out
	@echo "Downloading $(WEATHER_URL)"
	@$(PYTHON) -c 'import sys, urllib.request as web; \
		sys.excepthook = lambda kind, error, trace: print(error, file=sys.stderr); \
		open(sys.argv[2], "wb").write(web.urlopen(sys.argv[1], timeout=60).read())' \
		"$(WEATHER_URL)" $@ \
		|| { echo "No download. Name your own copy: make $(MAKECMDGOALS) WEATHER=PATH" >&2; exit 1; }
