id: otfs_link_transmitter
label: OTFS Link Transmitter
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: constellation
    label: Constellation
    dtype: enum
    default: 'qpsk'
    options: [bpsk, qpsk, qam16, qam64]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
-   id: code_rate
    label: Code Rate
    dtype: enum
    default: '1/2'
    options: ['1/2', '2/3', '3/4']
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: '262144'
    hide: part

inputs:
-   id: pdus
    domain: message
    optional: true

outputs:
-   label: grids
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ 4096 <= frame.grid_len <= 32768 }
- ${ queue_bytes >= 1 }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.link_transmitter(
            ${frame},
            constellation="${constellation}",
            code_rate="${code_rate}",
            queue_bytes=${queue_bytes},
        )

documentation: |-
    Codes packets into grids. It takes the place of a Grid Source: frames never stop, and are idle where there is no packet, so a radar can run on them.

    Input:
        pdus: 1 to 65,536 bytes each, as from Socket PDU or TUNTAP PDU.

    Output:
        grids: for a Modulator or a Transceiver, and for the radar.

    Parameters:
        Frame: the ID of an OTFS Frame, with 4,096 to 32,768 symbols.
        Constellation, Code Rate: each frame's header tells the receiver.
        Queue: how much may wait. More is dropped and counted, with a warning.

file_format: 1
