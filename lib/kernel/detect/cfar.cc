// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/cfar.h"
#include "kernel/check.h"
#include "kernel/detect/dead_antennas.h"
#include "kernel/detect/thresholds.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <cstring>

namespace gr::otfs::kernel {
namespace {

constexpr int margin = window::margin;
constexpr int min_training_cells = 8;
// Under this share of the map's energy a cell is rounding error, which is no noise to detect in.
constexpr double rounding_power = 1e-12;

// Of equal neighbours, the first in reading order is the peak.
OTFS_CLONES void flag_peaks(uint8_t* flags, const float* row, int cols)
{
    const float *above = row - cols, *below = row + cols;
#pragma omp simd
    for (int i = margin; i < cols - margin; ++i) {
        const float x = row[i];
        flags[i] = (x > above[i - 1]) & (x > above[i]) & (x > above[i + 1]) & (x > row[i - 1]) &
                   (x >= row[i + 1]) & (x >= below[i - 1]) & (x >= below[i]) & (x >= below[i + 1]);
    }
}

[[gnu::always_inline]] inline double
box_sum(const double* top, const double* bottom, int left, int right)
{
    return bottom[right] - bottom[left] - top[right] + top[left];
}

//! A box that slides along a row: its top and bottom in the summed-area table, and its half width.
struct sliding_box {
    const double *top, *bottom;
    int radius;
    double sum(int col) const { return box_sum(top, bottom, col - radius, col + radius + 1); }
};

OTFS_CLONES void clear_under_average(uint8_t* flags,
                                     const float* power,
                                     sliding_box outer,
                                     sliding_box guard,
                                     double factor,
                                     int cols)
{
#pragma omp simd
    for (int i = outer.radius; i < cols - outer.radius; ++i)
        flags[i] &= power[i] > factor * (outer.sum(i) - guard.sum(i));
}

//! out[i] = above[i] + power[0] + ... + power[i]
void running_sums(double* out, const double* above, const float* power, int count)
{
    double running = 0;
    int i = 0;
    // Two at a time, because each addition must wait for the last.
    for (; i + 2 <= count; i += 2) {
        const double first = power[i];
        out[i] = above[i] + (running + first);
        running += first + power[i + 1];
        out[i + 1] = above[i + 1] + running;
    }
    if (i < count)
        out[i] = above[i] + (running + power[i]);
}

OTFS_CLONES int count_below(const float* corner, int stride, int rows, int cols, float level)
{
    int count = 0;
    for (int row = 0; row < rows; ++row, corner += stride)
        for (int col = 0; col < cols; ++col)
            count += corner[col] < level;
    return count;
}

} // namespace

double checked_pfa(double pfa)
{
    receiver_options options;
    options.pfa = pfa;
    return options.checked().pfa;
}

cfar::cfar(const window& window, const receiver_options& options)
    : d_rows(window.rows()),
      d_cols(window.cols()),
      d_ordered(options.checked().cfar == "os"),
      d_guard(options.guard_cells),
      d_outer(d_guard + options.training_cells),
      d_power(window.map_len()),
      d_integral(d_ordered ? 0 : size_t(d_rows + 1) * (d_cols + 1)),
      d_flags(d_cols)
{
    set_pfa(options.pfa);
    // Only the rings near a corner are cut short, so it is enough to check those.
    for (int row = margin; row < std::min(d_rows - margin, d_outer + margin + 1); ++row)
        for (int col = margin; col < std::min(d_cols - margin, d_outer + margin + 1); ++col)
            if (training_count(row, col) < min_training_cells)
                refuse("guard_cells = ",
                       d_guard,
                       " leaves fewer than ",
                       min_training_cells,
                       " training cells in a map of ",
                       d_rows,
                       " x ",
                       d_cols,
                       "; lower it or widen the window");
}

void cfar::set_pfa(double pfa)
{
    if (checked_pfa(pfa) == d_pfa)
        return;
    d_pfa = pfa;
    d_factors.clear();
}

detections cfar::detect(const cfloat* maps, int antennas, int looks)
{
    detections found{ d_pfa, {}, {} };
    if (!load(maps, antennas, looks))
        return found;
    for (int row = margin; row < d_rows - margin; ++row) {
        flag_candidates(row);
        const uint8_t* flags = d_flags.data();
        for (const void* flag = std::memchr(flags, 1, d_cols); flag;) {
            const auto col = static_cast<int>(static_cast<const uint8_t*>(flag) - flags);
            if (over_threshold(row, col)) {
                found.cells.push_back(row * d_cols + col);
                found.noise.push_back(noise(row, col));
            }
            flag = std::memchr(flags + col + 1, 1, d_cols - col - 1);
        }
    }
    return found;
}

void cfar::exceeds(const cfloat* map, bool* mask)
{
    std::fill_n(mask, d_power.size(), false);
    if (!load(map, 1, 1))
        return;
    for (int row = margin; row < d_rows - margin; ++row)
        for (int col = margin; col < d_cols - margin; ++col)
            mask[row * d_cols + col] = over_threshold(row, col);
}

// Flags a row's peaks, less those that can be seen to fail many at a time.
void cfar::flag_candidates(int row)
{
    const float* power = &d_power[size_t(row) * d_cols];
    flag_peaks(d_flags.data(), power, d_cols);
    if (d_ordered || d_cols <= 2 * d_outer)
        return;
    const auto sliding = [&](int radius) {
        const box cells = around(row, 0, radius);
        return sliding_box{ integral_row(cells.top), integral_row(cells.bottom), radius };
    };
    clear_under_average(d_flags.data(),
                        power,
                        sliding(d_outer),
                        sliding(d_guard),
                        factor(training_count(row, d_outer)),
                        d_cols);
}

cfar::box cfar::around(int row, int col, int radius) const
{
    return { std::max(row - radius, 0),
             std::min(row + radius + 1, d_rows),
             std::max(col - radius, 0),
             std::min(col + radius + 1, d_cols) };
}

int cfar::training_count(int row, int col) const
{
    return around(row, col, d_outer).area() - around(row, col, d_guard).area();
}

bool cfar::load(const cfloat* maps, int antennas, int looks)
{
    d_looks = looks;
    const int cells = antennas * d_rows * d_cols;
    const double total = energy(maps, cells) / antennas;
    if (!std::isfinite(total))
        return false;
    d_least_power = static_cast<float>(total * rounding_power);
    mean_powers({ maps, cells }, d_power);

    // A summed-area table gives any box's sum in four reads.
    for (size_t row = 0; !d_ordered && row < size_t(d_rows); ++row) {
        const float* power = &d_power[row * d_cols];
        const double* above = &d_integral[row * (d_cols + 1) + 1];
        double* here = &d_integral[(row + 1) * (d_cols + 1) + 1];
        running_sums(here, above, power, d_cols);
    }
    return true;
}

double cfar::sum(const box& cells) const
{
    return box_sum(integral_row(cells.top), integral_row(cells.bottom), cells.left, cells.right);
}

// What multiplies the training cells' sum ("ca") or their ranked value ("os").
double cfar::factor(int count)
{
    const size_t place = size_t(d_looks - 1) * (2 * d_outer + 1) * (2 * d_outer + 1) + count;
    d_factors.resize(std::max(d_factors.size(), place + 1));
    double& factor = d_factors[place];
    if (factor == 0)
        factor = (d_ordered ? ordered_factor : averaging_factor)(count, d_looks, d_pfa);
    return factor;
}

bool cfar::over_threshold(int row, int col)
{
    const float power = d_power[row * d_cols + col];
    const box outer = around(row, col, d_outer), guard = around(row, col, d_guard);
    const int count = outer.area() - guard.area();
    if (power <= d_least_power)
        return false;
    if (!d_ordered)
        return power > factor(count) * (sum(outer) - sum(guard));

    // The ranked value is under a level exactly when enough cells are, so nothing is sorted.
    const auto below = [&, level = static_cast<float>(power / factor(count))](const box& cells) {
        return count_below(&d_power[cells.top * d_cols + cells.left],
                           d_cols,
                           cells.bottom - cells.top,
                           cells.right - cells.left,
                           level);
    };
    const int all_below = below(outer);
    return all_below >= ordered_rank(count) && all_below - below(guard) >= ordered_rank(count);
}

float cfar::noise(int row, int col)
{
    const box outer = around(row, col, d_outer);
    const int count = training_count(row, col);
    if (!d_ordered) {
        const double mean = (sum(outer) - sum(around(row, col, d_guard))) / count;
        return std::max(static_cast<float>(mean), d_least_power);
    }

    d_training.clear();
    for (int r = outer.top; r < outer.bottom; ++r)
        for (int c = outer.left; c < outer.right; ++c)
            if (std::max(std::abs(r - row), std::abs(c - col)) > d_guard)
                d_training.push_back(d_power[r * d_cols + c]);
    const auto ranked = d_training.begin() + (ordered_rank(count) - 1);
    std::nth_element(d_training.begin(), ranked, d_training.end());
    return std::max(static_cast<float>(*ranked / ordered_mean(count, d_looks)), d_least_power);
}

} // namespace gr::otfs::kernel
