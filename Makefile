PYTHON ?= python3
BIN := .venv/bin
FOLDERS := cli api calibration evaluation pipeline scatterometer training assimilation emulator formats physics core

.PHONY: setup demo test lint clean
setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[test,lint]"
	touch $@

demo: setup
	$(BIN)/ddmvar demo -o demo

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# mypy and import-linter name a package after its folder, so they read a copy that is called ddmvar.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint/ddmvar
	cp -Rp __*__.py* py.typed $(FOLDERS) build/lint/ddmvar
	MYPYPATH=build/lint $(BIN)/mypy -p ddmvar
	PYTHONPATH=build/lint $(BIN)/lint-imports --no-cache

# numba does not notice when a function inlined from another file has changed.
clean:
	find $(FOLDERS) -name __pycache__ -prune -exec rm -rf {} +
	rm -rf build
