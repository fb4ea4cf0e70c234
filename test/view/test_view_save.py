"""`opnav view --save`."""

import numpy as np
import outsider
import pytest


def test_a_file_is_replaced_only_when_asked(opnav, tmp_path):
    pytest.importorskip("rerun")
    bag = outsider.write_bag(
        tmp_path / "b", [("/i", outsider.image(np.eye(4, dtype="u1"), "mono8"))]
    )
    (saved := tmp_path / "b.rrd").write_text("mine")
    refused = opnav("view", bag, "--save=b.rrd")
    assert (refused.returncode, saved.read_text()) == (
        2,
        "mine",
    ) and "--overwrite" in refused.stderr
    assert opnav("view", bag, "--save=b.rrd", "--overwrite").returncode == 0
    assert saved.read_bytes().startswith(b"RRF")
