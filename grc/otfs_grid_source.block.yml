id: otfs_grid_source
label: OTFS Grid Source
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: constellation
    label: Symbols
    dtype: enum
    default: 'qpsk'
    options: [bpsk, qpsk, qam16, qam64, pilot]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, One pilot]
-   id: payload
    label: Bits
    dtype: enum
    default: 'random'
    options: [random, input]
    option_labels: [Random, From input]
    hide: ${ 'part' if constellation != 'pilot' else 'all' }
-   id: scramble
    label: Scramble
    dtype: bool
    default: 'True'
    hide: ${ 'part' if payload == 'input' else 'all' }
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: part
-   id: frames
    label: Frames
    dtype: int
    default: '0'
    hide: ${ 'part' if frames == 0 else 'none' }

inputs:
-   label: bytes
    domain: stream
    dtype: byte
    hide: ${ payload != 'input' or constellation == 'pilot' }

outputs:
-   label: grids
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ not isinstance(seed, (int, float, str)) or seed >= 0 and seed % 1 == 0 }
- ${ frames >= 0 }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.grid_source(
            ${frame},
            constellation="${constellation}",
            seed=${seed},
            frames=${frames},
            scramble=${scramble},
        )

documentation: |-
    Makes the delay-Doppler grids to transmit, at unit mean power.

    Input:
        bytes: the payload, most significant bit first, when Bits is From input.

    Output:
        grids: N x M symbols a frame, one Doppler row after another.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Symbols: the constellation, or one pilot with the energy of a whole grid.
        Bits: random, or your own bytes.
        Scramble: whitens your bytes. Without it, a repetitive payload puts ghosts on the map.
        Seed: of the random bits and the scrambler. None draws a new one for each run.
        Frames: how many to make. 0 never ends.

file_format: 1
