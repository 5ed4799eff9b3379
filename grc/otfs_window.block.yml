id: otfs_window
label: OTFS Map Window
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: map
    label: >-
        ${ f'Map to {max_range_m or frame.delay_bins * frame.range_bin_m:,.0f} m,'
        f' ±{max_speed_mps or frame.doppler_bins / 2 * frame.velocity_bin_mps:.3g} m/s'
        if isinstance(frame, otfs.Frame)
        and {type(max_range_m or 0), type(max_speed_mps or 0)} <= {int, float} else 'Map' }
    dtype: enum
    default: 'exact'
    options: [exact, circular]
    option_labels: [Exact, Circular]
-   id: max_range_m
    label: Max Range (m)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if max_range_m is None else 'none' }
-   id: max_speed_mps
    label: Max Speed (m/s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if max_speed_mps is None else 'none' }

value: >-
    ${ otfs.Window(frame, map=map, max_range_m=max_range_m, max_speed_mps=max_speed_mps) }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ max_range_m is None or max_range_m > 0 }
- ${ max_speed_mps is None or max_speed_mps > 0 }

templates:
    imports: from gnuradio import otfs
    var_make: |-
        self.${id} = ${id} = otfs.Window(
            ${frame},
            map="${map}",
            max_range_m=${max_range_m},
            max_speed_mps=${max_speed_mps},
        )

documentation: |-
    The kind and the extent of the range-velocity map. The receiver's blocks name this variable, and their default expects the ID "map_window". GRC reserves "window".

    Parameters:
        Frame: the ID of an OTFS Frame.
        Map: Exact is the matched filter for real samples, and may be larger than the grid. Circular is the 2-D circular correlation of the grids, which is matched only to the ideal channel.
        Max Range: None is M range bins.
        Max Speed: each way. None is N/2 velocity bins. A smaller window is faster.

file_format: 1
