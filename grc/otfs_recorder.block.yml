id: otfs_recorder
label: OTFS Recorder
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: name
    label: Name
    dtype: file_save
    default: 'capture'
-   id: positions_m
    label: Antennas (m)
    dtype: real_vector
    default: '()'
    hide: ${ 'none' if len(positions_m) else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
-   id: settings
    label: Settings
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: grids
    domain: stream
    dtype: complex
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ max(len(positions_m), 1) }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ len(name) > 0 }
- ${ len(positions_m) != 1 and len(set(positions_m)) == len(positions_m) <= 8 }
- ${ settings is None or isinstance(settings, dict) }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.recorder(
            ${frame},
            name=${name},
            positions_m=${positions_m},
            overwrite=${overwrite},
            settings=${settings},
        )

documentation: |-
    Records both directions as NAME-tx and NAME-rx, in SigMF. To replay them, run: otfs process NAME

    Input:
        grids: the transmitted grids.
        rx: the received samples, aligned with them. These are the radar's inputs.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Name: a path with no extension.
        Antennas: their positions, as the radar has them, with an rx port for each. Empty for one antenna.
        Overwrite: without it, the flowgraph does not start if the recording exists.
        Settings: config tables for the replay, as in {"receiver": {"clutter_bins": 32}}. The frame is always stored.

file_format: 1
