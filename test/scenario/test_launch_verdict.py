"""The process that ends a launched run gives its verdict. These tests need no `launch`."""

import json
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from ros_opnav.scenario.launch_runs import plan_scenario

pytestmark = pytest.mark.undrawn
SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
SCENARIO = dict.fromkeys(["rviz", "network", "record"], "false")
SCENARIO |= dict.fromkeys(["ros_namespace", "seed", "speed", "external"], "")


@pytest.mark.parametrize(("composed", "passes"), [(True, True), (True, False), (False, False)])
def test_a_run_says_whether_it_passed(start, tmp_path, composed, passes):
    sections = yaml.safe_load(SHORT.read_text())
    limit = f"position_error_m < {1e9 if passes else 1e-9}"
    sections["/**"]["ros__parameters"] |= {"duration_s": 60, "checks": [limit]}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(sections))
    given = {"scenario": tmp_path / "s.yaml", "out": tmp_path / "out", "composed": composed}
    with ExitStack() as stack:
        plan = plan_scenario(SCENARIO | {name: str(v) for name, v in given.items()}, stack)
        for process in plan.processes:
            node = ["node", process.executable] if process.executable else []
            started = start(*node, *process.arguments)
            if process.ends_run:
                last = started
        said = last.communicate(timeout=300)[0]
    assert last.returncode == (0 if passes else plan.failed_checks)
    count = len(json.loads((tmp_path / "out/summary.json").read_text())["checks"])
    verdict = f"Passed all {count} checks" if passes else f"Failed 1 of {count} checks\n  position_"
    assert verdict in said and str(tmp_path / "out/report.html") in said
