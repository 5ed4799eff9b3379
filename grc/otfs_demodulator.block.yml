id: otfs_demodulator
label: OTFS Demodulator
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
-   label: rx
    domain: stream
    dtype: complex

outputs:
-   label: grids
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.demodulator(${frame})

documentation: |-
    Turns time samples into grids: drops the cyclic prefix, then Wigner transform and SFFT.

    Input:
        rx: frame.frame_len samples a frame, starting on a frame boundary.

    Output:
        grids: N x M values a frame.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, and there to be copied and changed.

file_format: 1
