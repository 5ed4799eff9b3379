"""The table in lib/io/report_fields.h is what every writer writes and every reader reads."""

import json
import runpy

import pytest
from gnuradio import otfs
from gnuradio.otfs import _native
from gnuradio.otfs.wire import messages

from support import live
from support.grc import ROOT

TOOL = runpy.run_path(str(ROOT / "tools/update_report_schema.py"))
FIELDS = _native.report_fields()


def test_the_schema_and_the_manual_are_up_to_date():
    advice = "run tools/update_report_schema.py"
    assert TOOL["updated_schema"](FIELDS) == TOOL["SCHEMA_PATH"].read_text(), advice
    assert TOOL["updated_manual"](FIELDS) == TOOL["MANUAL_PATH"].read_text(), advice


def test_the_reader_keeps_all_that_the_receiver_writes():
    frame = otfs.Frame()
    grids = otfs.make_grids(frame)
    targets = [otfs.Target(range_m=range_m, velocity_mps=30) for range_m in (900, 1500)]
    echo = otfs.apply_channel(frame, otfs.modulate(frame, grids), targets=targets, snr_db=0)
    receiver = otfs.Receiver(otfs.Window(frame), max_targets=1, clutter_bins=2)
    (report,) = receiver.process(grids, echo)
    live.validate("report", report)
    assert report["limit_hit"] and report["targets"]
    assert {"schema": 1, **messages.check("report", report)} == report


def test_a_field_added_to_the_table_reaches_the_reader(monkeypatch):
    objects = ("array", "", {"size_m": ("number", "", {})})
    added = FIELDS | {"blanked": ("integer", "", {}), "objects": objects}
    monkeypatch.setattr(messages, "_DOCUMENT", json.loads(TOOL["updated_schema"](added)))
    read = messages._reader({"$ref": "#/$defs/report"})
    body = read("report", live.report() | {"blanked": 3, "objects": [{"size_m": 1.5}]})
    assert (body["blanked"], body["objects"]) == (3, [{"size_m": 1.5}])
    assert "blanked" not in read("report", live.report())
    with pytest.raises(messages.MessageError, match="size_m"):
        read("report", live.report() | {"objects": [{"size_m": "big"}]})


def test_a_users_block_need_send_only_positions():
    targets = [{"range_m": 3, "velocity_mps": 1.0}]
    assert messages.check("report", live.report(0, targets))["targets"] == targets
