PYTHON ?= python3
BIN := .venv/bin
FOLDERS := cli api calibration evaluation pipeline scatterometer training assimilation emulator download formats physics core

.PHONY: setup demo test docs lint clean
setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@echo "Making a Python environment in .venv"
	$(PYTHON) -m venv .venv
	@echo "Installing ddmvar and its libraries. PyTorch is large, so the first time takes some minutes."
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[test,lint,docs]"
	touch $@

demo: setup
	@echo "Simulating a cyclone, analysing it, and writing the results in demo/"
	$(BIN)/ddmvar demo -o demo

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

docs: setup
	$(BIN)/sphinx-build --builder html --fail-on-warning --keep-going --fresh-env --doctree-dir build/doctrees docs site

# mypy and import-linter name a package after its folder, so they read a copy that is called ddmvar.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint/ddmvar
	cp -Rp __*__.py* py.typed $(FOLDERS) build/lint/ddmvar
	MYPYPATH=build/lint $(BIN)/mypy -p ddmvar
	PYTHONPATH=build/lint $(BIN)/lint-imports --no-cache

clean:
	rm -rf build site
