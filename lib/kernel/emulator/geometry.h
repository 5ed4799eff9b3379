// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where the antennas and the targets are. Waves are plane across the array, and reach all its
// antennas within a small part of a sample, so an azimuth is only a phase on each.

#include "kernel/detect/antenna_array.h"
#include "kernel/dsp/numbers.h"
#include <gnuradio/otfs/target.h>

#include <array>
#include <optional>

namespace gr::otfs::kernel {

/*!
 * A place in the plane, in metres, on one target's axes. The receiver is at 0, the target starts on
 * the real axis, and azimuth grows towards the imaginary one.
 */
using position = cdouble;

//! How far a target's centre is along the real axis. It is negative once it has passed the radar.
double signed_range_m(const target& target, double time_s);

//! A target's centre at one time.
struct motion {
    position place;
    cdouble velocity_mps;
    //! A target that runs into the radar turns back, and so keeps its azimuth.
    bool has_turned;
};

motion motion_at(const target& target, double time_s);

//! The path from the transmitter, by way of a place near one target, to the receiver.
class echo_path
{
public:
    //! \param transmitter_m its x and y; empty if it is at the receiver
    echo_path(const target& start, const std::vector<double>& transmitter_m);

    //! Half the path beyond the direct one.
    double range_m(position place) const;
    //! Half the rate at which the path shortens, given that at which the receiver is approached.
    double velocity_mps(const motion& centre, double approach_mps) const;
    //! The range in the radar equation.
    double spreading_m(position place) const;
    //! The sine of the azimuth from which the echo arrives.
    double sine(position place) const;

private:
    cdouble d_bearing;
    std::optional<position> d_transmitter;
};

//! The receive antennas. It takes the positions that the receiver's antenna_array takes.
class antenna_line
{
public:
    //! Only the first size() count.
    using phases = std::array<cdouble, max_antennas>;

    antenna_line(const std::vector<double>& positions_m, double wavelength_m);

    int size() const { return int(d_wavelengths.size()); }
    //! With which each antenna hears a wave from the azimuth that has this sine.
    phases steer(double sine) const;

private:
    std::vector<double> d_wavelengths;
};

//! Where each antenna's samples go.
class antenna_rows
{
public:
    antenna_rows(cfloat* only = nullptr) : d_rows{ only } {}
    //! The rows of one array.
    antenna_rows(cfloat* first, int antennas, std::ptrdiff_t stride);

    cfloat*& operator[](int antenna) { return d_rows[antenna]; }
    cfloat* operator[](int antenna) const { return d_rows[antenna]; }
    antenna_rows operator+(std::ptrdiff_t step) const;

private:
    std::array<cfloat*, max_antennas> d_rows{};
};

//! A seed for each antenna's own noise. The first has `seed` itself.
uint64_t antenna_seed(uint64_t seed, int antenna);

} // namespace gr::otfs::kernel
