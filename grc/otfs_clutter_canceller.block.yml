id: otfs_clutter_canceller
label: OTFS Clutter Canceller
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: clutter_bins
    label: Clutter (bins)
    dtype: int
    default: '32'

inputs:
-   label: grids
    domain: stream
    dtype: complex
-   label: rx
    domain: stream
    dtype: complex

outputs:
-   label: rx
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ clutter_bins > 0 }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.clutter_canceller(${frame}, clutter_bins=${clutter_bins})

documentation: |-
    Subtracts transmitter leakage, static returns and DC from each received frame. Targets this near and within one Doppler bin of zero are then not reported.

    Input:
        grids: the transmitted grids.
        rx: the received samples, aligned with them.

    Output:
        rx: what is left. The tag otfs_clutter gives the depth of the cancellation.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Clutter: the delay out to which static returns are cancelled.

file_format: 1
