# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin
SPHINX := $(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs \
	--doctree-dir build/doctrees . build/site

.PHONY: demo test test-lowest replay mutants docs notebooks homework

demo: $(VENV)/.has-core
	$(BIN)/privmix verify -K 5 -p 0.25 --n 20
	@echo
	$(BIN)/privmix gap -K 15 -p 0.1,0.25,0.35,0.49,0.5

test: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --nbmake tests src notebooks
	$(SPHINX)

# The tests with each requirement at its oldest supported version. That needs Python 3.11 or 3.12.
TESTS ?= -n 2 --nbmake tests src notebooks
test-lowest: $(LOWEST)/.has-floors
	$(LOWEST)/bin/pytest $(TESTS)

# Prove the README's table again from the stored certificates.
JOBS ?= 2
replay: $(VENV)/.has-core
	$(BIN)/privmix check proofs/breakpoints-diploid.json --time-limit inf --jobs $(JOBS)
	$(BIN)/privmix check proofs/breakpoints.json --time-limit inf --jobs $(JOBS)
	$(BIN)/privmix check proofs/k8-diploid.json --time-limit inf --jobs $(JOBS)
	$(BIN)/privmix check proofs/k15.json --time-limit inf --jobs $(JOBS)

# Plant faults in the checkers, and see that the tests catch them. It is too slow for CI.
mutants: $(VENV)/.has-mutants
	$(BIN)/python tests/mutation/mutants.py

docs: $(VENV)/.has-docs
	$(SPHINX)
	@echo "Open build/site/index.html"

# The settings make JupyterLab typeset a Markdown file, where it would open an editor.
notebooks: $(VENV)/.has-notebooks
	$(BIN)/jupyter lab --notebook-dir . --LabApp.default_url=/lab/tree/notebooks/README.md \
		--LabApp.app_settings_dir=notebooks/.jupyterlab

homework: $(VENV)/.has-notebooks
	$(BIN)/python notebooks/make_homework.py build/homework

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

# Each "name>=version" of pyproject.toml becomes the constraint "name==version".
$(LOWEST)/.has-floors: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary \
		--constraint $(LOWEST)/floors.txt --editable '.[test]'
	@touch $@
