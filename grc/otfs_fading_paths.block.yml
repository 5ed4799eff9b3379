id: otfs_fading_paths
label: OTFS Fading Paths
category: '[OTFS]'
flags: [show_id, python]

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: 'frame'
    hide: part
-   id: profile
    label: Profile
    dtype: enum
    default: 'eva'
    options: [eva, tdl-c]
    option_labels: [EVA, TDL-C]
-   id: doppler_hz
    label: Max Doppler (Hz)
    dtype: real
    default: '0'
-   id: delay_spread_s
    label: Delay Spread (s)
    dtype: real
    default: '300e-9'
    hide: ${ 'all' if profile == 'eva' else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: part

value: >-
    ${ otfs.fading_paths(frame, profile=profile, doppler_hz=doppler_hz,
    delay_spread_s=delay_spread_s, seed=seed) }

asserts:
- ${ isinstance(frame, otfs.Frame) }
- ${ doppler_hz >= 0 }
- ${ delay_spread_s >= 0 }
- ${ not isinstance(seed, (int, float, str)) or seed >= 0 and seed % 1 == 0 }

templates:
    imports: from gnuradio import otfs
    var_make: |-
        self.${id} = ${id} = otfs.fading_paths(
            ${frame},
            profile="${profile}",
            doppler_hz=${doppler_hz},
            delay_spread_s=${delay_spread_s},
            seed=${seed},
        )
    callbacks:
    # The keywords are quoted because GRC would put "self." before one that is also a slider's ID.
    - |-
        self.set_${id}(otfs.fading_paths(${frame}, **{
            "profile": "${profile}",
            "doppler_hz": ${doppler_hz},
            "delay_spread_s": ${delay_spread_s},
            "seed": ${seed},
        }))

documentation: |-
    A Rayleigh fading channel with a mean gain of 0 dB, as a list of paths. Give its ID as the Targets of an OTFS Channel, and leave Targets Move off.

    Parameters:
        Frame: the ID of an OTFS Frame, for its carrier.
        Profile: EVA of 3GPP TS 36.104, or TDL-C of TR 38.901.
        Max Doppler: the edge of each tap's Jakes spectrum.
        Delay Spread: RMS, for TDL-C.
        Seed: of the paths' phases and directions. None draws a new one for each run.

file_format: 1
