"""One run across two hosts, over TCP. Each host is a network namespace with a name of its own,
and a pair of virtual Ethernet devices joins them."""

import json
import os
import socket
import subprocess

import pytest
from support import PROGRAM, assert_same_arrays
from waiting import wait_until

NETWORK = "192.0.2"  # reserved for examples; and these namespaces reach nothing else
JOB = {
    "model": {"kind": "student-t-mixture", "dimension": 6, "modes": 3, "dof": 8},
    "family": {"components": 6},
    "checkpoint": {"every": 10},
}


def call(*command):
    return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT)


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    """Makes the second host, and returns what mpirun uses in place of ssh to reach it."""
    folder = tmp_path_factory.mktemp("hosts")
    socket.sethostname("first")
    setup = f"echo second >/proc/sys/kernel/hostname; touch {folder}/up; exec sleep infinity"
    second = subprocess.Popen(["unshare", "--net", "--uts", "--ipc", "sh", "-c", setup])
    wait_until((folder / "up").exists, seconds=60)
    enter = ["nsenter", "--target", str(second.pid), "--net", "--uts", "--ipc"]
    try:
        call("ip", "link", "add", "wire", "type", "veth", "peer", "wire", "netns", str(second.pid))
    except subprocess.CalledProcessError as failure:
        pytest.skip(f"two hosts cannot be joined here: {failure.output}")
    for number, prefix in ((1, []), (2, enter)):
        call(*prefix, "ip", "address", "add", f"{NETWORK}.{number}/24", "dev", "wire")
        call(*prefix, "ip", "link", "set", "wire", "up")
        call(*prefix, "ip", "link", "set", "lo", "up")
    path = folder / "agent"
    path.write_text(f'#!/bin/sh\nshift\nexec {" ".join(enter)} sh -c "$*"\n')
    path.chmod(0o755)
    yield path
    second.kill()


def bytes_received():
    return json.loads(call("ip", "-s", "-j", "link", "show", "wire"))[0]["stats64"]["rx"]["bytes"]


def across_hosts(natvi, agent, *command):
    """Two ranks on each host."""
    settings = {
        "plm_rsh_agent": str(agent),
        "pml": "ob1",
        "btl": "self,tcp",
        "btl_tcp_if_include": "wire",
        "oob_tcp_if_include": "wire",
        "hwloc_base_binding_policy": "none",
        "mpi_yield_when_idle": "1",
        "rtc": "^hwloc",
    }
    environment = {f"OMPI_MCA_{key}": value for key, value in settings.items()}
    hosts = f"{NETWORK}.1:2,{NETWORK}.2:2"
    return subprocess.run(
        ["mpirun", "--allow-run-as-root", "--host", hosts, "-np", "4", *command],
        env={**os.environ, **environment, "HWLOC_COMPONENTS": "-gl,-opencl"},
        cwd=natvi.path,
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_two_hosts_equal_one(natvi, agent):
    names = across_hosts(natvi, agent, "uname", "-n")
    assert sorted(names.stdout.split()) == ["first", "first", "second", "second"], names.stderr
    idle = bytes_received()
    run = (PROGRAM, "run", natvi.write_input(JOB), "-o", "two.h5", "--resume")
    stopped = across_hosts(natvi, agent, *run, "--set", "fit.time_limit=0.001s")
    assert stopped.returncode == 75, stopped.stderr
    finished = across_hosts(natvi, agent, *run)
    assert finished.returncode == 0, finished.stderr
    print(f"{bytes_received() - idle} bytes came from the second host")
    assert bytes_received() > 10 * idle
    natvi.run(JOB, ranks=4)
    assert_same_arrays(natvi.arrays(), natvi.arrays("two.h5"))
