// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/clutter_space.h"
#include "kernel/dsp/climb.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/outer_products.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// A vector with less than this share of its energy outside a subspace is taken to lie in it.
constexpr double least_new_share = 1e-9;

double energy_of(const samples& vector) { return energy(vector.data(), int(vector.size())); }

void scale(samples& vector, double factor)
{
    for (cfloat& value : vector)
        value *= float(factor);
}

} // namespace

void clutter_space::load(const std::vector<static_path>& paths,
                         const samples& maps,
                         double cell_noise)
{
    d_empty = true;
    d_patterns.clear();
    if (paths.empty())
        return;

    const window& window = d_model.window();
    d_static_down.resize(window.rows());
    d_model.doppler_axis().place(0);
    d_model.doppler_axis().respond(d_static_down.data());
    const double static_energy = energy(d_static_down.data(), d_model.distinct_rows());
    if (!(static_energy > 0))
        return;
    scale(d_static_down, 1 / std::sqrt(static_energy));

    d_empty = false;

    // Every antenna has paths at the same delays, and mostly those of the frame before.
    std::vector<double> delays;
    for (const static_path& path : paths)
        if (path.channel == paths.front().channel)
            delays.push_back(path.delay);
    if (delays != d_delays || d_model.delay_axis().weights != d_band)
        span_paths(delays);
    std::vector<samples> all_paths(d_model.array().size(), samples(window.cols()));
    for (size_t i = 0; i < paths.size(); ++i) {
        const samples& response = d_responses[i % delays.size()];
        add_scaled(all_paths[paths[i].channel].data(),
                   response.data(),
                   cfloat(paths[i].gain),
                   int(response.size()));
    }
    if (window.circular())
        return;

    // Phase noise turns all the paths together, and an antenna that shakes only the strongest.
    for (int antenna = 0; antenna < int(all_paths.size()); ++antenna)
        if (samples& own = all_paths[antenna]; std::isnormal(energy_of(own))) {
            scale(own, 1 / std::sqrt(energy_of(own)));
            add_pattern(antenna, own, least_new_share);
        }

    // The two differ by the weaker paths, which matter only if their sidebands could show.
    samples copy = maps;
    sidebands taken = all_patterns();
    project(copy.data(), taken);
    for (size_t pattern = 0; pattern < taken.size(); ++pattern)
        add_pattern(antenna_of(pattern),
                    strongest_path(all_paths[antenna_of(pattern)]),
                    std::fmax(cell_noise / energy_of(taken[pattern]), least_new_share));
}

void clutter_space::span_paths(const std::vector<double>& delays)
{
    const window& window = d_model.window();
    d_delays = delays;
    d_band = d_model.delay_axis().weights;
    const double last_delay = *std::max_element(delays.begin(), delays.end());
    d_static_cols = std::clamp(int(last_delay) + 1 - window.first_delay_bin(), 1, window.cols());
    d_tails.clear();
    d_responses.assign(delays.size(), {});
    for (size_t i = 0; i < delays.size(); ++i)
        if (delays[i] <= window.cols() + shared_filter::reach)
            add_tail(d_responses[i] = static_response(delays[i]));
}

samples clutter_space::strongest_path(const samples& all_paths)
{
    const window& window = d_model.window();
    const auto by_size = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    const auto match = [&](double delay) {
        const samples response = static_response(delay);
        return dot(response.data(), all_paths.data(), window.cols()) /
               float(std::sqrt(energy_of(response)));
    };
    double delay =
        window.first_delay_bin() +
        double(std::max_element(all_paths.begin(), all_paths.end(), by_size) - all_paths.begin());
    for (const double step : { 0.4, 0.1, 0.03 })
        delay = climb(delay, step, 0.5, [&](double at) { return std::abs(match(at)); });
    samples strongest(window.cols());
    add_scaled(strongest.data(), static_response(delay).data(), match(delay), window.cols());
    return strongest;
}

cfloat* clutter_space::map_of(cfloat* maps, int antenna) const
{
    return maps + std::ptrdiff_t(antenna) * d_model.window().map_len();
}

samples clutter_space::static_response(double delay)
{
    samples response(d_model.window().cols());
    d_model.delay_axis().place(delay);
    d_model.delay_axis().respond(response.data());
    return response;
}

void clutter_space::add_tail(samples response)
{
    const double whole = energy_of(response);
    // Tails are so alike that once would leave them short of orthogonal.
    remove_static_paths(response.data());
    remove_static_paths(response.data());
    const double left = energy(response.data(), d_model.distinct_cols());
    if (left > least_new_share * whole) {
        scale(response, 1 / std::sqrt(left));
        d_tails.push_back(std::move(response));
    }
}

void clutter_space::add_pattern(int antenna, samples response, double least_share)
{
    const int cols = d_model.window().cols();
    const double whole = energy_of(response);
    for (int pass = 0; pass < 2; ++pass)
        for (const auto& [owner, known] : d_patterns)
            if (owner == antenna)
                add_scaled(response.data(),
                           known.data(),
                           -dot(known.data(), response.data(), cols).real(),
                           cols);
    if (const double left = energy_of(response); left > least_share * whole) {
        scale(response, 1 / std::sqrt(left));
        d_patterns.push_back({ antenna, std::move(response) });
    }
}

