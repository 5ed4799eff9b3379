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
-   id: window
    label: Window
    dtype: raw
    default: 'None'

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
- ${ clutter_bins >= 0 }
- ${ window is None or isinstance(window, otfs.Window) }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.clutter_canceller(${frame}, clutter_bins=${clutter_bins}, window=${window})

documentation: |-
    Subtracts transmitter leakage, static returns and DC from each received frame, and cuts out bursts and tones. Targets within one Doppler bin of zero are then not reported, out to a few bins beyond Clutter.

    Input:
        grids: the transmitted grids.
        rx: the received samples, aligned with them.

    Output:
        rx: what is left. The tag otfs_clutter gives the depth of the cancellation.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Clutter: the delay out to which static returns are cancelled. With 0, only interference is removed.
        Window: the ID of the correlator's OTFS Map Window, so that strong echoes outside it are cancelled too; or None.

file_format: 1
