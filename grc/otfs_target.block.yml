id: otfs_target
label: OTFS Target
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: range_m
    label: Range (m)
    dtype: real
    default: '1000'
-   id: velocity_mps
    label: Velocity (m/s)
    dtype: real
    default: '0'
-   id: gain_db
    label: Gain (dB)
    dtype: real
    default: '0'
-   id: phase_rad
    label: Phase (rad)
    dtype: real
    default: '0'
    hide: ${ 'part' if phase_rad == 0 else 'none' }
-   id: rcs_m2
    label: Cross-section (m²)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if rcs_m2 is None else 'none' }
-   id: sway_mps
    label: Sway (m/s)
    dtype: real
    default: '0'
    hide: ${ 'part' if sway_mps == 0 else 'none' }
-   id: sway_hz
    label: Sway Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'part' if sway_mps == 0 else 'none' }

value: >-
    ${ otfs.Target(range_m=range_m, velocity_mps=velocity_mps, gain_db=gain_db,
    phase_rad=phase_rad, rcs_m2=rcs_m2, sway_mps=sway_mps, sway_hz=sway_hz) }

asserts:
- ${ range_m >= 0 }
- ${ rcs_m2 is None or rcs_m2 > 0 }
- ${ sway_mps >= 0 }
- ${ sway_hz >= 0 }

templates:
    imports: from gnuradio import otfs
    var_make: |-
        self.${id} = ${id} = otfs.Target(
            range_m=${range_m},
            velocity_mps=${velocity_mps},
            gain_db=${gain_db},
            phase_rad=${phase_rad},
            rcs_m2=${rcs_m2},
            sway_mps=${sway_mps},
            sway_hz=${sway_hz},
        )
    callbacks:
    # The keywords are quoted because GRC would put "self." before one that is also a slider's ID.
    - |-
        self.set_${id}(otfs.Target(**{
            "range_m": ${range_m},
            "velocity_mps": ${velocity_mps},
            "gain_db": ${gain_db},
            "phase_rad": ${phase_rad},
            "rcs_m2": ${rcs_m2},
            "sway_mps": ${sway_mps},
            "sway_hz": ${sway_hz},
        }))

documentation: |-
    A point scatterer. List its ID in the Targets of an OTFS Channel. Every parameter can follow a slider.

    Parameters:
        Range, Velocity: a positive velocity approaches.
        Gain, Phase: of the echo. At 0 dB it has the power of the transmitted signal.
        Cross-section: if not None, scales the echo's power by this x (reference range / range)^4.
        Sway, Sway Rate: a sinusoid added to the velocity, for micro-Doppler, when the channel's targets move.

file_format: 1
