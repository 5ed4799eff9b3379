id: otfs_target
label: OTFS Target
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: body
    label: Body
    dtype: string
    default: 'point'
    options: [point, walker, car, drone, trees]
    option_labels: [Point, Walker, Car, Drone, Trees]
    hide: ${ 'part' if body == 'point' else 'none' }
-   id: range_m
    label: Range (m)
    dtype: real
    default: '1000'
-   id: velocity_mps
    label: Velocity (m/s)
    dtype: real
    default: '0'
-   id: azimuth_deg
    label: Azimuth (°)
    dtype: real
    default: '0'
    hide: ${ 'part' if azimuth_deg == 0 else 'none' }
-   id: cross_velocity_mps
    label: Cross Velocity (m/s)
    dtype: real
    default: '0'
    hide: ${ 'part' if cross_velocity_mps == 0 else 'none' }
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
-   id: acceleration_mps2
    label: Acceleration (m/s²)
    dtype: real
    default: '0'
    hide: ${ 'part' if acceleration_mps2 == 0 else 'none' }
-   id: range_migration
    label: Range Migration
    dtype: bool
    default: 'False'
    hide: ${ 'all' if body != 'point' else 'none' if range_migration else 'part' }
-   id: swerling
    label: Fluctuation
    dtype: int
    default: '0'
    options: ['0', '1', '3']
    option_labels: [Steady, Swerling 1, Swerling 3]
    hide: ${ 'part' if swerling == 0 else 'none' }
-   id: rotor_hz
    label: Rotor (rev/s)
    dtype: real
    default: '100'
    hide: ${ 'none' if body == 'drone' else 'all' }
-   id: wind_mps
    label: Wind (m/s)
    dtype: real
    default: '7'
    hide: ${ 'none' if body == 'trees' else 'all' }

value: >-
    ${ otfs.Target(range_m=range_m, velocity_mps=velocity_mps, gain_db=gain_db,
    phase_rad=phase_rad, rcs_m2=rcs_m2, sway_mps=sway_mps, sway_hz=sway_hz, body=body,
    swerling=swerling, acceleration_mps2=acceleration_mps2, range_migration=range_migration,
    rotor_hz=rotor_hz, wind_mps=wind_mps, azimuth_deg=azimuth_deg,
    cross_velocity_mps=cross_velocity_mps) }

asserts:
- ${ range_m >= 0 }
- ${ -180 <= azimuth_deg <= 180 }
- ${ rcs_m2 is None or rcs_m2 > 0 }
- ${ sway_mps >= 0 }
- ${ sway_hz >= 0 }
- ${ swerling in (0, 1, 3) }
- ${ 1 <= rotor_hz <= 1000 }
- ${ 0.5 <= wind_mps <= 50 }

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
            body=${body},
            swerling=${swerling},
            acceleration_mps2=${acceleration_mps2},
            range_migration=${range_migration},
            rotor_hz=${rotor_hz},
            wind_mps=${wind_mps},
            azimuth_deg=${azimuth_deg},
            cross_velocity_mps=${cross_velocity_mps},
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
            "body": ${body},
            "swerling": ${swerling},
            "acceleration_mps2": ${acceleration_mps2},
            "range_migration": ${range_migration},
            "rotor_hz": ${rotor_hz},
            "wind_mps": ${wind_mps},
            "azimuth_deg": ${azimuth_deg},
            "cross_velocity_mps": ${cross_velocity_mps},
        }))

documentation: |-
    A point scatterer, or a body of several. List its ID in the Targets of an OTFS Channel. Every parameter can follow a slider.

    Parameters:
        Body: all but a point follow their range from sample to sample, whether or not the channel's targets move.
        Range, Velocity: of the centre. A positive velocity approaches.
        Azimuth: from broadside, towards the antennas at larger positions.
        Cross Velocity: across the line of sight at the start, towards larger azimuths.
        Gain, Phase: of the echo. At 0 dB it has the power of the transmitted signal.
        Cross-section: if not None, scales the echo's power by this x (reference range / range)^4.
        Sway, Sway Rate: a sinusoid added to the velocity, for micro-Doppler, when the target moves.
        Acceleration, Range Migration: either makes a point follow its range too.
        Fluctuation: a Swerling model, which redraws the echo's strength and phase for each frame.
        Rotor, Wind: a drone's rotors have two blades; the wind moves the trees.

file_format: 1
