import jax
import pytest


@pytest.fixture(scope="module", autouse=True)
def quick_compilation():
    """The arrays here are tiny, so optimising their machine code takes longer than running it."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
