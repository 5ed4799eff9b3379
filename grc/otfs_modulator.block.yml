id: otfs_modulator
label: OTFS Modulator
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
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
-   label: grids
    domain: stream
    dtype: complex

outputs:
-   label: tx
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.modulator(${frame})

documentation: |-
    Turns grids into time samples: ISFFT, Heisenberg transform and cyclic prefix. It keeps the power.

    Input:
        grids: N x M symbols a frame.

    Output:
        tx: frame.frame_len samples a frame, at frame.sample_rate_hz. Peaks are about 10 dB over the mean, so scale them down before a radio.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, and there to be copied and changed.

file_format: 1
