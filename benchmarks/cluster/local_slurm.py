"""A private SLURM cluster of one node, this machine, that listens on the loopback address only."""

import argparse
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from tests.campaign.support import wait_for

PACKAGES = {"slurmctld": "slurmctld", "slurmd": "slurmd", "sbatch": "slurm-client", "munged": "munge"}


def install() -> None:
    if missing := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        print("Installing with apt-get:", *missing, flush=True)
        environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        for action in ["update"], ["install", "-y", "--no-install-recommends", *missing]:
            subprocess.run(["apt-get", "-qq", *action], check=True, env=environment)


def ask(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def _free_ports() -> tuple[int, int]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


def _configuration(home: Path) -> str:
    host, (controller_port, node_port) = socket.gethostname().partition(".")[0], _free_ports()
    settings = {
        "ClusterName": "symetts",
        "SlurmUser": "root",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": controller_port,
        "SlurmdPort": node_port,
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        # A requeued job waits for its old credential to expire, by default for two minutes.
        "AuthInfo": f"socket={home}/munge.sock,cred_expire=10",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home / "node",
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        # The node has eight CPUs on paper, whatever the machine has.
        "SlurmdParameters": "config_overrides",
        "NodeName": f"here NodeHostname={host} NodeAddr=127.0.0.1 CPUs=8",
        "PartitionName": "test Nodes=here Default=YES",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


@contextmanager
def _daemon(home: Path, *command: object) -> Iterator[None]:
    with (home / f"{command[0]}.log").open("w") as log:
        process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def cluster(home: Path) -> Iterator[None]:
    """Run the daemons with all their files in `home`, and point SLURM's commands at them."""
    (home / "node").mkdir(parents=True)
    (home / "slurm.conf").write_text(_configuration(home))
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    munge_files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as daemons:
        daemons.enter_context(
            _daemon(home, "munged", "-F", "--force", f"--socket={home}/munge.sock", *munge_files)
        )
        wait_for((home / "munge.sock").exists, patience=30)
        daemons.enter_context(_daemon(home, "slurmctld", "-D"))
        daemons.enter_context(_daemon(home, "slurmd", "-D", "-N", "here"))
        wait_for(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle", pause=0.5, patience=60)
        try:
            yield
        finally:
            ask("scancel", "--partition=test")
            wait_for(lambda: not ask("squeue", "--noheader"), pause=0.5)


def from_command_line(description: str, home: Path) -> AbstractContextManager[None]:
    """A private cluster, or with --running the one that is up."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--running", action="store_true", help="use a one-node SLURM that is already up")
    if parser.parse_args().running:
        return nullcontext()
    print(description, flush=True)
    if os.geteuid():
        sys.exit("Run this as root, in a container or on a machine without a SLURM of its own.")
    install()
    return cluster(home)
