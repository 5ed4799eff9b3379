id: otfs_link_receiver
label: OTFS Link Receiver
category: '[OTFS]'
flags: [python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: radar
    label: Radar Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: positions_m
    label: Antennas (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(positions_m) else 'part' if radar else 'all' }
-   id: transmitter_m
    label: Transmitter (m)
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(positions_m) else 'all' }
-   id: wait
    label: When Behind
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Skip frames, Wait]
    hide: ${ 'none' if radar else 'all' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ max(len(positions_m), 1) }

outputs:
-   label: grids
    domain: stream
    dtype: complex
    hide: ${ not radar }
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ max(len(positions_m), 1) }
    hide: ${ not radar }
-   id: pdus
    domain: message
    optional: true
-   id: symbols
    domain: message
    optional: true
-   id: link
    domain: message
    optional: true
-   id: status
    domain: message
    optional: true
    hide: ${ not radar }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ 4096 <= frame.grid_len <= 32768 }
- ${ radar or not len(positions_m) }
- ${ len(transmitter_m) in (0, 2) }

templates:
    imports: from gnuradio import otfs
    make: |-
        otfs.link_receiver(
            ${frame},
            radar=${radar},
            positions_m=${positions_m},
            transmitter_m=${transmitter_m},
            wait=${wait},
        )

documentation: |-
    Finds a Link Transmitter's frames, follows its clocks, equalises and decodes. It joins at any sample, and locks again after a gap.

    Input:
        in: samples at frame.device_rate_hz, straight from a radio.

    Output:
        grids, rx: for an OTFS Radar, which is then bistatic. They are the frames that passed every CRC, with the direct path at range and velocity zero. On the radar, set Clutter to 32 and turn on Phase Followed.
        status: frames skipped and lost, and whether the direct path is blocked, for an OTFS ZMQ Publisher.
        pdus: the packets that passed their CRC, as for Socket PDU or TUNTAP PDU.
        symbols: equalised symbols, for a QT GUI Constellation Sink of type Complex Message.
        link: SNR, offsets, counts, symbols and channel, for an OTFS ZMQ Publisher and the dashboard.

    Parameters:
        Frame: the ID of an OTFS Frame with the sender's geometry and rate.
        Radar Outputs: adds grids, rx and status.
        Antennas: the positions of 2 to 8 antennas on a line, each with an in and an rx port. The first is decoded.
        Transmitter: its (x, y), as for the radar. With it, the direct path calibrates the antennas' phases.
        When Behind: Skip frames never holds a radio back for a slow radar. Wait loses nothing, for files and simulations.

file_format: 1
