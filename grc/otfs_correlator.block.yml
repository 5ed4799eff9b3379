id: otfs_correlator
label: OTFS Correlator
category: '[OTFS]'
flags: [python]

parameters:
-   id: window
    label: Window
    dtype: raw
    default: 'map_window'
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
-   label: X
    domain: stream
    dtype: complex
-   label: Y
    domain: stream
    dtype: complex

outputs:
-   label: map
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(window, otfs.Window) }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.correlator(${window})

documentation: |-
    Correlates what was received with what was sent, over the window's delays and Dopplers.

    Input:
        X: the transmitted grids.
        Y: the received grids.

    Output:
        map: rows x cols complex cells a frame. Rows are Doppler, ascending, and columns are delay. A 0 dB target on the grid peaks at 1.

    Parameters:
        Window: the ID of an OTFS Map Window.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, and there to be copied and changed.

file_format: 1
