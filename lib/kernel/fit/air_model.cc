// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/air_model.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/slot_alias.h"

#include <algorithm>
#include <utility>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 16384;
// Reference samples that an echo at the map's edge reads beyond it, and its filter beyond those.
constexpr int echo_slack = window::margin + 3 + delay_filter::reach;
constexpr int slack = echo_slack + shared_filter::reach + 1;
// A filter that is moved this far along its slope errs by -60 dB.
constexpr double max_filter_move_bins = 0.02;

// The steps' own error repeats so often that it falls outside the map.
int step_len(const window& window, int longest)
{
    int len = longest;
    while (len > 32 && len * window.frame().doppler_bin_cycles() * window.rows() > 1)
        len /= 2;
    return len;
}

} // namespace

air_model::air_model(const window& window)
    : d_frame(window.frame()),
      d_before(window.cols() + slack + (has_slot_prefixes(d_frame) ? d_frame.delay_bins() : 0)),
      d_reference_len(d_before + d_frame.frame_len() + slack),
      d_step_len(step_len(window, run_len)),
      d_sampler(d_frame.rolloff(), std::min(sinc_reach, 2 * d_reference_len), d_reference_len),
      d_padded(d_reference_len + 2 * d_sampler.reach()),
      d_halves(d_reference_len),
      d_reference{ planar(d_reference_len), planar(d_reference_len) },
      d_sums(max_antennas, planar(run_len)),
      d_echo(run_len)
{
}

void air_model::load(const radar_frame& frame)
{
    d_tx = frame.tx;
    d_previous_tx = frame.previous_tx;
    d_doubled = false;
    d_last_cancelled_delay = -HUGE_VAL;
    for (const static_path& cancelled : frame.info.cleaned.static_paths)
        d_last_cancelled_delay = std::max(d_last_cancelled_delay, cancelled.delay);
}

// The frame that follows is not known yet. The best guess is zero, unless frames repeat, as a
// pilot's do: then a spectral line at the band's edge would make that error coherent.
void air_model::double_reference()
{
    const int frame_len = d_frame.frame_len();
    cfloat* reference = &d_padded[d_sampler.reach()];
    cfloat* start = reference + d_before;
    const int past = std::min(d_sampler.reach() + d_before, frame_len);
    if (!d_previous_tx.empty())
        std::copy_n(d_previous_tx.end() - past, past, start - past);
    if (d_previous_tx.empty() || !std::isfinite(energy(start - past, past)))
        std::fill_n(start - past, past, 0);
    cfloat* next = std::copy(d_tx.begin(), d_tx.end(), start);
    const int future = std::min(d_sampler.reach() + slack, frame_len);
    const bool repeats = !d_previous_tx.empty() && std::equal(start, next, d_previous_tx.begin());
    if (repeats)
        std::copy_n(d_tx.begin(), future, next);
    else if (d_repeated)
        std::fill_n(next, future, 0);
    d_repeated = repeats;

    d_sampler.run(reference,
                  d_reference_len,
                  d_halves.data(),
                  { start - past, past + frame_len + (repeats ? future : 0) });
    split(d_reference[0].at(), reference, d_reference_len);
    split(d_reference[1].at(), d_halves.data(), d_reference_len);
    d_doubled = true;
}

void air_model::filter_reference(const shared_filter& filter, int first, int count)
{
    for (int half = 0; half < 2; ++half)
        for (const auto& [half_bins, gain] : filter.taps) {
            const int from = wrap(half - half_bins, 2), shift = (half - half_bins - from) / 2;
            add_scaled(d_filtered[half].at(first),
                       d_reference[from].at(first + shift),
                       cfloat(gain),
                       count);
        }
}

// The canceller has taken the mean of an echo's rotation, if it lies among the static paths.
cdouble air_model::static_part(const echo& echo, const std::vector<sample_range>& kept) const
{
    if (echo.delay > d_last_cancelled_delay + 0.5)
        return 0;
    const double rate = d_frame.doppler_bin_cycles();
    const int step = echo.chirp == 0 ? d_frame.frame_len() : std::max(d_frame.frame_len() / 32, 1);
    cdouble sum = 0;
    double total = 0;
    for (const auto& [first, count] : kept)
        for (int done = 0; done < count; done += step) {
            const double len = std::min(step, count - done);
            const double t = (first + done + (len - 1) / 2 - middle_sample(d_frame)) * rate;
            sum += len * sinc((echo.doppler + echo.chirp * t) * len * rate) *
                   turn((echo.doppler + echo.chirp * t / 2) * t);
            total += len;
        }
    return echo.gain * sum / total;
}

