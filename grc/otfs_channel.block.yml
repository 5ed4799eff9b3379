id: otfs_channel
label: OTFS Channel
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: targets
    label: Targets
    dtype: raw
    default: '[otfs.Target(range_m=1000, velocity_mps=30)]'
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '0'
-   id: model
    label: >-
        ${ f"Model ({len(targets)} target{'s' * (len(targets) != 1)})"
        if isinstance(targets, (list, tuple)) else 'Model' }
    dtype: enum
    default: 'air'
    options: [air, ideal]
    option_labels: [Air (samples), Ideal (grids)]
-   id: moving
    label: Targets Move
    dtype: bool
    default: 'False'
    hide: ${ 'part' if not moving else 'none' }
-   id: reference_range_m
    label: Reference Range (m)
    dtype: real
    default: '1000'
    hide: part
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: part
-   id: positions_m
    label: Antennas (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(positions_m) else 'part' }
-   id: transmitter_m
    label: Transmitter x, y (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(transmitter_m) else 'part' }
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
-   label: in
    domain: stream
    dtype: complex
-   id: command
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ max(len(positions_m), 1) }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ set(map(type, targets)) <= {otfs.Target} }
- ${ snr_db is None or -200 <= snr_db <= 300 }
- ${ reference_range_m > 0 }
- ${ not isinstance(seed, (int, float, str)) or seed >= 0 and seed % 1 == 0 }
- ${ len(positions_m) in (0, 2, 3, 4, 5, 6, 7, 8) }
- ${ len(set(positions_m)) == len(positions_m) }
- ${ len(transmitter_m) in (0, 2) }
- ${ implementation == 'cpp' or len(positions_m) + len(transmitter_m) == 0 }

templates:
    imports: from gnuradio import otfs
    make: |-
        ${implementation.module}.channel(
            ${frame},
            targets=${targets},
            snr_db=${snr_db},
            model="${model}",
            moving=${moving},
            reference_range_m=${reference_range_m},
            seed=${seed},
        % if str(implementation) == 'cpp':
            positions_m=${positions_m},
            transmitter_m=${transmitter_m},
        % endif
        )
    callbacks:
    - set_targets(${targets})
    - set_snr_db(${snr_db})

documentation: |-
    Emulates the echoes of points and bodies, at any fractional delay and Doppler, and adds noise.

    Input:
        in: time samples for the air model, grids for the ideal one.
        command: a dict with snr_db, targets or both. Each target is a dict with range_m, velocity_mps, gain_db and so on.

    Output:
        out: as many items as came in, aligned with them. There is one port for each antenna.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Targets: a list of OTFS Target IDs, or of otfs.Target(range_m=..., velocity_mps=...), or the ID of OTFS Fading Paths. Can change while running.
        SNR: a 0 dB target's echo over the noise, per sample. None adds no noise. Can change while running.
        Model: Air delays and shifts the samples, between modulator and demodulator. Ideal is a 2-D circular convolution of the grid, and needs neither.
        Targets Move: each range follows its velocity from frame to frame.
        Reference Range: where a cross-section of 1 m² gives 0 dB.
        Seed: of the noise. None draws a new one for each run.
        Antennas: 2 to 8 positions on a line, as in [0, 0.026]. Empty means one antenna.
        Transmitter: its position, for a bistatic radar: x along the antennas' line, y along broadside.
        Implementation: Python runs the short NumPy reference on the same ports. It is slower, has one antenna at the transmitter, and is there to be copied and changed.

file_format: 1
