"""Keeping DDS on this machine, and two runs out of each other's topics."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from ros_opnav.errors import InputError, RunError
from ros_opnav.resources import share_directory

_DOMAINS = range(102)  # Those whose ports stay clear of Linux's ephemeral range.


def loopback_environment() -> dict[str, str]:
    """ROS's LOCALHOST range still binds every interface, so Fast DDS gets a profile instead."""
    profile = str(share_directory() / "config/loopback.xml")
    fast_dds = "fastrtps" in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps")
    variables = ["FASTDDS_DEFAULT_PROFILES_FILE"]
    if os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy"):
        variables.append("FASTRTPS_DEFAULT_PROFILES_FILE")  # Later releases warn of this name.
    return dict.fromkeys(variables, profile) | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT" if fast_dds else "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def chosen_domain() -> int | None:
    chosen = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if chosen and not (chosen.isdecimal() and int(chosen) <= 232):
        raise InputError(f"ROS_DOMAIN_ID must be 0 to 232, not '{chosen}'")
    return int(chosen) if chosen else None


def claim_domain() -> tuple[int, socket.socket | None]:
    """The DDS domain to use, and a lock on it that lasts until closed or the process ends.

    That is ROS_DOMAIN_ID if set, with no lock if another run holds it; else the first free one.
    """
    chosen = chosen_domain()
    for domain in _DOMAINS if chosen is None else [chosen]:
        # An abstract socket: like DDS ports it belongs to a network namespace, and leaves no file.
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0ros_opnav/domain/{domain}")
            return domain, lock
        except OSError:
            lock.close()
    return domain, None


def domain_taken(domain: int) -> RunError:
    return RunError(f"another run is using ROS domain {domain}: change or unset ROS_DOMAIN_ID")


@contextmanager
def dds_environment(network: bool, claim: bool = True) -> Iterator[tuple[int, bool]]:
    """Set the variables for this process and its children. Yields the domain, and whether this
    run has it to itself."""
    domain, lock = claim_domain() if claim else (chosen_domain() or 0, None)
    changes = {"ROS_DOMAIN_ID": str(domain)} | ({} if network else loopback_environment())
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield domain, lock is not None
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)
        if lock:
            lock.close()
