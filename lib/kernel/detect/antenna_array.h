// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/report.h"

#include <array>

namespace gr::otfs::kernel {

constexpr int max_antennas = 8;
//! A value for each antenna, and zeros after the last.
using antenna_vector = std::array<cfloat, max_antennas>;

/*!
 * Antennas on a line.
 *
 * A direction is the sine of the azimuth, in bins of about one beamwidth. They are scaled so that
 * an echo's peak is as sharp along them as along delay and Doppler.
 */
class antenna_array
{
public:
    //! How far a calibrated array's response may be from the ideal, as a share of its energy.
    static constexpr double calibration_error = 0.003;

    struct beam {
        double direction = 0;
        cfloat gain = 0;
    };

    //! \param positions_m none for a single antenna
    antenna_array(const std::vector<double>& positions_m, double wavelength_m);
    static const antenna_array& single() noexcept;
    //! \param antennas ascending
    antenna_array without(const std::vector<int>& antennas) const;

    int size() const { return int(d_places.size()); }
    //! The extent of the directions that can be told apart.
    double direction_bins() const { return 2 * d_reach; }
    //! An antenna's phase, in cycles for each bin of direction.
    double place(int antenna) const { return d_places[antenna]; }

    //! The response to a direction, with unit energy.
    antenna_vector steering(double direction) const;
    //! The direction that best explains the values, to an eighth of a bin,
    beam coarse_beam(const antenna_vector& values) const;
    //! and exactly.
    beam best_beam(const antenna_vector& values) const;
    cfloat match(const antenna_vector& steering, const antenna_vector& values) const;

    /*!
     * The azimuth of an echo. All but `direction` are relative to the noise.
     * \param variance the direction's, if the array were ideal
     * \param misfit the energy at the echo's range and velocity that no direction explains
     */
    bearing bearing_of(double direction, double variance, double snr, double misfit) const;

private:
    //! A direction whose response is much like that of broadside.
    struct grating_lobe {
        double direction;
        double loss; //!< the share of the energy that differs
    };

    explicit antenna_array(std::vector<double> wavelengths);
    void find_grating_lobes();
    const std::vector<cfloat>& scan(const antenna_vector& values) const;
    beam polish(const antenna_vector& values, double direction) const;
    double degrees(double direction) const;

    std::vector<double> d_wavelengths, d_places;
    double d_endfire = 0; // the direction at 90 degrees
    double d_period = 0;  // of the response, if that repeats
    double d_reach = 0;
    std::vector<grating_lobe> d_lobes;
    // For each antenna, its conjugate response at directions from -d_reach to d_reach.
    std::vector<cfloat> d_grid;
    int d_grid_len = 0;
    double d_grid_step = 0;
};

} // namespace gr::otfs::kernel
