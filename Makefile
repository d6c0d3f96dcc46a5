# Every target installs what it needs into .venv first.
PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
# One more than two cores, because many tests wait for servers.
WORKERS ?= 3
BIN := .venv/bin
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE
# Installs into the environment $(1). With UV=PATH it takes uv, which is several times faster.
install_into = $(if $(UV),$(UV) pip install --python $(1),$(1)/bin/pip install --disable-pip-version-check) --quiet
BENCHMARKS ?= $(basename $(notdir $(shell grep -l '^if __name__' benchmarks/*.py)))

.PHONY: help demo install test quick lint servers schemas benchmarks constraints

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 13

demo: .venv/.product ## Run a year of a simulated plant through the service
	$(BIN)/forespare demo $(ARGS)

install: .venv/.tools ## Install Forespare with the tools for tests and lint

test: install ## Run the tests and list any that were skipped; ARGS go to pytest
	$(BIN)/pytest --quiet --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder $(ARGS)

quick: install ## Run the quick tests that need no server, for use while editing
	$(BIN)/pytest --quick --quiet -rfE --numprocesses auto --dist loadfile $(ARGS)

lint: install ## Check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

servers: .venv-tryton/.installed install ## Install Tryton and prepare its test database
	$(BIN)/python -m tests.support.tryton

schemas: .venv/.product ## Write schemas/ from the models
	$(BIN)/python -m forespare_cli.schemas

benchmarks: install ## Run every benchmark, or those in BENCHMARKS="NAME ..."
	@failed=; for name in $(BENCHMARKS); do \
	  echo "== $$name"; $(BIN)/python -m benchmarks.$$name || failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "Failed:$$failed" >&2; exit 1; }

constraints: ## Pin the versions that are in .venv now
	{ echo '# The tested versions. Written by `make constraints`.'; \
	  $(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools; \
	} > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Forespare needs Python 3.11. Name it with PYTHON=PATH.")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Forespare into .venv. This takes a minute or two, once."
	$(call install_into,.venv) -c constraints.txt -e .
	@touch $@

.venv/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(call install_into,.venv) -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.product

# Tryton is GPL-3 software that the tests only talk to, so it has an environment of its own.
.venv-tryton/.installed: .ci/tryton-requirements.txt
	$(PYTHON) -m venv $(if $(UV),--without-pip) .venv-tryton
	$(call install_into,.venv-tryton) -r $<
	@touch $@
