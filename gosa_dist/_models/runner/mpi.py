"""What `{{ mpirun }}` becomes, and the environment that its ranks start in."""

import re
import shlex
from collections.abc import Mapping

from gosa_dist._models.runner.job import SCRATCH, THREADS, Fault, tail

LAUNCHER = "GOSA_MPIRUN"
"""The variable in which a cluster, or the user, gives the launcher's words."""

# What Open MPI and srun say. They exit as they do for any error, and minutes before the batch
# system misses the node.
_NODE_LOST = (
    r"has lost communication with a remote daemon|srun: error: Node failure on|DUE TO NODE FAILURE"
)
_OPEN_MPI = {
    # Each launcher would otherwise bind its ranks to the machine's first cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # Open MPI counts cores, and a machine's slots were counted in hardware threads.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # In a container there is often no other user.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def launcher(ranks: int, env: Mapping[str, str]) -> list[str]:
    """Return the words that start a program on so many ranks."""
    try:
        return shlex.split(env.get(LAUNCHER, "")) or ["mpirun", "-n", str(ranks)]
    except ValueError as error:
        raise Fault(f"the variable {LAUNCHER} is not a command", f"{error}.") from None


def lost_a_node(env: Mapping[str, str], logs: tuple[str, str], starts: tuple[int, int]) -> bool:
    """Say whether a step of a job on several nodes, logged from `starts` on, lost one of them."""
    return bool(env.get(SCRATCH)) and _logged(_NODE_LOST, logs, starts)


def was_cancelled(env: Mapping[str, str], logs: tuple[str, str], starts: tuple[int, int]) -> bool:
    """Say whether Slurm has signalled what srun started, as it does ahead of a preemption.

    The job's own process gets no signal then, and srun exits with 0 if the ranks do.
    """
    job = env.get("SLURM_JOB_ID", "")
    return job.isdecimal() and _logged(rf"\*\*\* STEP {job}\.\d+ .*CANCELLED AT", logs, starts)


def _logged(pattern: str, logs: tuple[str, str], starts: tuple[int, int]) -> bool:
    ends = (tail(log, 2**16, start) for log, start in zip(logs, starts, strict=True))
    return any(re.search(pattern, end) for end in ends)


def defaults(ranks: int, env: Mapping[str, str], private: str) -> dict[str, str]:
    """Return what to add to a run's environment. `private` is a folder of this slot alone."""
    added = {LAUNCHER: shlex.join(launcher(ranks, env))}
    if ranks > 1 and not env.get(THREADS[0]):  # The libraries follow this one, if it is set.
        added |= dict.fromkeys(THREADS, "1")
    if not env.get(LAUNCHER):
        added |= _OPEN_MPI
    if not env.get(SCRATCH):
        # Launchers that start and end side by side remove each other's session folder.
        added["OMPI_MCA_orte_tmpdir_base"] = private
    return {name: value for name, value in added.items() if not env.get(name)}
