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
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
    hide: ${ 'none' if antennas > 1 else 'part' if radar else 'all' }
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
    multiplicity: ${ antennas }

outputs:
-   label: grids
    domain: stream
    dtype: complex
    hide: ${ not radar }
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }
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
- ${ 1 <= antennas <= (8 if radar else 1) }

templates:
    imports: from gnuradio import otfs
    make: otfs.link_receiver(${frame}, radar=${radar}, antennas=${antennas}, wait=${wait})

documentation: |-
    Finds a Link Transmitter's frames, follows its clocks, equalises and decodes. It joins at any sample, and locks again after a gap.

    Input:
        in: samples at frame.device_rate_hz, straight from a radio.

    Output:
        grids, rx: for an OTFS Radar, which is then bistatic. They are the frames that passed every CRC, with the direct path at range and velocity zero. Set the radar's Clutter Bins to 32.
        status: frames skipped and lost, and whether the direct path is blocked, for an OTFS ZMQ Publisher.
        pdus: the packets that passed their CRC, as for Socket PDU or TUNTAP PDU.
        symbols: equalised symbols, for a QT GUI Constellation Sink of type Complex Message.
        link: SNR, offsets, counts, symbols and channel, for an OTFS ZMQ Publisher and the dashboard.

    Parameters:
        Frame: the ID of an OTFS Frame with the sender's geometry and rate.
        Radar Outputs: adds grids, rx and status.
        Antennas: the number of in and rx ports. The first is decoded.
        When Behind: Skip frames never holds a radio back for a slow radar. Wait loses nothing, for files and simulations.

file_format: 1
