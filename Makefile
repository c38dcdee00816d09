# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The CuPy extra that suits this machine's driver, if it has one.
CUDA := $(shell $(PYTHON) scripts/cuda_extra.py $(VENV))
# With no driver, the tests still run CuPy on Linux, over a double of the driver.
TEST_CUDA := $(or $(CUDA),$(if $(filter Linux,$(shell uname -s)),cuda13))
comma := ,
# pip would spend minutes compiling every module of the larger extras. Python does those in use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-targets test-gpu sanitize lint bench check-install clean

demo: $(VENV)/has-base
	$(BIN)/gpulab sharpen samples/astronaut.png sharpened.png --threads 256
	$(if $(filter Darwin,$(shell uname -s)),,$(BIN)/gpulab check sharpen kernels_cu/lessons/sharpen.cu)
	@echo "Wrote sharpened.png. Next, read docs/tutorial.md, or try: $(BIN)/gpulab bench sharpen"

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadgroup

ON_CARDS := -n auto tests/ptxsim/test_kernels.py -k "spills or other_cards"

# Other processors and cards. CUDA 12 gets an environment of its own, since 13 has dropped sm_61.
test-targets: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto -m slow
	GPULAB_TEST_ARCHS=all $(BIN)/python -m pytest $(ON_CARDS)
	$(MAKE) VENV=$(VENV)-cuda12 TEST_CUDA=cuda12 $(VENV)-cuda12/has-test
	GPULAB_TEST_ARCHS=sm_61 $(VENV)-cuda12/bin/python -m pytest $(ON_CARDS)

# Fails, rather than skips, where no GPU works. Each process takes some of the card's memory.
test-gpu: $(VENV)/has-test
	$(BIN)/python -m pytest --require-gpu -n auto --maxprocesses 4 --dist loadgroup

# In CuPy's pool, an access past an array's end would still be within an allocation.
sanitize: $(VENV)/has-test
	for tool in memcheck racecheck synccheck; do \
	  compute-sanitizer --tool $$tool --error-exitcode 1 \
	    $(BIN)/python -m pytest --require-gpu --no-pool \
	      tests/ops/test_every_operation.py -k cuda || exit 1; \
	done

lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run -Werror $$(find gpu_lab kernels_cu samples tests \
	  -name '*.cu' -o -name '*.cuh' -o -name '*.cpp' -o -name '*.h')
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.race

check-install:
	PYTHON=$(PYTHON) bash scripts/check_install.sh

clean:
	rm -rf $(VENV) $(VENV)-cuda12 .test_cache sharpened.png

EXTRAS_base := $(or $(CUDA),sim)
EXTRAS_test := test$(if $(TEST_CUDA),$(comma)$(TEST_CUDA))
EXTRAS_lint := lint,$(EXTRAS_test)
EXTRAS_bench := bench$(if $(CUDA),$(comma)$(CUDA))

$(VENV)/has-%: pyproject.toml
	@echo "Installing into $(VENV)..."
	@$(PYTHON) scripts/install.py $(VENV) "$(EXTRAS_$*)" $(if $(filter base,$*),,--no-compile)
	@touch $@
