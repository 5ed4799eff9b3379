// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/moving_echo.h"

#include <deque>

namespace gr::otfs::kernel {

/*!
 * r[n] = sum_i h_i s(n - l_i) e^(j2 pi nu_i (n - l_i) / fs) + w[n] on an endless stream.
 * Each antenna has its own phase on h_i, and its own noise.
 *
 * A band-limited delay looks ahead, so output comes later than input, and finish() brings the
 * rest. Plain points move between frames, and other targets within them. A sample that is not
 * finite comes out as NaN, and spoils no other.
 */
class air_channel
{
public:
    explicit air_channel(const frame& frame);

    //! Input that push() may be given before there is output to pull.
    int room() const;
    void push(const cfloat* in, int count);
    //! Declares the end of the input.
    void finish() { d_finished = true; }
    //! Samples pushed and not yet pulled.
    int64_t pending() const { return d_pushed - d_pulled; }
    //! True if pull() would give something.
    bool ready() const;
    //! Returns how many samples were written, for each of the scene's antennas.
    int pull(scene& scene, const antenna_rows& out, int max_count);

private:
    struct active_path {
        path echo;
        delay_filter filter;
        planar rotation;
    };

    int64_t renderable() const;
    void double_next_block();
    void start_frame(scene& scene, uint64_t index);
    void render(const antenna_rows& out, int count);

    frame d_frame;
    half_sampler d_sampler;
    samples d_input; // the next block, with the sampler's reach on each side
    int d_input_len;
    samples d_halves;
    planar d_whole, d_half; // the past, from d_history_start to d_doubled
    int64_t d_history_start;
    int64_t d_doubled;
    int64_t d_pushed = 0;
    int64_t d_pulled = 0;
    bool d_finished = false;
    std::deque<int64_t> d_spoilt;
    std::vector<active_path> d_paths;
    std::vector<moving_echo> d_movers;
    planar d_delayed;
    std::vector<planar> d_sums; // one for each antenna
};

} // namespace gr::otfs::kernel
