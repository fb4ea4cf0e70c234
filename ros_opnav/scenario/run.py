"""Running a scenario from start to report."""

import json
import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ros_opnav.errors import RunError
from ros_opnav.results.folder import SCENARIO, SUMMARY, new_run_directory, watching_the_disk
from ros_opnav.scenario.composed import run_composed
from ros_opnav.scenario.distributed import own_nodes, run_distributed
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.network import (
    dds_environment,
    domain_taken,
    is_discoverable,
    without_discovery,
)


def prepare_directory(scenario: Scenario, out: Path | None) -> Path:
    directory = new_run_directory(out, scenario.shared.name, "tumbling_slam" in scenario.nodes)
    with watching_the_disk(directory):
        (directory / SCENARIO).write_text(scenario.to_yaml(), encoding="utf-8")
    return directory


def run(
    scenario: Scenario,
    out: Path | None,
    *,
    distributed: bool = False,
    network: bool = False,
    record: bool = False,
    external: Collection[str] = (),
    progress: Callable[[float], None] = lambda seconds: None,
) -> tuple[Path, dict[str, Any]]:
    """The run's folder and its summary."""
    distributed = len(own_nodes(scenario, external)) < len(scenario.nodes) or distributed
    scenario = scenario.changed(scenario.nodes, external=[*external])
    with dds_environment(network, optional=not distributed) as (domain, alone):
        if distributed and not alone:
            raise domain_taken(domain)
        if not alone:
            logging.warning("another run is using ROS domain %d: this one will not publish", domain)
        directory = prepare_directory(scenario, out)
        with watching_the_disk(directory):
            if distributed:
                run_distributed(scenario, directory, progress, record, external)
            else:
                run_composed(scenario, directory, progress, alone and is_discoverable(), record)
    return directory, _summary(scenario, directory)


def run_silently(scenario: Scenario, directory: Path) -> dict[str, Any]:
    """For a campaign: nothing goes over DDS, in or out, and no report is drawn."""
    with without_discovery():
        run_composed(scenario, directory, lambda seconds: None, audible=False, draw=False)
    return _summary(scenario, directory)


def _summary(scenario: Scenario, directory: Path) -> dict[str, Any]:
    path = directory / SUMMARY
    summary: dict[str, Any] = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if not summary.get("completed"):
        raise RunError(f"node {scenario.scorer} was stopped early; what it had is in {directory}")
    return summary
