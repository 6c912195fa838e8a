"""A real Dask cluster on loopback. Use it with `from dask_fixture import dask_scheduler`."""

import logging

import pytest


def loopback_cluster(workers, threads=1):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def dask_scheduler():
    """The address of a scheduler with two worker processes of two threads each."""
    with loopback_cluster(workers=2, threads=2) as cluster:
        yield cluster.scheduler_address
