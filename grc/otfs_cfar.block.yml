id: otfs_cfar
label: OTFS CFAR Detector
category: '[OTFS]'
flags: [python]

parameters:
-   id: window
    label: Window
    dtype: raw
    default: 'map_window'
    hide: part
-   id: pfa
    label: Pfa (per cell)
    dtype: real
    default: '1e-6'
-   id: method
    label: Method
    dtype: enum
    default: 'ca'
    options: [ca, os]
    option_labels: [Cell averaging, Ordered statistic]
-   id: guard_cells
    label: Guard Cells
    dtype: int
    default: '2'
    hide: part
-   id: training_cells
    label: Training Cells
    dtype: int
    default: '4'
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
-   id: command
    domain: message
    optional: true

outputs:
-   label: map
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(window, otfs.Window) }
- ${ 0 < pfa <= 0.5 }
- ${ 0 <= guard_cells <= 32 }
- ${ 1 <= training_cells <= 64 }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.cfar(
            ${window},
            pfa=${pfa},
            method="${method}",
            guard_cells=${guard_cells},
            training_cells=${training_cells},
        )
    callbacks:
    - set_pfa(${pfa})

documentation: |-
    Finds the peaks that stand out from the cells around them, at a constant false alarm rate.

    Input:
        map: from the correlator.
        command: a dict with pfa.

    Output:
        map: the same cells. The tag otfs_detections lists one detection a peak.

    Parameters:
        Window: the ID of an OTFS Map Window.
        Pfa: the false alarm probability per cell. Can change while running.
        Method: Ordered statistic is slower than cell averaging, and a strong neighbour does not raise its threshold.
        Guard Cells, Training Cells: on each side of the cell under test.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, and there to be copied and changed.

file_format: 1
