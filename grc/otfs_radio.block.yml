id: otfs_radio
label: OTFS Radio
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: args
    label: Device Arguments
    dtype: string
    default: '""'
-   id: antennas
    label: RX Channels
    dtype: int
    default: '1'
    hide: ${ 'part' if antennas == 1 else 'none' }
-   id: tx_gain_db
    label: TX Gain (dB)
    dtype: raw
    default: 'None'
-   id: rx_gain_db
    label: RX Gain (dB)
    dtype: raw
    default: 'None'
-   id: calibration
    label: Calibration
    dtype: string
    default: '"auto"'
    hide: part
-   id: tx_antenna
    label: TX Antenna
    dtype: string
    default: '""'
    hide: part
-   id: rx_antenna
    label: RX Antenna
    dtype: string
    default: '""'
    hide: part
-   id: subdev
    label: Subdevice
    dtype: string
    default: '""'
    hide: part
-   id: tx_channel
    label: TX Channel
    dtype: int
    default: '0'
    hide: part
-   id: rx_channel
    label: RX Channel
    dtype: int
    default: '0'
    hide: part
-   id: clock_source
    label: Clock Source
    dtype: string
    default: '""'
    hide: part
-   id: time_source
    label: Time Source
    dtype: string
    default: '""'
    hide: part
-   id: lo_offset_hz
    label: LO Offset (Hz)
    dtype: real
    default: '0'
    hide: part
-   id: start_margin_s
    label: Start Margin (s)
    dtype: real
    default: '0.5'
    hide: part
-   id: backoff_db
    label: Backoff (dB)
    dtype: real
    default: '14'
    hide: part

# A stand-in, so that editing a flowgraph opens no device.
value: ${ type("Radio", (), dict(frame=frame, antennas=antennas))() }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ 1 <= antennas <= 8 }
- ${ 0.001 <= start_margin_s <= 60 }
- ${ 0 <= backoff_db <= 80 }

templates:
    imports: from gnuradio import otfs
    var_make: |-
        try:
            self.${id} = ${id} = otfs.Radio(
                ${frame},
                args=${args},
                antennas=${antennas},
                tx_gain_db=${tx_gain_db},
                rx_gain_db=${rx_gain_db},
                calibration=${calibration},
                tx_antenna=${tx_antenna},
                rx_antenna=${rx_antenna},
                subdev=${subdev},
                tx_channel=${tx_channel},
                rx_channel=${rx_channel},
                clock_source=${clock_source},
                time_source=${time_source},
                lo_offset_hz=${lo_offset_hz},
                start_margin_s=${start_margin_s},
                backoff_db=${backoff_db},
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise SystemExit(f"Error: {error}")
    callbacks:
    - set_gains(tx_gain_db=${tx_gain_db}, rx_gain_db=${rx_gain_db})

documentation: |-
    Opens a USRP or a full-duplex SoapySDR device when the flowgraph is run, and tunes it to the frame's carrier. An OTFS Transceiver then transmits on it.

    The device may choose a rate up to 10% from the frame's. So give every other block radio.frame, which has that rate.

    Parameters:
        Frame: the ID of an OTFS Frame.
        Device Arguments: UHD's, as in type=b200, or SoapySDR's, as in driver=lime.
        RX Channels: the number of receive antennas, on the channels from RX Channel on. Their angles need a calibration.
        TX Gain, RX Gain: None is the device's lowest. They can change while it runs.
        Calibration: a file that otfs calibrate wrote, "auto" for the default file, or empty for none.
        Antennas, Subdevice, Clock Source, Time Source: empty leaves the device's default.
        LO Offset: moves the oscillator away from the carrier.
        Start Margin: from the flowgraph's start to a USRP's.
        Backoff: the mean transmit power under full scale.

file_format: 1
