id: otfs_tracker
label: OTFS Tracker
category: '[OTFS]'
flags: [python]

parameters:
-   id: confirm_hits
    label: Hits to Confirm
    dtype: int
    default: '4'
-   id: coast_s
    label: Coast (s)
    dtype: real
    default: '0.5'
-   id: gate_sigma
    label: Gate (sigma)
    dtype: real
    default: '7'
    hide: part
-   id: max_acceleration_mps2
    label: Max Acceleration (m/s²)
    dtype: real
    default: '100'
    hide: part
-   id: interval_s
    label: Output Interval (s)
    dtype: real
    default: '0.05'
    hide: part

inputs:
-   domain: message
    id: reports
-   domain: message
    id: slow_time
    optional: true

outputs:
-   domain: message
    id: tracks
    optional: true
-   domain: message
    id: spectrograms
    optional: true

asserts:
- ${ confirm_hits >= 1 }
- ${ coast_s > 0 }
- ${ gate_sigma > 0 }
- ${ max_acceleration_mps2 > 0 }
- ${ interval_s >= 0 }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.tracker(
            confirm_hits=${confirm_hits},
            coast_s=${coast_s},
            gate_sigma=${gate_sigma},
            max_acceleration_mps2=${max_acceleration_mps2},
            interval_s=${interval_s})

documentation: |-
    Groups each report's targets into objects, follows those with Kalman filters on range and velocity, and gives each a persistent id. Returns that sway in place are clutter, and get none.

    Input:
        reports: from the estimator or the radar block.
        slow_time: from the radar block, for spectrograms.

    Output:
        tracks: the confirmed tracks and the frame's objects, for the Qt sink or the ZMQ publisher.
        spectrograms: the micro-Doppler of the eight strongest tracks, for the ZMQ publisher.

    Parameters:
        Hits to Confirm: detections that a new track needs before it is reported.
        Coast: how long a track is predicted without a detection before it ends.
        Gate: how far from the prediction a detection may lie, in standard deviations.
        Max Acceleration: the largest acceleration that the gate allows for.
        Output Interval: the least time between two messages; 0 gives one for every report. Every report is used either way.

file_format: 1
