"""Runs two workers with loopback as their only network. `test_machines.py` starts it by `unshare`.

Arguments: the folder for results, then the caller's own network and host-name namespaces.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys

NOT_ISOLATED = 77
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1  # from linux/sockios.h and linux/if.h
_REQUEST = struct.Struct("16sH22x")


def namespaces():
    return [os.readlink(f"/proc/self/ns/{kind}") for kind in ("net", "uts")]


def leave_unless_isolated(outside):
    interfaces = [name for _, name in socket.if_nameindex()]
    if len(outside) != 2 or set(outside) & set(namespaces()) or interfaces != ["lo"]:
        print(f"not a namespace of its own with only loopback: {interfaces}", file=sys.stderr)
        sys.exit(NOT_ISOLATED)


def bring_up_loopback():
    with socket.socket() as control:
        _, flags = _REQUEST.unpack(fcntl.ioctl(control, _GET_FLAGS, _REQUEST.pack(b"lo", 0)))
        if not flags & _UP:
            fcntl.ioctl(control, _SET_FLAGS, _REQUEST.pack(b"lo", flags | _UP))


def main(folder, *outside):
    leave_unless_isolated(outside)
    bring_up_loopback()
    socket.sethostname("localhost")  # JAX's CPU collectives listen at the host name's address
    command = [sys.executable, "-m", "tests.core.worker", folder]
    workers = [subprocess.Popen([*command, str(rank), *outside]) for rank in range(2)]
    try:
        return any(worker.wait(timeout=240) for worker in workers)
    finally:
        for worker in workers:
            worker.kill()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
