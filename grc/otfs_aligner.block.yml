id: otfs_aligner
label: OTFS Aligner
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
    hide: ${ 'part' if antennas == 1 else 'none' }
-   id: offset_samples
    label: Offset (samples)
    dtype: raw
    default: '"auto"'
-   id: expected_offset_samples
    label: Stored Offset
    dtype: raw
    default: 'None'
    hide: part
-   id: equalizer
    label: Equalizer Taps
    dtype: raw
    default: '(1,)'
    hide: part
-   id: calibration
    label: Calibration
    dtype: file_open
    default: '""'
    hide: ${ 'all' if antennas == 1 else 'none' }
-   id: wait
    label: When Behind
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Skip frames, Wait]
-   id: frames
    label: Frames
    dtype: int
    default: '0'
    hide: ${ 'part' if frames == 0 else 'none' }

inputs:
-   label: grids
    domain: stream
    dtype: complex
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }
-   id: async_msgs
    domain: message
    optional: true
-   id: reports
    domain: message
    optional: true

outputs:
-   label: grids
    domain: stream
    dtype: complex
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }
-   id: status
    domain: message
    optional: true

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ offset_samples == "auto" or abs(offset_samples) <= 2**24 }
- ${ len(equalizer) % 2 == 1 }
- ${ frames >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.aligner(
            ${frame},
            antennas=${antennas},
            offset_samples=${offset_samples},
            expected_offset_samples=${expected_offset_samples},
            equalizer=${equalizer},
            calibration=${calibration} if ${antennas} > 1 else "",
            wait=${wait},
            frames=${frames},
        )

documentation: |-
    Pairs each received frame with the grid that was sent. It drops and counts the frames that an overflow, an underflow or a retune has corrupted, and recovers on the next whole one.

    It takes the first received sample to be from the instant when the first one was sent. With USRP blocks, call otfs.start_together in a snippet, as examples/usrp_radar.grc does.

    Input:
        grids: the transmitted grids.
        rx: samples at frame.device_rate_hz. rx_time tags mark gaps; without them a gap is found by correlation.
        async_msgs: from the USRP sink, which tells of underflows.
        reports: from the radar, for the status.

    Output:
        grids, rx: for the radar. Frames are filtered, at the frame's rate, and tagged otfs_frame and otfs_offset.
        status: frames processed, skipped and lost, the level, and what is wrong, four times a second.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Antennas: the number of rx ports. They share one offset, and a frame that is not whole in one is dropped from all.
        Offset: the radio's latency at the frame's rate, fractional. "auto" finds the direct path, which becomes range zero, and takes out the carrier and sample clock offsets between two radios.
        Stored Offset: with "auto", a latency from a calibration, which is kept if it shows the direct path.
        Equalizer Taps: a centred FIR at the device rate, added to the matched filter.
        Calibration: a file that otfs calibrate wrote. The antennas' gains, phases and delays in it are taken out. Without one, a radio's angles are unreliable.
        When Behind: Skip frames never holds a radio back. Wait loses nothing, for files and simulations.
        Frames: end after this many transmitted frames. 0 never does.

file_format: 1
