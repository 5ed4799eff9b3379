// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The levels that noise alone passes at a given rate. A CFAR's cells hold the mean power of
// `looks` independent maps, and `count` of them train it.

namespace gr::otfs::kernel {

//! What multiplies the sum of the training cells.
double averaging_factor(int count, int looks, double pfa);

//! The place, from 1, of the training cell that an ordered-statistic CFAR takes.
constexpr int ordered_rank(int count) { return (3 * count + 3) / 4; }
//! What multiplies that cell.
double ordered_factor(int count, int looks, double pfa);
//! Its mean, in noise of unit power.
double ordered_mean(int count, int looks);

//! For a peak that may lie between the cells, and in any of `direction_bins`; over the noise.
double off_grid_threshold(double pfa, double direction_bins);

} // namespace gr::otfs::kernel
