"""A run's DDS settings, which keep two runs out of each other's topics."""

import hashlib
import logging
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext

from ros_opnav.errors import InputError, RunError
from ros_opnav.scenario.loopback import RANGE, check_confinement
from ros_opnav.scenario.loopback import loopback_environment as loopback_environment

_DOMAINS = range(102)  # Those whose ports stay clear of Linux's ephemeral range.


def chosen_domain() -> int | None:
    chosen = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if chosen and not (chosen.isdecimal() and int(chosen) <= 232):
        raise InputError(f"ROS_DOMAIN_ID must be 0 to 232, not '{chosen}'")
    return int(chosen) if chosen else None


def claim(domain: int, namespace: str = "") -> socket.socket | None:
    """A lock that lasts until closed or the process ends; None if another run holds it."""
    # An abstract socket: like DDS ports it belongs to a network namespace, and leaves no file.
    lock = socket.socket(socket.AF_UNIX)
    short = namespace and "/" + hashlib.sha256(namespace.encode()).hexdigest()  # 107 bytes at most.
    try:
        lock.bind(f"\0ros_opnav/domain/{domain}{short}")
    except OSError:
        lock.close()
        return None
    return lock


def claim_domain() -> tuple[int, socket.socket | None]:
    """The DDS domain to use, and a lock on it.

    That is ROS_DOMAIN_ID if set, with no lock if another run holds it; else the first free one.
    """
    chosen = chosen_domain()
    for domain in _DOMAINS if chosen is None else [chosen]:
        if lock := claim(domain):
            return domain, lock
    return domain, None


def domain_taken(domain: int) -> RunError:
    return RunError(f"another run is using ROS domain {domain}: change or unset ROS_DOMAIN_ID")


@contextmanager
def dds_settings(domain: int, network: bool) -> Iterator[dict[str, str]]:
    """Set the variables for this process and its children, and yield them."""
    changes = {"ROS_DOMAIN_ID": str(domain)} | ({} if network else loopback_environment())
    with _environment(changes):
        if not network:
            check_confinement()
        yield changes


@contextmanager
def dds_environment(
    network: bool, claim: bool = True, optional: bool = False
) -> Iterator[tuple[int, bool]]:
    """As `dds_settings`. Yields the domain, and whether this run has it to itself. A run to which
    DDS is `optional` goes on without discovery where it cannot be confined."""
    domain, lock = claim_domain() if claim else (chosen_domain() or 0, None)
    with lock or nullcontext(), ExitStack() as stack:
        try:
            stack.enter_context(dds_settings(domain, network))
        except RunError:
            if not optional:
                raise
            logging.warning("DDS cannot be kept on 127.0.0.1 here, so this run will not publish")
            stack.enter_context(_environment({RANGE: "OFF", "ROS_DOMAIN_ID": str(domain)}))
        yield domain, lock is not None


@contextmanager
def without_discovery(claim: bool = True) -> Iterator[None]:
    """In place of `dds_environment`, for nodes that need nobody. Fast DDS 3.2 can hang for good if
    a participant ends while it hears of another's end, as two replays in one domain would."""
    domain, lock = claim_domain() if claim else (chosen_domain() or 0, None)
    changes = loopback_environment() | {RANGE: "OFF", "ROS_DOMAIN_ID": str(domain)}
    with lock or nullcontext(), _environment(changes):
        yield


def is_discoverable() -> bool:
    return os.environ.get(RANGE) != "OFF"


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)
