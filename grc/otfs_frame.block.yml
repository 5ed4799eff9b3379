id: otfs_frame
label: OTFS Frame
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: delay_bins
    label: Delay Bins (M)
    dtype: int
    default: '128'
-   id: doppler_bins
    label: Doppler Bins (N)
    dtype: int
    default: '64'
-   id: subcarrier_spacing_hz
    label: Spacing (Hz)
    dtype: real
    default: '39062.5'
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: '24e9'
-   id: prefix
    label: Cyclic Prefix
    dtype: enum
    default: 'frame'
    options: [frame, slot]
    option_labels: [Per frame, Per slot]
    hide: ${ 'part' if prefix == 'frame' else 'none' }
-   id: prefix_len
    label: Prefix (samples)
    dtype: int
    default: '128'
-   id: oversampling
    label: Oversampling
    dtype: int
    default: '1'
    hide: ${ 'part' if oversampling == 1 else 'none' }

value: >-
    ${ otfs.Frame(delay_bins=delay_bins, doppler_bins=doppler_bins,
    subcarrier_spacing_hz=subcarrier_spacing_hz, carrier_hz=carrier_hz, prefix=prefix,
    prefix_len=prefix_len, oversampling=oversampling) }

asserts:
- ${ 4 <= delay_bins <= 65536 }
- ${ 4 <= doppler_bins <= 65536 }
- ${ subcarrier_spacing_hz > 0 }
- ${ carrier_hz > 0 }
- ${ prefix_len >= 0 }
- ${ 1 <= oversampling <= 8 }

templates:
    imports: from gnuradio import otfs
    var_make: |-
        self.${id} = ${id} = otfs.Frame(
            delay_bins=${delay_bins},
            doppler_bins=${doppler_bins},
            subcarrier_spacing_hz=${subcarrier_spacing_hz},
            carrier_hz=${carrier_hz},
            prefix="${prefix}",
            prefix_len=${prefix_len},
            oversampling=${oversampling},
        )

documentation: |-
    The geometry of a frame. The other blocks name this variable, and their default expects the ID "frame".

    Expressions can use frame.sample_rate_hz, device_rate_hz, frame_len, grid_len, duration_s, range_bin_m and velocity_bin_mps.

    Parameters:
        Delay Bins (M): subcarriers, and samples in a slot.
        Doppler Bins (N): slots in a frame. More give a finer velocity.
        Spacing: between subcarriers. The sample rate is M times this, and a range bin is c / (2 x sample rate).
        Carrier: converts Doppler to velocity.
        Cyclic Prefix, Prefix: one prefix a frame or one a slot, and its length, which may be 0.
        Oversampling: the radio's samples for each of the frame's. Above 1 the pulses are root-raised-cosine.

file_format: 1
