"""Test hosts made of Linux namespaces: a network that can be partitioned, and a disk that can be filled.

Every namespace is held by a child process, so nothing outlasts the test, and the machine's own network and mounts are
never touched. The servers' host has no link to the outside. The others reach it at 127.0.0.1, over a virtual cable,
so the servers are set up just as they are on one machine.
"""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from linepack_cli.embedded.ports import LOOPBACK
from tests.support.forking import join_network, own_network

_ROUTE_LOOPBACK = "echo 1 > /proc/sys/net/ipv4/conf/all/route_localnet"


def why_no_namespaces():
    if missing := [name for name in ("unshare", "nsenter", "ip") if not shutil.which(name)]:
        return f"network namespaces cannot be made without {', '.join(missing)}"
    trial = "ip link add type veth && ip rule add dport 1 blackhole && mount -t tmpfs none /tmp"
    done = subprocess.run(
        ["unshare", "--net", "--mount", "sh", "-c", trial], capture_output=True, text=True, check=False
    )
    return done.returncode and f"network namespaces cannot be made here: {done.stderr.strip()}"


class Host:
    def __init__(self, opened, address, setup="true", cwd=None):
        script = f"{setup} && {_ROUTE_LOOPBACK} && echo ready && exec cat"
        holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=cwd
        )
        opened.enter_context(holder)
        assert holder.stdout.readline() == b"ready\n"
        self.address, self.pid = address, holder.pid
        self.network = Path(f"/proc/{self.pid}/ns/net")

    def ip(self, *commands):
        command = ["nsenter", f"--net={self.network}", "ip", "-batch", "-"]
        subprocess.run(command, input="\n".join(commands), text=True, check=True)


class Network(ExitStack):
    """Inside it, this thread and all that it starts are on the servers' host."""

    HOSTS = "127.0.1.0/24"

    def __init__(self, folder):
        super().__init__()
        self._folder, self._count = folder, 0

    def __enter__(self):
        (self._folder / "disk").mkdir()
        mount = "mount -t tmpfs -o size=1g,mode=700 none disk && cd disk"
        self._servers = Host(self, LOOPBACK, mount, self._folder)
        self._servers.ip("link set lo up", f"address del {LOOPBACK}/8 dev lo", f"address add {LOOPBACK}/32 dev lo")
        self.disk = Path(f"/proc/{self._servers.pid}/cwd")
        self.callback(join_network, self.enter_context(own_network().open()))
        join_network(self.enter_context(self._servers.network.open()))
        return self

    def add_host(self):
        self._count += 1
        host, cable = Host(self, f"127.0.1.{self._count}"), f"cable{self._count}"
        self._servers.ip(
            f"link add {cable} type veth peer name cable netns {host.pid}",
            f"address add {LOOPBACK} peer {host.address} dev {cable} scope link",
            f"link set {cable} up",
        )
        host.ip(f"address add {host.address} peer {LOOPBACK} dev cable scope link", "link set cable up")
        return host

    @contextmanager
    def partitioned(self, host, ports, *, both_ways):
        """Packets from these ports of the servers to a host are dropped, and no connection is closed."""
        rules = [(host, f"dport {port}") for port in ports if both_ways]
        rules += [(self._servers, f"to {host.address} sport {port}") for port in ports]
        for where, rule in rules:
            where.ip(f"rule add {rule} blackhole")
        yield
        for where, rule in rules:
            where.ip(f"rule del {rule} blackhole")

    @contextmanager
    def disk_full(self):
        ballast = self.disk / "ballast"
        with ballast.open("wb", buffering=0) as file:
            while free := shutil.disk_usage(self.disk).free:
                # Postgres may take some of the room meanwhile.
                with suppress(OSError):
                    os.posix_fallocate(file.fileno(), ballast.stat().st_size, min(free, 2**24))
        yield
        ballast.unlink()
