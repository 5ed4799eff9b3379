id: otfs_pulse_shaper
label: OTFS Pulse Shaper
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '14.0'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ 0 <= backoff_db <= 200 }

templates:
    imports: from gnuradio import otfs
    make: otfs.pulse_shaper(${frame}, backoff_db=${backoff_db})

documentation: |-
    Prepares frames for a radio. With oversampling it raises them to the device rate with root-raised-cosine pulses; the OTFS Aligner holds the matching filter.

    Input:
        Frames from the modulator.

    Output:
        Samples at frame.device_rate_hz, with no delay.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Back-off: how far the mean power is under full scale. At 14 dB random data does not clip. A pilot frame needs 10 log10(M) + 3 dB.

file_format: 1
