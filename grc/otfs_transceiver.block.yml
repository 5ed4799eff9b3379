id: otfs_transceiver
label: OTFS Transceiver
category: '[OTFS]'
flags: [python, throttle]

parameters:
-   id: radio
    label: Radio
    dtype: raw
    default: 'radio'
    hide: part
-   id: offset_samples
    label: Offset (samples)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if offset_samples is None else 'none' }
-   id: frames
    label: Frames
    dtype: int
    default: '0'
    hide: ${ 'part' if frames == 0 else 'none' }

inputs:
-   label: grids
    domain: stream
    dtype: complex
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
    multiplicity: ${ getattr(radio, "antennas", 1) }
-   id: status
    domain: message
    optional: true

asserts:
- ${ hasattr(radio, "frame") }
- ${ offset_samples in (None, "auto") or abs(offset_samples) <= 2**24 }
- ${ frames >= 0 }

templates:
    imports: from gnuradio import otfs
    make: otfs.transceiver(${radio}, offset_samples=${offset_samples}, frames=${frames})

documentation: |-
    Transmits grids on an OTFS Radio, and pairs each with its echo. It holds a modulator, a pulse shaper, the radio and an aligner, and uses the radio's calibration. It starts a USRP's streams together, and again after a fault that stops them.

    Input:
        grids: from a Grid Source whose frame is radio.frame.
        reports: from the radar, for the status.

    Output:
        grids, rx: for the radar. There is an rx for each of the radio's RX Channels.
        status: frames processed, skipped and lost, the level, and what is wrong, four times a second.

    Parameters:
        Radio: the ID of an OTFS Radio.
        Offset: the latency at the frame's rate. "auto" searches for it. None takes the calibration's, and otherwise searches.
        Frames: end after this many transmitted frames. 0 never does.

file_format: 1
