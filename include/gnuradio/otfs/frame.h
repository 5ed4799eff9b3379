// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/api.h>

#include <string>

namespace gr::otfs {

constexpr double speed_of_light_mps = 299792458.0;

/*!
 * \brief The geometry of one OTFS frame, and every conversion between bins and physical units.
 *
 * A grid has doppler_bins (N) rows of delay_bins (M) symbols. On the air it is N slots of M
 * samples, with one cyclic prefix before the "frame" or one before each "slot". Oversampling
 * above 1 means that the radio shapes the samples with root-raised-cosine pulses at both ends.
 */
class OTFS_API frame
{
public:
    //! \throws std::invalid_argument for an impossible frame
    explicit frame(int delay_bins = 128,
                   int doppler_bins = 64,
                   double subcarrier_spacing_hz = 39062.5,
                   double carrier_hz = 24e9,
                   const std::string& prefix = "frame",
                   int prefix_len = 128,
                   int oversampling = 1);

    int delay_bins() const { return d_delay_bins; }
    int doppler_bins() const { return d_doppler_bins; }
    double subcarrier_spacing_hz() const { return d_subcarrier_spacing_hz; }
    double carrier_hz() const { return d_carrier_hz; }
    std::string prefix() const { return d_slot_prefix ? "slot" : "frame"; }
    int prefix_len() const { return d_prefix_len; }
    int oversampling() const { return d_oversampling; }

    //! Symbols in a grid.
    int grid_len() const { return d_delay_bins * d_doppler_bins; }
    //! Samples from one slot's start to the next.
    int slot_len() const { return d_delay_bins + (d_slot_prefix ? d_prefix_len : 0); }
    //! Samples in a frame, prefixes included.
    int frame_len() const { return body_start(d_doppler_bins - 1) + d_delay_bins; }
    //! Where in the frame a slot's M samples begin.
    int body_start(int slot) const { return d_prefix_len + slot * slot_len(); }

    double sample_rate_hz() const { return d_delay_bins * d_subcarrier_spacing_hz; }
    double device_rate_hz() const { return sample_rate_hz() * d_oversampling; }
    double duration_s() const { return frame_len() / sample_rate_hz(); }
    double wavelength_m() const { return speed_of_light_mps / d_carrier_hz; }
    //! Roll-off of the raised-cosine pulse; 0 is a sinc.
    double rolloff() const { return d_oversampling > 1 ? 0.25 : 0.0; }

    //! One Doppler bin, in cycles per sample.
    double doppler_bin_cycles() const { return 1.0 / d_doppler_bins / slot_len(); }
    double range_bin_m() const { return speed_of_light_mps / (2 * sample_rate_hz()); }
    double velocity_bin_mps() const
    {
        return doppler_bin_cycles() * sample_rate_hz() * wavelength_m() / 2;
    }

private:
    int d_delay_bins;
    int d_doppler_bins;
    double d_subcarrier_spacing_hz;
    double d_carrier_hz;
    bool d_slot_prefix;
    int d_prefix_len;
    int d_oversampling;
};

} // namespace gr::otfs
