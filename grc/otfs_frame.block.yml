id: otfs_frame
label: OTFS Frame
category: '[OTFS]'
flags: [show_id, python]

# Labels show what follows from the values. GRC cuts a value short if both pass 27 characters.
parameters:
-   id: delay_bins
    label: >-
        ${ f'Delay (M×{149896229 / (delay_bins * subcarrier_spacing_hz):.3g} m)'
        if all(type(v) in (int, float) and v > 0 for v in (delay_bins, subcarrier_spacing_hz))
        else 'Delay (M)' }
    dtype: int
    default: '128'
-   id: doppler_bins
    label: >-
        ${ 'Doppler (N×%.2g m/s)' % (149896229 / carrier_hz * subcarrier_spacing_hz / doppler_bins
        / (1 + (abs(prefix_len) / delay_bins if prefix == 'slot' and type(prefix_len) is int else 0)))
        if all(type(v) in (int, float) and v > 0 for v in (delay_bins, doppler_bins, subcarrier_spacing_hz, carrier_hz))
        else 'Doppler (N)' }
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
    label: >-
        ${ f'Oversampling of {delay_bins * subcarrier_spacing_hz / 1e6:.3g} MS/s'
        if all(type(v) in (int, float) and v > 0 for v in (delay_bins, subcarrier_spacing_hz))
        else 'Oversampling' }
    dtype: int
    default: '1'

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
        Delay (M): bins of delay, which is also subcarriers, and samples in a slot. The label shows a bin in metres.
        Doppler (N): bins of Doppler, which is also slots in a frame. More give a finer velocity; the label shows a bin in m/s.
        Spacing: between subcarriers. The sample rate is M times this, and a range bin is c / (2 x sample rate).
        Carrier: converts Doppler to velocity.
        Cyclic Prefix, Prefix: one prefix a frame or one a slot, and its length, which may be 0.
        Oversampling: the radio's samples for each of the frame's, whose rate the label shows. Above 1 the pulses are root-raised-cosine.

file_format: 1
