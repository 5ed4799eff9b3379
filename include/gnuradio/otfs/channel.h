// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>
#include <gnuradio/otfs/target.h>

#include <optional>
#include <vector>

namespace gr::otfs {

/*!
 * \brief Emulates point targets at fractional delays and Dopplers, and white noise.
 *
 * Input and output: any sample stream for the "air" model, grids for the paper's "ideal" one.
 * There is one output for each antenna.
 * Output sample n belongs to input sample n, and a finite stream comes out whole.
 * Message port `command`: a dict with `snr_db`, or `targets` as a list of dicts, or both.
 *
 * Tags: with "air" each stays on its item, and with "ideal" they travel as in gr::otfs::modulator.
 * `otfs_stream` is checked, and written anew with the frame's sample rate and carrier.
 */
class OTFS_API channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel>;

    /*!
     * \param snr_db a 0 dB target's echo power over the noise power, per sample; none for no noise
     * \param moving whether ranges follow the velocities from frame to frame
     * \param reference_range_m where a cross-section of 1 m^2 is a 0 dB target
     */
    static sptr make(const frame& frame,
                     const std::vector<target>& targets = {},
                     std::optional<double> snr_db = std::nullopt,
                     const std::string& model = "air",
                     bool moving = false,
                     double reference_range_m = 1000,
                     uint64_t seed = 0);

    /*!
     * The same with several receive antennas, or with the transmitter away from them.
     * \param positions_m 2 to 8 places on a line, or none for one antenna. An antenna at x hears a
     *        target with the phase 2 pi x sin(azimuth) / wavelength.
     * \param transmitter_m its x, along that line, and y, along broadside; none for a monostatic
     *        radar. Delays then count from the direct path, which is a target at range zero.
     */
    static sptr make(const frame& frame,
                     const std::vector<target>& targets,
                     std::optional<double> snr_db,
                     const std::string& model,
                     bool moving,
                     double reference_range_m,
                     uint64_t seed,
                     const std::vector<double>& positions_m,
                     const std::vector<double>& transmitter_m = {});

    //! Takes effect at the next frame.
    virtual void set_targets(const std::vector<target>& targets) = 0;
    virtual void set_snr_db(std::optional<double> snr_db) = 0;
};

} // namespace gr::otfs
