id: otfs_zmq_publisher
label: OTFS ZMQ Publisher
category: '[OTFS]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555

inputs:
-   domain: message
    id: reports
    optional: true
-   domain: message
    id: maps
    optional: true
-   domain: message
    id: tracks
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: spectrograms
    optional: true
-   domain: message
    id: link
    optional: true

asserts:
- ${ '://' in address }

templates:
    imports: from gnuradio import otfs
    make: otfs.zmq_publisher(address=${address})

documentation: |-
    Publishes the radar's messages on a ZMQ PUB socket, as JSON that plain pyzmq reads. To see them in a browser, run: otfs dashboard --connect ADDRESS

    A slow or absent subscriber never stalls the radar; it loses messages instead.

    Input:
        reports, maps: from the estimator or the radar block. At most 25 maps a second are sent.
        tracks, spectrograms: from the tracker.
        status: from the aligner.
        link: from a link receiver.

    Parameters:
        Address: where to bind. The default is open to this machine only; tcp://0.0.0.0:5555 opens it to the network, with no password.

file_format: 1
