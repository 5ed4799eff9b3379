id: otfs_radar
label: OTFS Radar
category: '[OTFS]'
flags: [python]

parameters:
-   id: window
    label: Window
    dtype: raw
    default: 'map_window'
    hide: part
-   id: pfa
    label: Pfa (per cell)
    dtype: real
    default: '1e-6'
-   id: cfar
    label: CFAR
    dtype: enum
    default: 'ca'
    options: [ca, os]
    option_labels: [Cell averaging, Ordered statistic]
-   id: guard_cells
    label: Guard Cells
    dtype: int
    default: '2'
    hide: part
-   id: training_cells
    label: Training Cells
    dtype: int
    default: '4'
    hide: part
-   id: estimator
    label: Estimator
    dtype: enum
    default: 'refined'
    options: [refined, difference, integer]
    option_labels: [Refined, Difference, Integer]
-   id: max_targets
    label: Max Targets
    dtype: int
    default: '32'
    hide: part
-   id: channel
    label: Echo Model
    dtype: enum
    default: 'auto'
    options: [auto, air, ideal]
    option_labels: [Automatic, Air, Ideal]
    hide: ${ 'part' if estimator == 'refined' else 'all' }
-   id: pulse_error_db
    label: Pulse Error (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if estimator == 'refined' else 'all' }
-   id: clutter_bins
    label: Clutter (bins)
    dtype: int
    default: '0'
    hide: ${ 'part' if clutter_bins == 0 else 'none' }
-   id: detections_only
    label: Detections Only
    dtype: bool
    default: 'False'
    hide: ${ 'part' if estimator == 'refined' else 'all' }
-   id: min_range_m
    label: Min Range (m)
    dtype: real
    default: '0'
    hide: ${ 'part' if min_range_m == 0 else 'none' }
-   id: map_view
    label: Map View
    dtype: enum
    default: 'correlation'
    options: [correlation, residual, restored]
    option_labels: [Correlation, Residual, Restored]
    hide: ${ 'part' if map_view == 'correlation' else 'none' }
-   id: integrate_frames
    label: Integrate Frames
    dtype: int
    default: '1'
    hide: ${ 'part' if integrate_frames == 1 else 'none' }
-   id: phase_followed
    label: Phase Followed
    dtype: bool
    default: 'False'
    hide: ${ 'none' if phase_followed else 'part' if clutter_bins else 'all' }
-   id: positions_m
    label: Antennas (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(positions_m) else 'part' }
-   id: transmitter_m
    label: Transmitter (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(transmitter_m) else 'part' }
-   id: report_stream
    label: Report Stream
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: grids
    domain: stream
    dtype: complex
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ max(len(positions_m), 1) }
-   id: command
    domain: message
    optional: true

outputs:
-   label: stream
    domain: stream
    dtype: byte
    hide: ${ not report_stream }
-   id: reports
    domain: message
    optional: true
-   id: maps
    domain: message
    optional: true
-   id: slow_time
    domain: message
    optional: true

asserts:
- ${ isinstance(window, otfs.Window) }
- ${ 0 < pfa <= 0.5 }
- ${ 0 <= guard_cells <= 32 }
- ${ 1 <= training_cells <= 64 }
- ${ 1 <= max_targets <= 256 }
- ${ channel != 'ideal' or window.map == 'circular' }
- ${ pulse_error_db is None or -200 <= pulse_error_db <= 0 }
- ${ 0 <= min_range_m <= 1e9 }
- ${ map_view == 'correlation' or estimator == 'refined' }
- ${ 0 <= clutter_bins <= 512 }
- ${ 1 <= integrate_frames <= 1024 }
- ${ len(positions_m) in (0, 2, 3, 4, 5, 6, 7, 8) }
- ${ len(set(positions_m)) == len(positions_m) }
- ${ len(transmitter_m) in (0, 2) }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.radar(
            ${window},
            pfa=${pfa},
            cfar="${cfar}",
            guard_cells=${guard_cells},
            training_cells=${training_cells},
            estimator="${estimator}",
            max_targets=${max_targets},
            channel="${channel}",
            pulse_error_db=${pulse_error_db},
            clutter_bins=${clutter_bins},
            detections_only=${detections_only},
            min_range_m=${min_range_m},
            map_view="${map_view}",
            integrate_frames=${integrate_frames},
            phase_followed=${phase_followed},
            positions_m=${positions_m},
            transmitter_m=${transmitter_m},
            report_stream=${report_stream},
        )
    callbacks:
    - set_pfa(${pfa})

documentation: |-
    The whole receiver in one block: clutter canceller, demodulator, correlator, CFAR detector and estimator.

    Input:
        grids: the transmitted grids.
        rx: the received samples, aligned with them.
        command: a dict with pfa or map_view.

    Output:
        reports: a dict for every frame, with range_m, velocity_mps, snr_db and more for each target.
        maps: the map's power with its axes, about 20 times a second, for a display.
        slow_time: each frame's echo against time at the targets' ranges, for the tracker's spectrograms.
        stream: one byte a report, which carries it as the tag "report". Unlike messages, it makes the radar wait for a slow sink.

    Parameters:
        Window: the ID of an OTFS Map Window.
        Pfa: the false alarm probability per cell. Can change while running.
        CFAR: Ordered statistic is slower than cell averaging, and a strong neighbour does not raise its threshold.
        Guard Cells, Training Cells: on each side of the cell under test.
        Estimator: Refined fits all targets together, subtracts them and looks again. Difference interpolates between a peak and its neighbour. Integer reports the peak's cell.
        Max Targets: bounds the work on a frame. A report says when the limit was hit.
        Echo Model: what Refined fits. Automatic is Air for an exact map, and the better fit for a circular one. Ideal needs a circular map.
        Pulse Error: masks echoes this many dB under a strong one nearby. None means -70 dB, which suits most radios. Try -20 against ghosts.
        Clutter: the delay out to which leakage and static returns are cancelled. 0 cancels nothing.
        Detections Only: Refined fits only what the CFAR detector found. Otherwise it also searches the residual for weaker targets.
        Map View: what the maps show. Residual is what is left after Refined subtracts its targets. Restored draws the fitted targets on that, without sidelobes.
        Integrate Frames: joins this many frames in a row into one map and one report, with velocity bins that much finer.
        Phase Followed: turn it on behind an OTFS Link Receiver, which takes out the static paths' phase. Otherwise a target beside one of them may get a mirror image.
        Antennas: the positions of 2 to 8 antennas on a line, for azimuth. Each gets an input. Empty for one antenna.
        Transmitter: for a bistatic radar with several antennas, the transmitter's (x, y). x runs along the array, and y along broadside. Targets then have x_m and y_m.
        Report Stream: shows the stream output.

file_format: 1
