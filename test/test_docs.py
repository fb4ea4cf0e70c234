import re
import runpy
import sys
from pathlib import Path

import pytest

from ros_opnav import api

ROOT = Path(__file__).resolve().parents[1]


def test_the_node_reference_is_current():
    reference = runpy.run_path(str(ROOT / "scripts/node_reference.py"))["reference"]
    assert (ROOT / "docs/nodes.md").read_text("utf-8") == reference(), "run `make docs`"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_example_runs_on_a_real_photograph(real_data, monkeypatch, capsys):
    image = real_data / "limb/enceladus_N1489034146_2.png"
    monkeypatch.setattr(sys, "argv", ["range_from_image.py", str(image), "enceladus", "0.35"])
    runpy.run_path(str(ROOT / "examples/range_from_image.py"), run_name="__main__")
    assert re.fullmatch(r"14\d,\d{3} ± [\d,]+ km\n", capsys.readouterr().out)
