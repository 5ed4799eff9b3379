"""The presets, as what they change in the tables' defaults, and the default scene."""

from typing import Any

from .. import Window

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "link": {"frame": {"carrier_hz": 5.8e9, "oversampling": 2}},
    "lab": {
        "frame": {
            "delay_bins": 8192,
            "doppler_bins": 64,
            "subcarrier_spacing_hz": 10e6 / 8192,
            "carrier_hz": 5.8e9,
            "oversampling": 2,
        },
        "receiver": {
            "max_range_m": 300,
            "max_speed_mps": 10,
            "clutter_bins": 32,
            "offset_samples": "auto",
        },
        "scene": {
            "snr_db": -5,
            "targets": [
                {"range_m": 25, "velocity_mps": 1.2, "azimuth_deg": 20},
                {"range_m": 40, "gain_db": 20, "azimuth_deg": -10},
            ],
        },
        "impairments": {"leakage_db": 50},
    },
    "road": {
        "frame": {
            "delay_bins": 2048,
            "doppler_bins": 128,
            "subcarrier_spacing_hz": 150e6 / 2048,
            "carrier_hz": 77e9,
        },
        "receiver": {"max_range_m": 120, "max_speed_mps": 60},
        "scene": {
            "snr_db": -10,
            "targets": [
                {
                    "body": "walker",
                    "range_m": 14,
                    "velocity_mps": 1.4,
                    "gain_db": -6,
                    "azimuth_deg": 25,
                },
                {"body": "car", "range_m": 32, "velocity_mps": -8},
                {
                    "body": "car",
                    "range_m": 61,
                    "velocity_mps": 27,
                    "gain_db": -4,
                    "azimuth_deg": -4,
                },
                {
                    "body": "car",
                    "range_m": 95,
                    "velocity_mps": 42,
                    "gain_db": -8,
                    "azimuth_deg": -5,
                },
            ],
        },
    },
}

# Shares of the window's range and speed. On preset `paper` the first is 428.4 m at 44.7 m/s.
_DEFAULT_PLACES = ((0.11164, 0.3664), (0.3347, -0.5893), (0.5816, 0.7607), (0.8231, -0.2013))
_DEFAULT_AZIMUTHS_DEG = (20.0, -35.0, 5.0, 45.0)


def default_targets(window: Window) -> list[dict[str, float]]:
    """Four targets, well apart and off the grid, that fit `window`."""
    return [
        {
            "range_m": float(f"{range_share * window.max_range_m:.4g}"),
            "velocity_mps": float(f"{speed_share * window.max_speed_mps:.3g}"),
            "azimuth_deg": azimuth_deg,
        }
        for (range_share, speed_share), azimuth_deg in zip(
            _DEFAULT_PLACES, _DEFAULT_AZIMUTHS_DEG, strict=True
        )
    ]
