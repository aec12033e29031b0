"""`jaxda devices`, and the `--device` option of the other commands."""

import re

from jaxda.core.runtime.errors import InputError

_NO_GPU = (
    'For an NVIDIA GPU on Linux, install the cuda extra in a clone: pip install ".[cuda]", or '
    '".[cuda13]" for CUDA 13.'
)


def devices() -> None:
    """List the devices that a run can use."""
    from jaxda.core.runtime.devices import on_cpu, visible
    from jaxda.core.runtime.memory import capacity

    for number, device in enumerate(visible()):
        memory = f"{capacity(device) / 1e9:,.1f} GB"
        if on_cpu():
            memory += ", shared"
        print(f"{device.platform}:{number}  {device.device_kind}  {memory}")
    print(f"JAX sees no GPU. {_NO_GPU}" if on_cpu() else "A run uses all, or that of --device.")


def use_device(choice: str | None) -> None:
    """A device that is not there is an error, never a quiet return to the CPU."""
    if choice is None:
        return
    import jax

    match = re.fullmatch(r"(cpu|gpu|cuda|tpu)(?::(\d{1,6}))?", choice.strip().lower())
    if not match:
        raise InputError(f'--device needs cpu, gpu or one such as gpu:0, but is "{choice}".')
    platform, number = match.groups()
    if platform == "cpu":
        jax.config.update("jax_platforms", "cpu")  # so that no GPU's memory is claimed
    try:
        found = jax.devices(platform)
    except RuntimeError:
        advice = "" if platform == "tpu" else _NO_GPU
        raise InputError(f"--device {choice}: JAX sees no such device. {advice}".strip()) from None
    if number is not None:
        if int(number) >= len(found):
            last = f"{platform}:{len(found) - 1}"
            raise InputError(f"--device {choice}: the last such device is {last}.")
        jax.config.update("jax_default_device", found[int(number)])
