"""The plans of the launch files that run a scenario, or navigators on real sensors."""

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ros_opnav.errors import InputError
from ros_opnav.results.folder import REPORT
from ros_opnav.scenario.distributed import node_arguments, own_nodes
from ros_opnav.scenario.launch_plan import (
    Arguments,
    Plan,
    Process,
    claim_place,
    flag,
    node_process,
    positive,
    rviz_process,
    wants_rviz,
)
from ros_opnav.scenario.load import load_scenario, parse_settings
from ros_opnav.scenario.network import chosen_domain, dds_settings
from ros_opnav.scenario.run import prepare_directory
from ros_opnav.scenario.sensors import wire


def plan_scenario(given: Arguments, stack: ExitStack) -> Plan:
    rviz, record = wants_rviz(given), flag(given, "record")
    speed = given["speed"] or (given["watchable_speed"] if rviz else "")
    settings = parse_settings(
        [f"{name}={value}" for name, value in (("seed", given["seed"]), ("speed", speed)) if value]
    )
    pace = settings.pop("speed", None)
    scenario = load_scenario(given["scenario"], settings, pace)
    names = own_nodes(scenario, external := given["external"].replace(",", " ").split())
    if (composed := flag(given, "composed")) and len(names) < len(scenario.nodes):
        raise InputError("composed:=true takes no input from outside, so no node can be external")
    scenario = scenario.changed(scenario.nodes, external=external)

    plan = claim_place(given, stack)
    directory = prepare_directory(scenario, Path(given["out"]) if given["out"] else None)
    domain = plan.environment["ROS_DOMAIN_ID"]
    plan.notes.append(f"ROS domain {domain}; the report will be {directory / REPORT}")
    if rviz:
        plan.processes.append(rviz_process(given["layout"], True, given["ros_namespace"], stack))
    if composed:
        arguments = ["launch", "composed", str(directory), *["--record"] * record]
        plan.processes.append(Process("composed", arguments, ends_run=True))
        return plan
    if record:
        plan.processes.append(Process("recorder", ["launch", "record", str(directory)]))
    for name in names:
        arguments = node_arguments(scenario, name, directory, record)
        if name == scenario.scorer:
            plan.processes.append(
                Process(name, ["launch", "score", name, *arguments], ends_run=True)
            )
        else:
            plan.processes.append(node_process(name, arguments))
    return plan


def plan_sensors(given: Arguments, stack: ExitStack) -> Plan:
    """It joins the drivers' domain, so it claims none."""
    rviz, settings = wants_rviz(given), given["set"].strip()
    wiring = wire(
        given["scenario"],
        parse_settings(re.split(r"\s+(?=[\w.]+=)", settings) if settings else []),
        given["remap"].replace(",", " ").split(),
        Path(given["camera"]) if given["camera"] else None,
        given["namespace"].strip() or given["ros_namespace"],
        flag(given, "use_sim_time"),
        positive(given, "fov"),
    )
    plan = Plan(stack.enter_context(dds_settings(chosen_domain() or 0, flag(given, "network"))))
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    wiring.save(folder)
    if rviz:
        names = {topic.name: wiring.name_of(topic) for topic in wiring.remaps}
        frame = wiring.scenario.shared.body_frame
        plan.processes.append(
            rviz_process("sensors", wiring.sim_time, wiring.namespace, stack, names, frame)
        )
    plan.processes += [node_process(n, wiring.arguments(folder)) for n in wiring.scenario.nodes]
    return plan
