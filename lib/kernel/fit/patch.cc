// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/patch.h"
#include "kernel/dsp/climb.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

namespace gr::otfs::kernel {
namespace {

constexpr int len = lane_count; // A map has at least this many columns.
using line = std::array<cfloat, len>;
using taps = std::array<float, len>;

int first_cell(double place, int cells)
{
    return int(std::clamp(place - (len / 2.0 - 1), 0.0, double(std::max(cells - len, 0))));
}

// The sinc of an echo at `place`, over `count` cells. Its numerator only alternates in sign.
OTFS_CLONES taps sinc_taps(double place, int count, patch::scaling kept)
{
    constexpr lanes cells{ 0, 1, 2, 3, 4, 5, 6, 7 };
    // Off a whole bin by a hair, so that no distance is zero.
    const double nearest = std::rint(place);
    const auto fraction = float(place - nearest + (place == nearest ? 1e-6 : 0));
    lanes values =
        cells < float(count) ? conjugating / (fraction + (float(nearest) - cells)) : lanes{};
    const float size = total(values * values), sign = int64_t(nearest) % 2 ? -1 : 1;
    values *= kept == patch::unit_gain ? sign * float(pi) / (std::sin(float(pi) * fraction) * size)
                                       : sign * std::copysign(1 / std::sqrt(size), fraction);
    taps out;
    store(out.data(), values);
    return out;
}

// The weighted sum of the first rows.
OTFS_CLONES line sum_rows(rows_in cells, int rows, const taps& weights)
{
    lanes left{}, right{};
    for (int row = 0; row < rows; ++row) {
        left += load(cells[row]) * weights[row];
        right += load(cells[row] + len / 2) * weights[row];
    }
    line sums;
    store(sums.data(), left);
    store(&sums[len / 2], right);
    return sums;
}

cfloat weighted_sum(const cfloat* values, const taps& weights)
{
    cfloat sum = 0;
    for (int i = 0; i < len; ++i)
        sum += weights[i] * values[i];
    return sum;
}

double climb_line(const line& values, int count, double place, double step)
{
    return climb(place, step, 0.3, [&](double at) {
        return std::sqrt(
            std::norm(weighted_sum(values.data(), sinc_taps(at, count, patch::unit_noise))));
    });
}

} // namespace

patch::patch(const map_model& model, const cfloat* maps, const echo& place)
    : d_cols(model.window().cols()),
      d_map_len(model.window().map_len()),
      d_antennas(model.array().size()),
      d_rows(std::min(model.window().rows(), len))
{
    const window& window = model.window();
    const int col = first_cell(place.delay - window.first_delay_bin(), window.cols());
    const int row = first_cell(place.doppler - window.first_doppler_bin(), window.rows());
    d_corner = maps + row * d_cols + col;
    d_first_delay = window.first_delay_bin() + col;
    d_first_doppler = window.first_doppler_bin() + row;
    d_across = place.delay - d_first_delay;
    d_down = place.doppler - d_first_doppler;
}

antenna_vector patch::matches(scaling kept) const
{
    const taps across = sinc_taps(d_across, len, kept), down = sinc_taps(d_down, d_rows, kept);
    antenna_vector sums{};
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        sums[antenna] = weighted_sum(
            sum_rows({ d_corner + antenna * d_map_len, d_cols }, d_rows, down).data(), across);
    return sums;
}

void patch::climb(const antenna_vector& steering)
{
    std::array<cfloat, size_t(len) * len> beam{};
    const rows_out cells{ beam.data(), len };
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (int row = 0; row < d_rows; ++row)
            add_scaled(cells[row],
                       d_corner + antenna * d_map_len + row * d_cols,
                       std::conj(steering[antenna]),
                       len);

    for (const double step : { 0.25, 0.08 }) {
        const line row =
            sum_rows({ beam.data(), len }, d_rows, sinc_taps(d_down, d_rows, unit_noise));
        d_across = climb_line(row, len, d_across, step);
        const taps across = sinc_taps(d_across, len, unit_noise);
        line column{};
        for (int i = 0; i < d_rows; ++i)
            column[i] = weighted_sum(cells[i], across);
        d_down = climb_line(column, d_rows, d_down, step);
    }
}

} // namespace gr::otfs::kernel
