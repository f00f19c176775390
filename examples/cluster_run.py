"""The same analysis on a Dask cluster: local by default, or on SLURM through dask-jobqueue.

    python cluster_run.py [PATH] [--slurm INTERFACE]

PATH is a hindcast. Without it, one is generated. The SLURM branch has never been run against a
real queue; adapt its resources to your site.
"""

import argparse

from distributed import Client, LocalCluster

import potgrid as pg


def start_cluster(interface):
    # The dashboard stays on loopback; reach it through an SSH tunnel.
    dashboard = {"dashboard_address": "127.0.0.1:0"}
    if interface is None:
        return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **dashboard)
    from dask_jobqueue import SLURMCluster

    # Workers on other nodes must reach the scheduler, so it listens on the network you name.
    cluster = SLURMCluster(
        cores=16,
        processes=16,
        memory="32GB",
        walltime="02:00:00",
        interface=interface,
        scheduler_options=dashboard,
    )
    cluster.scale(jobs=4)
    return cluster


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("path", nargs="?")
    parser.add_argument("--slurm", metavar="INTERFACE", help="such as ib0")
    given = parser.parse_args()

    with start_cluster(given.slurm) as cluster, Client(cluster) as client:
        # Tasks are sized for the workers present when the analysis is built.
        client.wait_for_workers(2)
        print(
            f"The command could join too: potgrid run ... --scheduler {cluster.scheduler_address}"
        )
        sea = pg.open_hindcast(given.path) if given.path else pg.demo_hindcast(shape=(4, 5))
        pg.save(pg.analyze(sea.value), "cluster_levels.zarr", overwrite=True)
    print("Wrote cluster_levels.zarr")
