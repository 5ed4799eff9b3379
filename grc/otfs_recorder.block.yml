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

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ len(name) > 0 }
- ${ settings is None or isinstance(settings, dict) }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.recorder(
            ${frame},
            name=${name},
            overwrite=${overwrite},
            settings=${settings},
        )

documentation: |-
    Records both directions as NAME-tx and NAME-rx, in SigMF. To replay them, run: otfs process NAME

    Input:
        grids: the transmitted grids.
        rx: the received samples, aligned with them. These are the radar's two inputs.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Name: a path with no extension.
        Overwrite: without it, the flowgraph does not start if the recording exists.
        Settings: config tables for the replay, as in {"receiver": {"clutter_bins": 32}}. The frame is always stored.

file_format: 1
