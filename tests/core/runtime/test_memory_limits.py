"""The limits that clusters and containers set, and the memory that XLA does not count."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.core.runtime import devices, host_memory, memory

MB = 2**20
V1, V2 = "memory.limit_in_bytes", "memory.max"
CGROUPS = {
    "a container, v2": ("0::/", {V2: 300 * MB}),
    "a container, v1": ("4:memory:/docker/abc\n1:cpu:/\n0::/", {f"memory/{V1}": 300 * MB}),
    "a job, v2": (
        "0::/slurm/job_7/step_0/task_0",
        {f"slurm/{V2}": 900 * MB, f"slurm/job_7/{V2}": 300 * MB, f"slurm/job_7/step_0/{V2}": "max"},
    ),
    "a job, v1": (
        "9:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0",
        {
            f"memory/slurm/job_7/{V1}": 300 * MB,
            f"memory/slurm/job_7/step_0/{V1}": 2**63 - 4096,
            f"memory/other/{V1}": MB,
        },
    ),
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(host_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(host_memory, "_CGROUPS", tmp_path)
    for name in host_memory._SLURM:
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize("case", CGROUPS)
def test_the_tightest_control_group_counts(case, machine):
    membership, limits = CGROUPS[case]
    for name, content in (limits | {"cgroup": membership}).items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(f"{content}\n")
    assert host_memory.host_memory() == 300 * MB


@pytest.mark.parametrize(
    "job",
    [
        {"MEM_PER_NODE": 300},
        {"MEM_PER_CPU": 100, "CPUS_ON_NODE": 3},
        {"MEM_PER_NODE": 0, "MEM_PER_GPU": 150, "GPUS_ON_NODE": 2},
    ],
)
def test_slurms_limit_refuses_a_larger_run(job, machine, monkeypatch):
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    memory.require_memory(299 * MB / 8, "")
    with pytest.raises(jaxda.InputError, match=r"has 0\.3 GB"):
        memory.require_memory(301 * MB / 8, "")


def test_many_small_eigenproblems_need_their_work_space_on_a_gpu(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda _: 10**9)
    matrices = np.tile(np.eye(2), (4000, 1, 1))
    memory.check_program(lambda x: jnp.linalg.eigh(x), (matrices,), "")
    monkeypatch.setattr(devices, "platform", lambda: "gpu")
    with pytest.raises(jaxda.InputError, match=r"needs about 2\.2 GB"):
        memory.check_program(lambda x: jnp.linalg.eigh(x), (matrices,), "")
