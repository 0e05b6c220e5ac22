# The system's Python if it will do. Distributions optimise theirs, which makes it a fifth faster than pyenv's.
SUITS := import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))
PYTHON ?= $(shell /usr/bin/python3 -c '$(SUITS)' 2>/dev/null && echo /usr/bin/python3 || echo python3)
FAULTS ?= 200
# More than the cores of a small machine, as a test on real servers spends much of its time waiting.
WORKERS ?= 3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --dist loadgroup --no-loadscope-reorder
OLDEST := .venv/oldest
INSTALLED := .venv/.installed

.PHONY: demo quick test lengthy lint oldest chaos bench install docs release-record pins .env

demo: $(INSTALLED)
	$(BIN)/linepack demo

test: lint
	.ci/system-tools
	$(PYTEST) --numprocesses $(WORKERS) --one-kafka -m "not lengthy"

lengthy: $(INSTALLED)
	.ci/system-tools
	$(PYTEST) --numprocesses $(WORKERS) --one-kafka -m lengthy

quick: $(INSTALLED)
	$(PYTEST) --numprocesses logical --maxprocesses $(WORKERS) --ignore tests/servers

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests, with each dependency at the lowest version that pyproject.toml allows. Run it after changing a bound.
oldest: $(INSTALLED)
	.ci/system-tools
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --all-extras pyproject.toml -o $(OLDEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) -r $(OLDEST)/pins.txt --group dev --editable .
	PATH="$$PATH:$(CURDIR)/$(BIN)" $(OLDEST)/bin/pytest $(TESTS)

chaos: $(INSTALLED)
	$(BIN)/pytest tests/servers/test_chaos.py --faults $(FAULTS) --timeout 14400 -s

bench: $(INSTALLED)
	$(BIN)/linepack bench

install: $(INSTALLED)

# The pins are complete. Without --no-deps, an old pip looks past them for a package that is asked for with an extra.
$(INSTALLED): pyproject.toml requirements.txt requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Linepack needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --require-hashes -r requirements-dev.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

docs: $(INSTALLED)
	$(BIN)/python -m tests.support.documents

# Run at each release, so that the tests hold later work to it.
release-record: $(INSTALLED)
	$(BIN)/python -m tests.support.release

# Passwords for docker-compose.yml. Those that it already has are kept.
.env:
	umask 077 && for name in $$(grep -o 'LINEPACK_[A-Z0-9_]*:?' docker-compose.yml | tr -d ':?'); do grep -qs "^$$name=" $@ || \
		echo "$$name=$$($(PYTHON) -c 'import secrets; print(secrets.token_hex(16))')" >> $@; done

# Run after a change to the dependencies in pyproject.toml.
pins:
	$(BIN)/uv export --quiet --no-emit-project --no-header --no-dev -o requirements.txt
	$(BIN)/uv export --quiet --no-emit-project --no-header --all-extras -o requirements-dev.txt
	rm uv.lock
	echo openapi-python-client | $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --generate-hashes \
		--no-header - -o .ci/generator-requirements.txt
