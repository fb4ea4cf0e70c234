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
from ros_opnav.interrupts import uninterrupted
from ros_opnav.resources import builtin_scenarios
from ros_opnav.results.folder import SCENARIO, new_run_directory, watching_the_disk
from ros_opnav.scenario.load import Scenario, load_scenario, locate

_TABLE_PERIOD_S = 2.0
_FORMER_DEFAULTS = {("monocular_navigator", "search_period_s"): 5.0}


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
        declared = {key: law for key, law in declared.items() if key not in settings}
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
    stored = load_scenario(out / SCENARIO)
    kept = _former_defaults(stored, scenario)
    asked = any(key.endswith("checks") for key in settings)
    if scenario.shared.checks and not (stored.shared.checks or asked):
        kept["checks"] = []  # It began before its scenario had any.
    if scenario.shared.typical_checks and not (stored.shared.typical_checks or asked):
        kept["typical_checks"] = []
    if kept:
        scenario = load_scenario(source, {**settings, **kept})
    if str(source) in builtin_scenarios() and (
        added := _added_since(stored, load_scenario(source))
    ):
        stored = load_scenario(out / SCENARIO, added)
    same = stored.to_yaml() == scenario.to_yaml()
    if not same or json.dumps(campaign.plan["dispersions"]) != json.dumps(varied.declared):
        cause = "other dispersions" if same else "another scenario or other settings"
        raise InputError(f"{out}: holds a campaign with {cause}; choose another folder")
    return campaign, varied, scenario


def _added_since(stored: Scenario, builtin: Scenario) -> dict[str, Any]:
    """Parameters newer than the campaign, which a built-in scenario sets to stay as it was."""
    return {
        f"{node}.{name}": getattr(params, name)
        for node, params in builtin.nodes.items()
        if node in stored.nodes
        for name in params.model_fields_set - stored.nodes[node].model_fields_set
        if not isinstance(getattr(params, name), list)  # An empty one is never written.
    }


def _former_defaults(stored: Scenario, scenario: Scenario) -> dict[str, Any]:
    """A campaign goes on with those that it began with, if the scenario leaves them unsaid."""
    return {
        f"{node}.{name}": value
        for (node, name), value in _FORMER_DEFAULTS.items()
        if node in stored.nodes.keys() & scenario.nodes.keys()
        and getattr(stored.nodes[node], name) == value
        and name not in scenario.nodes[node].model_fields_set
    }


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