void clutter_space::remove_static_paths(cfloat* across) const
{
    std::fill_n(across, d_static_cols, 0);
    for (const samples& tail : d_tails)
        add_scaled(across,
                   tail.data(),
                   -dot(tail.data(), across, d_model.distinct_cols()),
                   int(tail.size()));
}

clutter_space::sidebands clutter_space::all_patterns() const
{
    return sidebands(d_patterns.size(), samples(d_model.window().rows()));
}

void clutter_space::project(cfloat* maps, sidebands& taken) const
{
    if (empty())
        return;
    const int rows = d_model.window().rows(), cols = d_model.window().cols();
    std::vector<cfloat> spanned(cols), down(rows);
    for (int antenna = 0; antenna < d_model.array().size(); ++antenna) {
        cfloat* map = map_of(maps, antenna);
        collapse_rows(spanned.data(), map, d_model.distinct_rows(), cols, d_static_down.data());
        std::vector<cfloat> beyond = spanned;
        remove_static_paths(beyond.data());
        add_scaled(spanned.data(), beyond.data(), -1, cols);
        const outer_product static_term{ d_static_down.data(), spanned.data(), -1 };
        add_outer_products(map, map, rows, cols, { &static_term, 1 });
    }

    for (size_t pattern = 0; pattern < taken.size(); ++pattern) {
        if (taken[pattern].empty())
            continue;
        cfloat* map = map_of(maps, antenna_of(pattern));
        const cfloat* across = d_patterns[pattern].across.data();
        for (int row = 0; row < rows; ++row)
            down[row] = dot(across, map + std::ptrdiff_t(row) * cols, cols);
        // j times a real phase has sidebands with w(-k) = -conj(w(k)).
        for (int row = 0, mirror = rows - 1; row <= mirror; ++row, --mirror) {
            down[row] = (down[row] - std::conj(down[mirror])) / 2.0F;
            down[mirror] = -std::conj(down[row]);
        }
        add_scaled(
            down.data(), d_static_down.data(), -dot(d_static_down.data(), down.data(), rows), rows);
        const outer_product term{ down.data(), across, -1 };
        add_outer_products(map, map, rows, cols, { &term, 1 });
        add_scaled(taken[pattern].data(), down.data(), 1, rows);
    }
}

void clutter_space::restore(cfloat* maps, sidebands& taken, size_t pattern) const
{
    cfloat* map = map_of(maps, antenna_of(pattern));
    const outer_product term{ taken[pattern].data(), d_patterns[pattern].across.data(), 1 };
    add_outer_products(map, map, d_model.window().rows(), d_model.window().cols(), { &term, 1 });
    taken[pattern].clear();
}

cfloat clutter_space::taken_at(const echo& place, const sidebands& taken) const
{
    const auto read = [](const samples& values, double cell) {
        cfloat sum = 0;
        for (int i = std::max(int(cell) - 3, 0); i < std::min(int(cell) + 5, int(values.size()));
             ++i)
            sum += values[i] * float(sinc(i - cell));
        return sum;
    };
    const window& window = d_model.window();
    antenna_vector sums{};
    for (size_t pattern = 0; pattern < taken.size(); ++pattern)
        sums[antenna_of(pattern)] +=
            read(taken[pattern], place.doppler - window.first_doppler_bin()) *
            read(d_patterns[pattern].across, place.delay - window.first_delay_bin());
    const antenna_array& array = d_model.array();
    return taken.empty() ? 0 : array.match(array.steering(place.direction), sums);
}

clutter_space::reduced clutter_space::reduce(const map_response& response) const
{
    reduced out{ response.down, {}, {}, response.across, {} };
    for (size_t power = 0; power < out.moving.size(); ++power) {
        auto& moving = out.moving[power];
        out.static_part[power] = dot(d_static_down.data(), moving.data(), d_model.distinct_rows());
        add_scaled(
            moving.data(), d_static_down.data(), -out.static_part[power], int(moving.size()));
        out.mirrored[power].resize(moving.size());
        std::transform(moving.rbegin(),
                       moving.rend(),
                       out.mirrored[power].begin(),
                       [](cfloat value) { return std::conj(value); });
    }
    for (auto& across : out.beyond)
        remove_static_paths(across.data());
    for (const auto& [antenna, pattern] : d_patterns) {
        const cfloat value = dot(pattern.data(), response.across[0].data(), int(pattern.size()));
        const cfloat slope = dot(pattern.data(), response.across[1].data(), int(pattern.size()));
        const auto& [heard, turned] = response.along;
        out.on_pattern.push_back(
            { value * heard[antenna], slope * heard[antenna], value * turned[antenna] });
    }
    return out;
}

} // namespace gr::otfs::kernel
