"""A real MPI program under a real Slurm, whose two nodes are on loopback."""

import json
import subprocess

import numpy as np
import pytest

import gosa_dist as gosa
from tests.support import need

SOURCE = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    int rank;
    double a, own[3], sum[3];
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    FILE *input = fopen("a.in", "r");
    if (!input || fscanf(input, "%lf", &a) != 1) MPI_Abort(MPI_COMM_WORLD, 1);
    own[0] = a * (rank + 1);
    own[1] = !strcmp(getenv("SLURMD_NODENAME"), "two");
    own[2] = atoi(getenv("OMP_NUM_THREADS"));
    MPI_Reduce(own, sum, 3, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (!rank) printf("y = %.17g\nremote = %g\nthreads = %g\n", sum[0], sum[1], sum[2]);
    return MPI_Finalize();
}
"""
LOOPBACK = {
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_if_base_do_not_resolve": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PMIX_MCA_gds": "hash",  # both nodes share one /tmp
}
TWO_NODES = {"queue": "both", "ranks_per_node": 2, "memory": "1GB"}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("mpi") / "sum"
    path.with_suffix(".c").write_text(SOURCE)
    subprocess.run([need("mpicc"), "-o", path, path.with_suffix(".c")], check=True)
    return path


@pytest.mark.parametrize(
    ("keys", "remote", "jobs"),
    [
        ({"job_per_run": True, **TWO_NODES}, 2, 2),
        ({"workers": 1, "mpirun": ["srun", "--mpi=pmix"], **TWO_NODES}, 2, 1),
        ({"workers": 2, "runs_per_job": 2, "cores": 1}, 0, 1),
    ],
    ids=["a job for each run", "a worker with srun", "two runs on one node"],
)
def test_every_rank_takes_part(slurm, program, tmp_path, keys, remote, jobs):
    (tmp_path / "a.txt").write_text("{{ a }}")
    (tmp_path / "study.toml").write_text(
        '[inputs]\na = { dist = "uniform", low = 0, high = 1 }\n[design]\nn1 = 2\n'
        f"[model]\ncommand = {json.dumps(['{{ mpirun }}', str(program)])}\nranks = 4\n"
        'templates = { "a.in" = "a.txt" }\ntimeout = 100\n'
        + "".join(f'env.{name} = "{value}"\n' for name, value in LOOPBACK.items())
        + "".join(f"[outputs.{k}]\nregex = '{k} = (.+)'\n" for k in ("y", "remote", "threads"))
    )
    campaign = gosa.Campaign.from_study(tmp_path / "study.toml")
    keys = {"kind": "slurm", "host": "127.0.0.1", "cores": 2} | keys
    assert not campaign.run(keys, progress=False).failures
    runs = campaign.runs()
    np.testing.assert_allclose(runs.y, 10 * runs.inputs.values[:, 0])
    assert (runs.remote == remote).all() and (runs.threads == 4 * keys["cores"]).all()
    assert len(slurm.history()) == jobs


def test_a_scripts_own_mpirun_finds_the_jobs_cores(slurm, tmp_path):
    model = gosa.CommandModel(
        ["sh", "-c", "mpirun --allow-run-as-root -np 4 echo {{ a }} | wc -l"],
        outputs={"y": r"(\d+)"},
        env=LOOPBACK,
    )
    inputs = {"a": {"dist": "uniform", "low": 0, "high": 1}}
    campaign = gosa.Campaign.create(
        tmp_path / "a.zarr", inputs=inputs, model=model, design={"n1": 2}
    )
    campaign.run({"kind": "slurm", "job_per_run": True, "cores": 4}, progress=False)
    assert list(campaign.runs().y) == [4, 4]


@pytest.mark.parametrize("per_run", [False, True])
def test_a_job_that_loses_a_node_is_replaced(slurm, tmp_path, per_run):
    script = (
        "test {{ run }} = 1 && echo 1 && exit; test -e job && { "
        'test "$(cat job)" != $SLURM_JOB_ID && echo 2; exit; }; echo $SLURM_JOB_ID > job; '
        "echo 'srun: error: Node failure on n2' >&2; exit 1 # {{ a }} {{ ranks }}"
    )
    model = gosa.CommandModel(["sh", "-c", script], outputs={"y": r"(\d+)"}, ranks=2, restart=True)
    inputs = {"a": {"dist": "uniform", "low": 0, "high": 1}}
    campaign = gosa.Campaign.create(
        tmp_path / "a.zarr", inputs=inputs, model=model, design={"n1": 2}
    )
    keys = {"kind": "slurm", "host": "127.0.0.1", "job_per_run": per_run, "max_jobs": 1}
    campaign.run(keys, progress=False)
    assert list(campaign.runs().y) == [2, 1]


def test_ranks_that_exit_well_when_slurm_signals_them_give_no_result(slurm, tmp_path):
    script = (
        "trap 'exit 0' TERM; echo 1; test {{ run }} = 1 || test -e cut || "
        "{ touch cut; sleep 300 & scancel --signal=TERM $SLURM_JOB_ID; wait; }; echo 2 # {{ a }}"
    )
    outputs = {"y": {"regex": r"(\d+)", "match": "last"}}
    model = gosa.CommandModel(["srun", "sh", "-c", script], outputs=outputs, restart=True)
    inputs = {"a": {"dist": "uniform", "low": 0, "high": 1}}
    campaign = gosa.Campaign.create(
        tmp_path / "a.zarr", inputs=inputs, model=model, design={"n1": 2}
    )
    campaign.run({"kind": "slurm", "job_per_run": True}, progress=False)
    assert list(campaign.runs().y) == [2, 2]
