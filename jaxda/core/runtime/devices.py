"""Which devices a run uses. JAX's own settings decide: see docs/modelling/devices.md."""

import functools

import jax


def platform() -> str:
    """Where a program that is traced now will run: "cpu", "gpu" or "tpu"."""
    return visible()[0].platform


def on_cpu() -> bool:
    """Choices that suit a CPU alone ask this, so that they never slow another device."""
    return platform() == "cpu"


def visible() -> list[jax.Device]:
    """The default device if one is set, else all of the default platform, in every process."""
    chosen = jax.default_device.value
    return [chosen] if isinstance(chosen, jax.Device) else _of_platform(chosen)


@functools.cache
def _of_platform(name: str | None) -> list[jax.Device]:
    return jax.devices(name)


def local() -> list[jax.Device]:
    return [device for device in visible() if device.process_index == jax.process_index()]
