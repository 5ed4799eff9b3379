// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/wide_search.h"
#include "kernel/detect/correlator.h"
#include "kernel/dsp/fft.h"

#include <memory>

namespace gr::otfs::kernel {

struct outside_echo {
    int delay;
    double cycles; //!< the Doppler shift, a sample, in the middle of the frame
    double bend;   //!< the phase that acceleration adds at the frame's ends, in turns
};

//! Finds strong echoes that are off the map. Their sidelobes raise its floor, and no fit sees them.
class outside_echoes
{
public:
    //! The lags that cancel an echo between two samples, or behind a filter.
    static constexpr int lag_reach = 12;

    explicit outside_echoes(const window& window);

    //! Call it for each new frame.
    void begin() { d_search.begin(); }
    //! Takes the quick look that the next two start from.
    void search(const radar_frame& frame, span<const cfloat> residual);
    std::vector<outside_echo> find(const radar_frame& frame, span<const cfloat> residual);
    //! The echoes on the map, if they make most of the residual.
    std::vector<outside_echo> find_dominant(const radar_frame& frame, span<const cfloat> residual);
    //! The lags round the echo's delay that keep off the map; all of them for an echo on it.
    std::vector<int> lags(const outside_echo& echo) const;
    //! Delays a copy of what was sent by `delay`, and gives it the echo's Doppler shift.
    //! \param out may be `sent.tx`, if the delay is 0
    void
    render(const radar_frame& sent, int delay, const outside_echo& echo, span<cfloat> out) const;

private:
    bool near_in_range(int delay) const;
    bool near_in_speed(double cycles) const;
    bool near_map(int delay, double cycles) const;
    cfloat phase_at(const outside_echo& echo, int first) const;
    void add_up(const radar_frame& frame, const std::vector<outside_echo>& echoes, int step);
    bool surely_off_map(const radar_frame& frame, const std::vector<outside_echo>& echoes);
    samples correlate_chunks(const radar_frame& frame,
                             span<const cfloat> residual,
                             rough_echo echo,
                             int used_len);
    std::optional<double> strongest_line(const samples& chunks, rough_echo echo, bool on_map);
    std::optional<outside_echo>
    refine(const radar_frame& frame, span<const cfloat> residual, rough_echo echo, bool on_map);
    bool shows_on_map(const radar_frame& frame, const std::vector<outside_echo>& echoes);

    window d_window;
    int d_frame_len, d_last_delay;
    wide_search d_search;
    std::vector<rough_echo> d_rough;
    int d_chunk_len;
    fft d_across_chunks;
    std::vector<float> d_taper;
    double d_incoherent_power = 0; // of the last chunks: what a sum of them holds by chance
    std::unique_ptr<correlator> d_correlator; // made when first needed
    std::optional<planar_fft> d_chunk_fft;    // likewise
    samples d_sum, d_map;
};

} // namespace gr::otfs::kernel
