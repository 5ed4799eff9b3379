id: otfs_estimator
label: OTFS Estimator
category: '[OTFS]'
flags: [python]

parameters:
-   id: window
    label: Window
    dtype: raw
    default: 'map_window'
    hide: part
-   id: method
    label: Method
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
    hide: ${ 'part' if method == 'refined' else 'all' }
-   id: pulse_error_db
    label: Pulse Error (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'refined' else 'all' }
-   id: detections_only
    label: Detections Only
    dtype: bool
    default: 'False'
    hide: ${ 'part' if method == 'refined' else 'all' }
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
-   id: report_stream
    label: Report Stream
    dtype: bool
    default: 'False'
    hide: part
-   id: implementation
    label: Implementation
    dtype: enum
    default: 'cpp'
    options: [cpp, python]
    option_labels: [C++, Python]
    option_attributes:
        module: [otfs, otfs.python_blocks]
    hide: ${ 'part' if implementation == 'cpp' else 'none' }

inputs:
-   label: map
    domain: stream
    dtype: complex
-   label: X
    domain: stream
    dtype: complex
    optional: ${ method != 'refined' }
-   label: Y
    domain: stream
    dtype: complex
    optional: ${ method != 'refined' }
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

asserts:
- ${ isinstance(window, otfs.Window) }
- ${ 1 <= max_targets <= 256 }
- ${ channel != 'ideal' or window.map == 'circular' }
- ${ pulse_error_db is None or -200 <= pulse_error_db <= 0 }
- ${ 0 <= min_range_m <= 1e9 }
- ${ map_view == 'correlation' or method == 'refined' }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.estimator(
            ${window},
            method="${method}",
            max_targets=${max_targets},
            channel="${channel}",
            pulse_error_db=${pulse_error_db},
            detections_only=${detections_only},
            min_range_m=${min_range_m},
            map_view="${map_view}",
        )

documentation: |-
    Turns detections into ranges and velocities, to a fraction of a bin.

    Input:
        map: from the CFAR detector.
        X, Y: the correlator's two inputs. Only Refined reads them.
        command: a dict with map_view, as the Qt sink sends.

    Output:
        reports: a dict for every frame, with range_m, velocity_mps, snr_db and more for each target.
        maps: the map's power with its axes, about 20 times a second, for a display.
        stream: one byte a report, which carries it as the tag "report". Unlike messages, it makes the radar wait for a slow sink.

    Parameters:
        Window: the ID of an OTFS Map Window.
        Method: Refined fits all targets together, subtracts them and looks again. Difference interpolates between a peak and its neighbour. Integer reports the peak's cell.
        Max Targets: bounds the work on a frame. A report says when the limit was hit.
        Echo Model: what Refined fits. Automatic is Air for an exact map, and the better fit for a circular one. Ideal needs a circular map.
        Pulse Error: masks echoes this many dB under a strong one nearby. None means -70 dB, which suits most radios. Try -20 against ghosts.
        Detections Only: Refined fits only what the CFAR detector found. Otherwise it also searches the residual for weaker targets.
        Map View: what the maps show. Residual is what is left after Refined subtracts its targets. Restored draws the fitted targets on that, without sidelobes.
        Report Stream: shows the stream output.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, and there to be copied and changed.

file_format: 1
