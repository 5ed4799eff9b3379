// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/air_channel.h"
#include "kernel/emulator/clock_drift.h"

namespace gr::otfs::kernel {

//! Gaps of `len` samples, `period` apart from `first` on. With no period there are none.
struct gap_schedule {
    int64_t first = 0;
    int64_t period = 0;
    int64_t len = 0;

    bool contains(int64_t position) const;
    //! The next position at which a gap begins or ends.
    int64_t next_edge(int64_t position) const;
};

//! Levels are powers relative to the transmitted signal's unit; samples are at the device rate.
struct impairments {
    double latency_samples = 0;
    double rolloff_db = 0;               //!< loss at the edge of the band, parabolic in dB
    double ripple_db = 0;                //!< peak to peak, with three periods over the band
    std::string filter;                  //!< a kind of low_pass; empty for none
    double filter_bandwidth = 0.8;       //!< from edge to edge, over the sample rate
    double sample_clock_ppm = 0;         //!< how fast the receiver's clock runs
    double carrier_offset_hz = 0;        //!< added to every received frequency
    std::optional<double> saturation_db; //!< the most that the amplifier puts out
    std::optional<double> tone_db;
    double tone_hz = 100e3;
    std::optional<double> burst_db; //!< of white noise, while it is on
    double burst_s = 200e-6;
    double burst_duty = 0.1;
    double noise_power = 0;
    double dc_power = 0;
    double iq_gain_db = 0;
    double iq_phase_deg = 0;
    double phase_noise_deg = 0; //!< rms, of a first-order low-pass process
    double phase_noise_corner_hz = 100e3;
    double gain_db = 0; //!< of everything, ahead of the converter
    int adc_bits = 0;   //!< 0 neither rounds nor clips
    int64_t overflow_period = 0;
    int64_t underflow_period = 0;
    int64_t gap_samples = 1000;
    uint64_t seed = 0;

    //! Received samples that are lost: at each whole period.
    gap_schedule overflows() const { return { overflow_period, overflow_period, gap_samples }; }
    //! Samples that are not transmitted: half-way through each period.
    gap_schedule underflows() const
    {
        return { underflow_period / 2, underflow_period, gap_samples };
    }
};

/*!
 * Everything between a radio's transmit samples and its received ones.
 *
 * The scene's antennas share the clock, the oscillator, the filters and the gaps. Each has its own
 * noise and DC offset, and hears interference with the phase of its direction.
 */
class impaired_radio
{
public:
    //! Input that pull() may need beyond the samples that it gives; twice this if the clock drifts.
    static constexpr int look_ahead = 1 << 16;

    //! \param frame sets the device rate and the carrier, and how often the echoes move
    //! \param echoes holds the leakage too, as a target at range zero
    impaired_radio(const frame& frame, scene echoes, const impairments& impairments);

    void push(const cfloat* sent, int64_t count);
    //! Samples pushed that are still waiting their turn.
    int64_t backlog() const { return static_cast<int64_t>(d_sent.size()) - d_sent_used; }
    //! Lengthens the latency, as a retune may.
    void slip(int64_t count) { d_silence += count; }

    int antennas() const { return int(d_chains.size()); }
    //! Writes consecutive samples that end at position(). Returns 0 if it needs more input.
    int pull(const antenna_rows& received, int max_count);
    //! Counts the samples received, and those lost to overflows.
    int64_t position() const { return d_position; }

private:
    //! One antenna's way through the receiver.
    struct chain {
        std::optional<clock_drift> drift;
        fft forward;
        fft inverse;
    };

    int pull_echoes(const antenna_rows& out, int max_count);
    int pull_sampled(const antenna_rows& out, int max_count);
    bool fill_window();
    cfloat* filter(chain& chain) const;
    void render_block();
    void shift_carrier(cfloat* signal) const;
    void add_phase_noise();
    void add_tone() const;
    void add_bursts() const;
    void convert(int antenna) const;

    impairments d_impairments;
    scene d_echoes;
    air_channel d_air;
    std::vector<chain> d_chains;
    double d_carrier_cycles; // a sample
    double d_rate_hz;
    samples d_response;
    samples d_sent;
    int64_t d_sent_used = 0;
    int64_t d_pushed = 0;
    int64_t d_silence; // whole samples of latency still to pass
    int d_window_len;
    antenna_rows d_blocks;
    int64_t d_rendered = 0;
    int64_t d_position = 0;
    double d_phase_memory;
    double d_phase_rad = 0;
};

} // namespace gr::otfs::kernel
