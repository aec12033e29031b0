import gc
import os

# With several test processes, idle BLAS threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# JAX keeps millions of objects, which the collector would otherwise walk again and again.
gc.set_threshold(200_000)


def pytest_configure(config):
    """The quick tests mostly wait for the compiler, so they do with the least optimisation."""
    if config.option.markexpr == "not slow":
        os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")


def pytest_collection_modifyitems(items):
    """The two longest files go first, so that neither is left to one process at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_notebooks.py", "test_docs.py"))
