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

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   id: pdus
    domain: message
    optional: true
-   id: symbols
    domain: message
    optional: true
-   id: link
    domain: message
    optional: true

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ 4096 <= frame.grid_len <= 32768 }

templates:
    imports: from gnuradio import otfs
    make: otfs.link_receiver(${frame})

documentation: |-
    Finds a Link Transmitter's frames, follows its clocks, equalises and decodes. It joins at any sample, and locks again after a gap.

    Input:
        in: samples at frame.device_rate_hz, straight from a radio.

    Output:
        pdus: the packets that passed their CRC, as for Socket PDU or TUNTAP PDU.
        symbols: equalised symbols, for a QT GUI Constellation Sink of type Complex Message.
        link: SNR, offsets, counts, symbols and channel, for an OTFS ZMQ Publisher and the dashboard.

    Parameters:
        Frame: the ID of an OTFS Frame with the sender's geometry and rate.

file_format: 1
