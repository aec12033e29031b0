import os

# With several test processes, idle BLAS threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """The quick tests mostly wait for LLVM, whose last optimisations take a third of their time."""
    if config.option.markexpr == "not slow":
        less = "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true"
        os.environ.setdefault("XLA_FLAGS", less)
