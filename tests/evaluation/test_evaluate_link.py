"""`otfs evaluate --link`, where theory leaves no doubt."""

import csv

import numpy as np
from gnuradio import otfs
from gnuradio.otfs.evaluation import stock_ofdm
from gnuradio.otfs.evaluation.link_trial import LinkSettings, Point, Trial, run_trial

from support import command, fading
from support.chance import seed


def lost(snr_db, doppler_hz, oversampling=2):
    settings = LinkSettings(
        frame=otfs.Frame(carrier_hz=5.8e9, oversampling=oversampling),
        constellation="qpsk",
        code_rate="1/2",
        profile="eva",
        delay_spread_s=0,
        seed=seed(0),
    )
    return run_trial(settings, Trial(Point("snr", snr_db, doppler_hz), 0, 4))


def test_nothing_arrives_under_capacity_and_all_arrives_in_a_clean_channel():
    assert lost(-1, None) == [4, 4, 4, 4]  # One bit a symbol needs 0 dB.
    assert lost(30, None) == [0, 0, 0, 0]


def test_the_true_channel_decodes_where_the_estimate_cannot_follow():
    assert lost(20, 14e3)[:2] == [4, 0]
    assert lost(20, 2e3, oversampling=1)[:2] == [0, 0]


def test_the_stock_link_has_the_lower_threshold():
    rng = np.random.default_rng(seed(0))
    packets = [rng.bytes(4) for _ in range(40)]
    samples = stock_ofdm.transmit(packets)
    samples += fading.noise(rng, len(samples), snr_db=11, oversampling=1)
    # At 11 dB the detector's metric is (12.6 / 13.6)² = 0.86, under the stock threshold.
    assert len(set(packets) & set(stock_ofdm.receive(samples, 4))) > 20


def test_the_command_writes_only_the_links_table_and_plot(tmp_path):
    flags = "--frames", 1, "--snr-db", "-3,30", "--workers", 1, "--set", "scene.fading=tdl-c"
    command.otfs("evaluate", "--link", *flags, "--out", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"link.csv", "link.png"}
    rows = list(csv.DictReader((tmp_path / "link.csv").open()))
    assert {row["channel"] for row in rows} == {"noise", "tdl-c"}
    quiet = {(row["snr_db"], row["error_rate"]) for row in rows if row["channel"] == "noise"}
    assert quiet == {("-3", "1"), ("30", "0")}
