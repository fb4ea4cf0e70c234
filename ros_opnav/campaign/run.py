"""Starting or resuming a campaign, from its scenario to its report."""

import fcntl
import json
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ros_opnav.campaign.dispersions import Dispersions, read_dispersions
from ros_opnav.campaign.store import CAMPAIGN_VERSION, PLAN, RUNS, GrowingCampaign, write_whole
from ros_opnav.errors import InputError
from ros_opnav.graph.migration import ANY, changes, current_key
from ros_opnav.interrupts import uninterrupted
from ros_opnav.resources import builtin_scenarios
from ros_opnav.results.folder import SCENARIO, new_run_directory, watching_the_disk
from ros_opnav.scenario.load import Scenario, load_scenario, locate

_TABLE_PERIOD_S = 2.0


def prepare(
    source: str | Path,
    out: Path | None,
    settings: Mapping[str, Any],
    dispersions: Path | Mapping[str, Any] | None = None,
    more: Mapping[str, Any] | None = None,
) -> tuple[GrowingCampaign, Dispersions, Scenario]:
    """By default the dispersions are in `dispersions/`, beside the scenario and under its name.
    What `settings` fixes is not dispersed by that file."""
    if not find_spec("distributed"):
        raise InputError("a campaign needs Dask: pip install 'dask[distributed]' cryptography")
    scenario, path = load_scenario(source, settings), locate(source)
    if dispersions is None:
        beside = path.parent / "dispersions" / path.name
        declared = _from_file(beside, scenario) if beside.is_file() else {}
        fixed = [current_key(key) for key in settings]
        declared = {key: law for key, law in declared.items() if current_key(key) not in fixed}
    elif isinstance(dispersions, Path):
        declared = _from_file(dispersions, scenario)
    else:
        declared = _with_whole_paths(dispersions, scenario, Path.cwd())
    declared |= _with_whole_paths(more or {}, scenario, Path.cwd())
    varied = Dispersions(declared, scenario)
    plan = {
        "format_version": CAMPAIGN_VERSION,
        "scenario": scenario.shared.name,
        "description": scenario.shared.description,
        "duration_s": scenario.shared.duration_s,
        "dispersions": varied.declared,
    }
    if out is None or not (out / PLAN).exists():
        out = new_run_directory(out, f"{scenario.shared.name}-campaign")
        with watching_the_disk(out):
            (out / RUNS).mkdir(exist_ok=True)
            write_whole(out / SCENARIO, scenario.to_yaml())
            write_whole(out / PLAN, json.dumps(plan, indent=2) + "\n")
    campaign = GrowingCampaign(out)
    # Parsed, not compared as text: a later release may add parameters.
    stored, laws = load_scenario(out / SCENARIO), campaign.plan["dispersions"]
    built_in = path.resolve() in map(Path.resolve, builtin_scenarios().values())
    if kept := _former_values(stored, scenario, settings, built_in):
        scenario = load_scenario(source, {**settings, **kept})
    lines = set(scenario.to_yaml().splitlines())
    if stored.to_yaml() != scenario.to_yaml():
        other = [line.strip() for line in stored.to_yaml().splitlines() if line not in lines]
        cause = "another scenario or other settings" + f" ({''.join(other[:1])})" * bool(other)
    elif _comparable(laws) != _comparable(varied.declared):
        cause = "other dispersions"
    else:  # The keys as they were stored name the columns and the random streams.
        return campaign, Dispersions(laws, scenario), scenario
    raise InputError(f"{out}: holds a campaign with {cause}; choose another folder")


def _former_values(
    stored: Scenario, scenario: Scenario, settings: Mapping[str, Any], built_in: bool
) -> dict[str, Any]:
    """A campaign goes on with the values that it began with, where only a release changed them."""
    asked = {str(current_key(key)).strip().lower() for key in settings}
    asked |= {key.rpartition(".")[2] for key in asked}
    kept = {}
    for key, former, _ in changes():
        node, _, name = key.rpartition(".")
        if key in asked or (node and node not in stored.nodes.keys() & scenario.nodes.keys()):
            continue
        stated = name in scenario.nodes.get(node, scenario.shared).model_fields_set
        began_so = built_in if former is ANY else stored.value_of(key) == former
        if began_so and (built_in or not stated):
            kept[key] = stored.value_of(key)
    return kept


def _comparable(laws: Mapping[str, Any]) -> str:
    return json.dumps([(current_key(key), law) for key, law in laws.items()])


def carry_out(
    campaign: GrowingCampaign,
    varied: Dispersions,
    scenario: Scenario,
    count: int,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> None:
    """Those of the first `count` runs that it lacks."""
    from ros_opnav.campaign.cluster import fly_all  # They import Dask and Matplotlib.
    from ros_opnav.campaign.report import render_campaign

    if count % varied.combinations:
        logging.warning("%d runs do not share out over %d swept cases", count, varied.combinations)
    text, table_due = scenario.to_yaml(), 0.0

    def job(run: int) -> tuple[Any, ...]:
        seed, settings = varied.draw(run)
        return text, settings | {"seed": seed}, scenario.shared.duration_s

    jobs = {run: partial(job, run) for run in range(count) if campaign.lacks(run)}
    with (campaign.folder / PLAN).open() as lock, watching_the_disk(campaign.folder):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{campaign.folder}: another campaign is writing there") from None
        try:
            with ExitStack() as stack:
                cores = workers or len(os.sched_getaffinity(0))
                results = fly_all(jobs, scheduler, cores, campaign.folder, stack) if jobs else ()
                for done, (run, result) in enumerate(results, count - len(jobs) + 1):
                    seed, settings = varied.draw(run)
                    campaign.add({"run": run, "seed": seed, "settings": settings} | result)
                    progress(done)
                    if time.monotonic() > table_due:
                        campaign.write_table()
                        table_due = time.monotonic() + _TABLE_PERIOD_S + 1e-3 * done
        finally:
            with uninterrupted():
                campaign.write_table()
                write_whole(campaign.report, render_campaign(campaign, count))


def check_counts(runs: int, workers: int | None, scheduler: str | None) -> None:
    if not 1 <= runs <= 1_000_000:
        raise InputError(f"runs = {runs}: must be from 1 to a million")
    if workers is not None and (scheduler or workers < 1):
        raise InputError("workers: must be at least 1, and cannot go with a scheduler")
    if scheduler is None and not find_spec("cryptography"):
        raise InputError("a local campaign needs a key for its workers: pip install cryptography")


def _from_file(path: Path, scenario: Scenario) -> dict[str, Any]:
    declared = read_dispersions(path)
    try:
        return _with_whole_paths(declared, scenario, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _with_whole_paths(
    declared: Mapping[str, Any], scenario: Scenario, folder: Path
) -> dict[str, Any]:
    """Workers have other folders."""
    laws = Dispersions(declared, scenario).declared
    for key, law in laws.items():
        if "sweep" in law:
            law["sweep"] = [scenario.anchored(key, value, folder) for value in law["sweep"]]
    return laws
