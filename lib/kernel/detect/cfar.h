// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/receiver_options.h"
#include <gnuradio/otfs/window.h>

#include <cstdint>
#include <vector>

namespace gr::otfs::kernel {

//! The peaks of one map that passed the threshold.
struct detections {
    double pfa = receiver_options().pfa;
    std::vector<int32_t> cells; //!< row * cols + col
    std::vector<float> noise;   //!< mean power of the floor round each
};

//! Returns a false alarm rate if it is one that the detector takes.
double checked_pfa(double pfa);

/*!
 * Two-dimensional CFAR, cell-averaging ("ca") or ordered-statistic ("os", at the upper quartile).
 * Near the map's edge the training ring is cut short, and the threshold is made for what is left.
 */
class cfar
{
public:
    cfar(const window& window, const receiver_options& options);

    double pfa() const { return d_pfa; }
    void set_pfa(double pfa);

    //! The cells over their threshold that are also the highest of their eight neighbours.
    //! Of several antennas' maps, one after the other, it takes the mean power.
    //! \param looks how many of their floors count as independent
    detections detect(const cfloat* maps, int antennas = 1, int looks = 1);
    //! Marks every cell over its threshold, outside the margin.
    void exceeds(const cfloat* map, bool* mask);

private:
    struct box {
        int top, bottom, left, right; // half-open
        int area() const { return (bottom - top) * (right - left); }
    };

    box around(int row, int col, int radius) const;
    int training_count(int row, int col) const;
    bool load(const cfloat* maps, int antennas, int looks);
    void flag_candidates(int row);
    const double* integral_row(int row) const { return &d_integral[size_t(row) * (d_cols + 1)]; }
    double sum(const box& cells) const;
    double factor(int count);
    bool over_threshold(int row, int col);
    float noise(int row, int col);

    int d_rows, d_cols;
    bool d_ordered;
    int d_guard, d_outer;
    double d_pfa = 0;
    int d_looks = 1;
    std::vector<double> d_factors; // by looks and training cells; 0 until needed
    aligned_vector<float> d_power;
    float d_least_power = 0;
    std::vector<double> d_integral;
    std::vector<uint8_t> d_flags;
    std::vector<float> d_training;
};

} // namespace gr::otfs::kernel