void air_model::synthesise(const std::vector<echo>& echoes,
                           const antenna_array& array,
                           const shared_filter& filter,
                           const std::vector<sample_range>& kept,
                           span<cfloat> out)
{
    if (!d_doubled)
        double_reference();
    if (!filter.taps.empty()) {
        for (planar& half : d_filtered) {
            half.re.assign(d_reference_len, 0);
            half.im.assign(d_reference_len, 0);
        }
        const int edge = shared_filter::reach + 1;
        for (int first = edge; first < d_reference_len - edge; first += run_len)
            filter_reference(filter, first, std::min(run_len, d_reference_len - edge - first));
    }
    auto& reference = filter.taps.empty() ? d_reference : d_filtered;

    if (d_rotations.re.size() < echoes.size() * run_len)
        d_rotations = planar(echoes.size() * run_len);
    std::vector<path> paths;
    paths.reserve(echoes.size());
    for (const echo& echo : echoes) {
        paths.push_back({ echo,
                          delay_filter(echo.delay, d_frame.rolloff()),
                          echo.delay,
                          d_rotations.at(std::ptrdiff_t(paths.size()) * run_len),
                          cfloat(static_part(echo, kept)),
                          antenna_gains(array, echo) });
        fill_rotation(paths.back().rotation, echo.doppler * d_frame.doppler_bin_cycles(), run_len);
    }
    const rows_out antennas{ out.data(), d_frame.frame_len() };
    int written = 0;
    const auto skip_to = [&](int end) {
        for (int i = 0; i < array.size(); ++i)
            std::fill(antennas[i] + written, antennas[i] + end, 0);
    };
    for (const auto& [start, len] : kept) {
        skip_to(start);
        written = start + len;
        for (int first = start; first < start + len; first += run_len) {
            const int count = std::min(run_len, start + len - first);
            sum_paths(paths,
                      array.size(),
                      { reference[0].at(d_before + first), reference[1].at(d_before + first) },
                      first,
                      count);
            for (int i = 0; i < array.size(); ++i)
                join(antennas[i] + first, d_sums[i].at(), count);
        }
    }
    skip_to(d_frame.frame_len());
}

// Each path is rendered once, however many antennas hear it.
void air_model::sum_paths(
    std::vector<path>& paths, int antennas, doubled_ptr reference, int first, int count)
{
    for (int i = 0; i < antennas; ++i)
        zero(d_sums[i].at(), count);
    for (path& each : paths) {
        if (antennas == 1) {
            add_path(d_sums[0].at(), each, reference, first, count);
            continue;
        }
        zero(d_echo.at(), count);
        add_path(d_echo.at(), each, reference, first, count);
        for (int i = 0; i < antennas; ++i)
            add_scaled(d_sums[i].at(), d_echo.at(), each.heard[i], count);
    }
}

void air_model::add_path(
    planar_ptr sum, path& path, doubled_ptr reference, int first, int count) const
{
    const echo& echo = path.shape;
    const double rate = d_frame.doppler_bin_cycles();
    const int step = echo.chirp == 0 && echo.slide == 0 ? run_len : d_step_len;
    for (int done = 0; done < count; done += step) {
        const int len = std::min(step, count - done);
        const double start = (first + done - middle_sample(d_frame)) * rate;
        const double middle = start + (len - 1) / 2.0 * rate;
        const double delay = echo.delay + echo.slide * middle;
        if (std::abs(delay - path.filter_delay) > max_filter_move_bins) {
            path.filter_delay = delay + std::copysign(0.9 * max_filter_move_bins, echo.slide);
            path.filter = delay_filter(path.filter_delay, d_frame.rolloff());
        }
        // A step after a whole one, at a steady velocity, needs no sine.
        if (echo.chirp != 0 || first + done != path.next_first)
            path.gain = echo.gain * turn(echo.doppler * start + echo.chirp * middle * middle / 2);
        if (path.next_first < 0)
            path.gain_step = turn(echo.doppler * rate * step);
        const cfloat gain(std::exchange(path.gain, path.gain * path.gain_step));
        path.next_first = first + done + step;
        (echo.slide == 0 ? path.filter : path.filter.moved(delay - path.filter_delay))
            .add(sum + done,
                 { reference.whole + done, reference.half + done },
                 len,
                 path.rotation,
                 gain,
                 -path.cancelled);
    }
}

} // namespace gr::otfs::kernel
