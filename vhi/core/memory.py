"""How much memory this process has used, and how much there is: a job that cannot fit is refused."""

import os
import resource
import sys
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from vhi.core.errors import Fault, InputError

BYTES_PER_UNKNOWN = {2: 1500, 3: 4000}


def available_memory(comm: MPI.Comm) -> int:
    """The bytes that each rank may use: its share of its machine, the least over all ranks."""
    machine = MPI.Get_processor_name()
    neighbours = comm.allgather(machine).count(machine)
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    share = min([installed, *cgroup_limits()]) // neighbours
    return comm.allreduce(min([share, *room_under_ulimits()]), op=MPI.MIN)


def room_under_ulimits(usage: Path = Path("/proc/self/statm")) -> list[int]:
    """What `ulimit -v` and `ulimit -d` leave to this process. The libraries alone map hundreds of MB."""
    room = []
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):  # columns as in proc(5)
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            used = 0
            with suppress(OSError):  # only Linux tells
                used = int(usage.read_text().split()[column]) * os.sysconf("SC_PAGE_SIZE")
            room.append(max(limit - used, 0))
    return room


def cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> list[int]:
    """The limits that a container or a scheduler sets on this process's group and on those above it."""
    files = []
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:
                    files.append(mount / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(mount / "memory" / folder / "memory.limit_in_bytes")
    limits = []
    for file in files:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text()))
    return limits


def require_room(nodes: float, dim: int, memory: int, key: str, remedy: str) -> None:
    """Refuse a mesh of so many nodes if a run on it needs more than `memory` bytes over all ranks."""
    needed = nodes * dim * BYTES_PER_UNKNOWN[dim]
    if needed > memory:
        problem = (
            f"about {nodes * dim:.2g} unknowns need {needed / 1e9:.3g} GB of memory, and there are "
            f"{memory / 1e9:.3g} GB. {remedy}, or run on more machines."
        )
        raise InputError(Fault(key, problem))


def peak_megabytes() -> float:
    """On Linux, `getrusage` also counts the memory of the program that started this one."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_bytes().splitlines():
            if line.startswith(b"VmHWM:"):
                return int(line.split()[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
