from tests.bench.fixtures import gpu, no_gpu, script, sweeps_folder  # noqa: F401
