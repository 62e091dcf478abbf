PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# On Linux, PyTorch's usual build brings about 3 GB of CUDA libraries that uip-gym never uses.
# For its CPU build, add TORCH_INDEX=https://download.pytorch.org/whl/cpu to any command here.
TORCH_INDEX ?=
export TORCH_INDEX

.PHONY: install test lint pytest coverage docs pictures benchmark test-install test-tutorials \
	test-lowest test-clients

install: $(VENV)/installed

# What training needs, and no more.
$(VENV)/installed-agents: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python .ci/get_torch.py
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[agents]"
	touch $@

$(VENV)/installed: $(VENV)/installed-agents
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

test: lint pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The lines that no test runs. Coverage cannot see inside compiled kernels, so it leaves them out.
coverage: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal --cov --cov-report=term-missing

# The manual as a site: open site/index.html. Any warning is an error.
docs: install
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site \
		--doctree-dir build/doctrees . site

# The tutorials' pictures, drawn by the tutorials.
pictures: install
	rm -rf build/pictures
	for page in $(CURDIR)/docs/tutorials/*.md; do \
		folder=build/pictures/$$(basename $$page .md) && mkdir -p $$folder && (cd $$folder && \
		$(abspath $(BIN))/python $(CURDIR)/tests/release/pages.py $$page) || exit; done
	cp build/pictures/*/*.png docs/images

benchmark: $(VENV)/installed-agents
	$(BIN)/uip benchmark

# The wheel, in a new environment outside the checkout. See .ci/install for the other forms.
test-install:
	PYTHON=$(PYTHON) bash .ci/install wheel

test-tutorials:
	PYTHON=$(PYTHON) bash .ci/install wheel agents,places

# The tests, on the lowest version of every dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python .ci/get_torch.py .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[test]"
	.venv-lowest/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal

# TorchRL, Minari and skrl on every id, in an environment of their own.
test-clients:
	$(PYTHON) -m venv .venv-clients
	.venv-clients/bin/python .ci/get_torch.py
	.venv-clients/bin/pip install --quiet --constraint constraints.txt \
		--requirement .ci/clients/requirements.txt --editable .
	.venv-clients/bin/pytest -q .ci/clients
