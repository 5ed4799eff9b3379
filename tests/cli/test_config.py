import codecs
import contextlib
import dataclasses
import json
import re
from pathlib import Path

import pytest
from gnuradio import otfs
from gnuradio.otfs.config import load
from gnuradio.otfs.config.tables import TABLES, TargetTable
from hypothesis import given, settings
from hypothesis import strategies as st

SAMPLE = Path(__file__).parent / "samples" / "config.toml"
KEYS = [f"{name}.{key.name}" for name, kind in TABLES.items() for key in dataclasses.fields(kind)]


def overridden(*overrides):
    return load(None, overrides)


def from_text(tmp_path, text):
    (path := tmp_path / "radar.toml").write_text(text)
    return load(path)


def test_the_default_is_the_papers_frame():
    config = load()
    assert (config.frame.frame_len, config.frame.sample_rate_hz) == (8320, 5e6)
    assert (config.window.map, config.receiver.estimator) == ("exact", "refined")
    assert (config.scene.snr_db, config.scene.moving, len(config.scene.targets)) == (0, False, 4)


def test_preset_lab_resolves_half_a_metre_a_second_within_25_msps():
    frame = overridden("preset=lab").frame
    assert frame.carrier_hz == 5.8e9
    assert frame.velocity_bin_mps <= 0.5
    assert frame.device_rate_hz <= 25e6


def test_the_stored_sample_keeps_its_meaning():
    config = load(SAMPLE)
    assert config.frame == otfs.Frame(delay_bins=16, doppler_bins=16, prefix="slot", prefix_len=8)
    assert (config.constellation, config.window.max_range_m) == ("qam16", 1800)
    assert config.receiver.keywords() == load().receiver.keywords() | {
        "estimator": "refined",
        "pfa": 1e-7,
        "cfar": "os",
        "guard_cells": 1,
        "training_cells": 3,
        "max_targets": 8,
        "clutter_bins": 0,
        "pulse_error_db": -40,
    }
    assert config.scene.targets == (
        TargetTable(428.4, 24.7, gain_db=-1.5, phase_rad=0.5),
        TargetTable(1500, -30, rcs_m2=5, sway_mps=2, sway_hz=0.25),
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace(" = ", " =\xa0").encode(),
        lambda text: f"# 25.6 µs\n{text}".encode("cp1252"),
        lambda text: text.replace("24e9", "24_000_000_000").encode(),
        lambda text: text.replace("= 16", "= 16.0").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, save):
    (path := tmp_path / "saved.toml").write_bytes(save(SAMPLE.read_text()))
    assert load(path).settings() == load(SAMPLE).settings()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("carrier_hz = 5,8e9", "line 2.*decimals with a point"),
        ("carrier_hz = 24 GHz", "line 2.*leave out the unit"),
        ("carrier_hz = 24e9Hz", "line 2.*leave out the unit"),
        ("carrier_hz = 24 000 000", "line 2.*nothing between"),
        ('carrier_hz = "24 GHz"', "frame.carrier_hz.*leave out the unit"),
        ('carrier_hz = "24e9"', "frame.carrier_hz.*no quotes"),
        ("carrier_hz = 24", "frame.carrier_hz is in hertz"),
        ("prefix = slot", "line 2.*quotes"),
        ("prefix = “slot”", "line 2.*straight quotes"),
        ('preset = "lab"', "top of the file"),
        ("carrier_hz = " + "[" * 5000, "nested"),
        ("#" * 2**20, "limit"),
    ],
    ids=range(12),
)
def test_a_slip_in_a_file_is_placed_and_explained(tmp_path, line, message):
    with pytest.raises(ValueError, match=message):
        from_text(tmp_path, f"[frame]\n{line}\n")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("frame.delay_bin=3", r"did you mean frame.delay_bins\?"),
        ("frame.pfa=0.1", r"did you mean receiver.pfa\?"),
        ("snr_db=3", r"did you mean scene.snr_db\?"),
        ("reciever.pfa=0.1", r"did you mean receiver\?"),
        ("scene.targets.0.range=5", r"did you mean scene.targets.0.range_m\?"),
        ("receiver.map=exakt", r"did you mean exact\?"),
        ("preset=labs", r"did you mean lab\?"),
        ("frame.zzz=1", "its keys are delay_bins"),
        ("scene.snr_db=1,5", "scene.snr_db.*decimals with a point"),
        ("frame.carrier_hz=24GHz", "frame.carrier_hz.*leave out the unit"),
        ("frame.delay_bins=64.5", "whole number"),
        ("frame.delay_bins=true", "whole number"),
        ("frame.delay_bins=0", "delay_bins"),
        ("frame.delay_bins=-4", "delay_bins"),
        ("frame.delay_bins=99999999999999999999", "delay_bins"),
        ("frame.prefix_len=-1", "prefix_len"),
        ("scene.snr_db=nan", "finite"),
        ("scene.targets.7.range_m=1", "list of 4"),
        ("scene.targets=[{velocity_mps=1}]", "scene.targets.0 needs range_m"),
        ("scene.targets=[{range_m=4,5}]", "decimals with a point"),
        ("array.positions_m=[0]", "2 to 8 antennas.*lists 1"),
        (f"array.positions_m={list(range(9))}", "2 to 8 antennas.*lists 9"),
        ("array.positions_m=[0, 0.1, 0.1]", "two antennas at 0.1 m"),
        ("array.positions_m=[0, nan]", "array.positions_m.1 must be a finite number"),
        ("array.antennas=9", "from 1 to 8"),
        ("array={antennas=3, positions_m=[0, 1]}", "antennas is 3, but array.positions_m lists 2"),
        ("frame=3", "must be a table"),
        ("frame.delay_bins", "KEY=VALUE"),
    ],
)
def test_a_bad_override_is_explained(override, message):
    with pytest.raises(ValueError, match=message):
        overridden(override)


def test_overrides_take_toml_values_and_bare_words_and_the_last_wins():
    overrides = ["frame.prefix=frame", 'receiver.cfar="ca"', "receiver.offset_samples=auto"]
    config = load(SAMPLE, [*overrides, "scene.snr_db=none", "receiver.pfa=1", "receiver.pfa=.01"])
    assert (config.frame.prefix, config.frame.delay_bins) == ("frame", 16)
    assert (config.receiver.cfar, config.receiver.offset_samples) == ("ca", "auto")
    assert (config.scene.snr_db, config.receiver.pfa) == (None, 0.01)


def test_targets_are_set_as_a_list_or_one_by_one():
    default = load().scene.targets
    assert overridden("scene.targets=[]").scene.targets == ()
    edited = overridden("scene.targets.1.range_m=9", "scene.targets.4.range_m=7").scene.targets
    moved = dataclasses.replace(default[1], range_m=9)
    assert edited == (default[0], moved, *default[2:], TargetTable(7))
    both = overridden("scene.targets=[{range_m=5}]", "scene.targets.0.gain_db=-3")
    assert both.scene.targets == (TargetTable(5, gain_db=-3),)


def test_antennas_are_half_a_wavelength_apart_unless_placed():
    half_m = 299792458 / 24e9 / 2
    assert load().positions_m() == load().positions_m(channels=1) == []
    assert load().positions_m(channels=2) == pytest.approx([0, half_m])
    assert overridden("array.antennas=3").positions_m() == pytest.approx([0, half_m, 2 * half_m])
    placed = overridden("array.positions_m=[0.1, -0.2]")
    assert placed.positions_m() == placed.positions_m(channels=2) == [0.1, -0.2]
    with pytest.raises(ValueError, match=r"3 receive channels, but array.positions_m lists 2"):
        placed.positions_m(channels=3)
    with pytest.raises(ValueError, match=r"9 receive channels.*limit is 8"):
        load().positions_m(channels=9)


def test_the_keys_that_the_user_named_are_known():
    config = overridden("preset=lab", "frame.carrier_hz=5.8e9", "scene.targets.0.range_m=9")
    assert config.given == {"frame.carrier_hz", "scene.targets"}


def test_an_edit_leaves_the_preset_alone():
    overridden("preset=lab", "scene.targets.0.range_m=99")
    assert overridden("preset=lab").scene.targets[0].range_m != 99


@pytest.mark.parametrize(
    "overrides",
    [
        ["frame.delay_bins=4", "frame.doppler_bins=4"],
        ["frame.delay_bins=30", "frame.doppler_bins=7", "frame.prefix=slot"],
        ["frame.carrier_hz=77e9", "frame.subcarrier_spacing_hz=1e6"],
        ["receiver.max_range_m=200", "receiver.max_speed_mps=9"],
    ],
)
def test_the_default_scene_fits_any_window(overrides):
    config = overridden(*overrides)
    inside = [config.window.contains(t.range_m, t.velocity_mps) for t in config.scene.targets]
    assert inside == [True] * 4


def test_only_a_prefix_that_the_user_did_not_set_shrinks():
    small = ("frame.delay_bins=32", "frame.prefix=slot")
    assert overridden(*small).frame.prefix_len == 32
    assert overridden("frame.delay_bins=32").frame.prefix_len == 128
    with pytest.raises(ValueError, match="prefix_len"):
        overridden(*small, "frame.prefix_len=128")


def test_the_ideal_channel_needs_the_circular_map():
    assert overridden("scene.channel=ideal").window.map == "circular"
    with pytest.raises(ValueError, match="circular"):
        overridden("scene.channel=ideal", "receiver.map=exact")


@pytest.mark.parametrize("preset", ["paper", "lab"])
def test_settings_survive_json(preset):
    stored = load(SAMPLE if preset == "paper" else None, preset=preset).settings()
    assert load(recorded=json.loads(json.dumps(stored))).settings() == stored


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    names = {key.partition(".")[2] for key in KEYS} | set(vars(TargetTable(1)))
    assert names - set(re.findall(r"`(\w+)`", manual)) == set()


VALUES = st.one_of(
    st.integers().map(str),
    st.integers(-3, 300).map(str),
    st.floats().map(repr),
    st.text(max_size=8),
    st.sampled_from(["true", "none", "auto", "[]", "{}", "[1]", "[{}]", "1979-05-27", "{a={}}"]),
)
TARGET_KEYS = [f"scene.targets.{i}.{key}" for i in (0, 4) for key in vars(TargetTable(1))]
NAMES = st.sampled_from([*KEYS, *TARGET_KEYS, *TABLES, "preset", "scene.targets.0"]) | st.text()


@settings(max_examples=400)
@given(st.lists(st.tuples(NAMES, VALUES).map("=".join), max_size=3))
def test_any_overrides_give_a_config_or_a_message(overrides):
    with contextlib.suppress(ValueError):
        assert json.dumps(overridden(*overrides).settings(), allow_nan=False)


@settings(max_examples=300)
@given(start=st.integers(0, 900), length=st.integers(0, 30), patch=st.binary(max_size=8) | VALUES)
def test_any_damage_to_a_file_gives_a_config_or_a_message(tmp_path_factory, start, length, patch):
    content = bytearray(SAMPLE.read_bytes())
    content[start : start + length] = patch if isinstance(patch, bytes) else patch.encode()
    (path := tmp_path_factory.getbasetemp() / "damaged.toml").write_bytes(content)
    with contextlib.suppress(ValueError):
        assert json.dumps(load(path).settings(), allow_nan=False)
