// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/filter_fit.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/outer_products.h"

#include <algorithm>
#include <map>

namespace gr::otfs::kernel {
namespace {

constexpr size_t max_echoes = 6; // the strongest say nearly all
constexpr size_t max_choices = 160;
constexpr int max_gap_half_bins = 5; // between one tap and the next
// A tap that follows another has no place to be found, so it costs half a parameter.
constexpr double tap_share = 0.5;
// Having a filter at all costs this many.
constexpr double entry_parameters = 1.5;
constexpr cfloat imaginary(0, 1);

// What each tap would put on the map. Only the few rows that the echoes span matter, so the map
// is reduced to those, and all vectors here are that many rows long. The maps of several
// antennas count as one, with all their rows.
class tap_responses
{
public:
    tap_responses(map_model& model, const hypothesis& fit)
        : d_model(model), d_cols(model.window().cols())
    {
        std::vector<const fitted_echo*> echoes;
        for (const fitted_echo& echo : fit.echoes)
            echoes.push_back(&echo);
        std::sort(echoes.begin(), echoes.end(), [](auto* a, auto* b) {
            return a->own_energy > b->own_energy;
        });
        echoes.resize(std::min(echoes.size(), max_echoes));

        const int rows = all_rows();
        for (const fitted_echo* echo : echoes) {
            source& added = d_sources.emplace_back(source{ *echo, {}, {} });
            samples down;
            for (int antenna = 0; antenna < model.array().size(); ++antenna)
                for (const cfloat value : echo->response.down[0])
                    down.push_back(value * echo->response.along[0][antenna]);
            const double whole = energy(down.data(), rows);
            for (const samples& known : d_rows) {
                added.on_rows.push_back(dot(known.data(), down.data(), rows));
                add_scaled(down.data(), known.data(), -added.on_rows.back(), rows);
            }
            if (const double left = energy(down.data(), rows); left > 1e-3 * whole) {
                added.on_rows.emplace_back(std::sqrt(left));
                copy_scaled(down.data(), down.data(), float(1 / std::sqrt(left)), rows);
                d_rows.push_back(std::move(down));
            }
            for (int half = 0; half < 2; ++half) {
                model.delay_axis().place(echo->delay + half / 2.0);
                added.across[half] = model.delay_axis().padded();
            }
        }
    }

    int len() const { return int(d_rows.size()) * d_cols; }

    samples reduce(const samples& map) const
    {
        samples out(len());
        for (size_t row = 0; row < d_rows.size(); ++row)
            collapse_rows(&out[row * d_cols], map.data(), all_rows(), d_cols, d_rows[row].data());
        return out;
    }

    //! Adds a tap's response, or its derivative by the filter's receive_share.
    void add(samples& out,
             const shared_filter::tap& tap,
             double receive_share,
             bool derivative = false) const
    {
        const int half = wrap(tap.half_bins, 2), shift = (tap.half_bins - half) / 2;
        for (const source& from : d_sources) {
            const double cycles = d_model.tap_cycles(from.place, tap.half_bins);
            const cfloat gain(tap.gain * from.place.gain * turn(receive_share * cycles) *
                              (derivative ? cdouble(0, 2 * pi * cycles) : 1));
            const cfloat* across =
                &from.across[half][(from.across[half].size() - d_cols) / 2 - shift];
            for (size_t row = 0; row < from.on_rows.size(); ++row)
                add_scaled(&out[row * d_cols], across, gain * from.on_rows[row], d_cols);
        }
    }

private:
    int all_rows() const { return d_model.array().size() * d_model.window().rows(); }

    struct source {
        echo place;
        std::vector<cfloat> on_rows;
        std::array<samples, 2> across; // padded; as it is, and half a bin later
    };

    map_model& d_model;
    int d_cols;
    std::vector<samples> d_rows; // orthonormal
    std::vector<source> d_sources;
};

// Orthogonal least squares over real-weighted choices: a tap, j times a tap, or an equal pair.
class tap_selection
{
public:
    tap_selection(const tap_responses& responses,
                  const samples& wanted,
                  int reach,
                  double receive_share,
                  double price)
        : d_len(responses.len()), d_reach(reach), d_taps(2 * reach + 1, samples(d_len))
    {
        for (int half_bins = -reach; half_bins <= reach; ++half_bins)
            responses.add(d_taps[reach + half_bins], { half_bins, 1 }, receive_share);
        for (int half_bins = -reach; half_bins <= reach; ++half_bins) {
            const double own = energy(tap(half_bins), d_len);
            d_choices.push_back({ half_bins, false, 1, own });
            d_choices.push_back({ half_bins, false, imaginary, own });
            if (half_bins > 0)
                d_choices.push_back({ half_bins,
                                      true,
                                      1,
                                      energy(vector_of({ half_bins, true, 1, 0 }).data(), d_len) });
        }
        const std::vector<double> matches = match_all(wanted);
        for (size_t i = 0; i < d_choices.size(); ++i) {
            // Taps that the map hardly shows could take any size. So a tap t bins from the peak
            // costs one parameter more for a gain of 1 / t, and goes as the square.
            d_choices[i].prior =
                price * std::pow(d_choices[i].half_bins / 2.0, 2) * (d_choices[i].paired ? 2 : 1);
            d_choices[i].left = d_choices[i].whole + d_choices[i].prior;
            d_choices[i].match = matches[i];
        }
        for (size_t i = 0; i < d_choices.size(); ++i)
            if (d_choices[i].half_bins == 0 && d_choices[i].whole > 0)
                take(i);
    }

    double parameters() const { return d_parameters; }

    //! Takes choices while they pay, and returns what they explain beyond their price.
    double extend(double price, bool complex_taps)
    {
        double profit = 0;
        while (d_taken.size() < max_choices) {
            double best = 0;
            size_t chosen = 0;
            for (size_t i = 0; i < d_choices.size(); ++i) {
                const choice& next = d_choices[i];
                if (next.left <= 1e-5 * (next.whole + next.prior) ||
                    (next.unit == imaginary && !complex_taps))
                    continue;
                const double explained = next.match * next.match / next.left;
                if (explained - tap_share * price <= best)
                    continue;
                const double own = explained - parameters(next, explained) * price;
                if (own > best) {
                    best = own;
                    chosen = i;
                }
            }
            if (best == 0)
                break;
            const double explained = std::pow(d_choices[chosen].match, 2) / d_choices[chosen].left;
            d_parameters += parameters(d_choices[chosen], explained);
            d_most_explained = std::max(d_most_explained, explained);
            take(chosen);
            profit += best;
        }
        return profit;
    }

    std::vector<shared_filter::tap> taps() const
    {
        std::vector<double> weights(d_taken.size());
        std::map<int, cdouble> gains;
        for (size_t k = d_taken.size(); k-- > 0;) {
            double sum = d_taken[k].match;
            for (size_t later = k + 1; later < d_taken.size(); ++later)
                sum -= d_taken[k].overlaps[d_taken[later].index] * weights[later];
            weights[k] = sum / d_taken[k].overlaps[d_taken[k].index];
            const choice& made = d_choices[d_taken[k].index];
            gains[made.half_bins] += weights[k] * cdouble(made.unit);
            if (made.paired)
                gains[-made.half_bins] += weights[k];
        }
        std::vector<shared_filter::tap> out;
        for (const auto& [half_bins, gain] : gains)
            out.push_back({ half_bins, gain });
        return out;
    }

private:
    struct choice {
        int half_bins;
        bool paired;
        cfloat unit;
        double whole;    // its energy,
        double left = 0; // and the part outside the choices taken
        double prior = 0;
        double match = 0; // with what those leave of the map
    };
    struct taken {
        size_t index;
        double match;
        std::vector<double> overlaps; // of its new direction with every choice
    };

    const cfloat* tap(int half_bins) const { return d_taps[d_reach + half_bins].data(); }

    samples vector_of(const choice& made) const
    {
        samples out(d_len);
        add_scaled(out.data(), tap(made.half_bins), made.unit, d_len);
        if (made.paired)
            add_scaled(out.data(), tap(-made.half_bins), made.unit, d_len);
        return out;
    }

    std::vector<double> match_all(const samples& vector) const
    {
        std::vector<cfloat> dots;
        for (const samples& response : d_taps)
            dots.push_back(dot(response.data(), vector.data(), d_len));
        std::vector<double> matches;
        for (const choice& each : d_choices)
            matches.push_back(std::real(std::conj(each.unit) *
                                        (dots[d_reach + each.half_bins] +
                                         (each.paired ? dots[d_reach - each.half_bins] : 0))));
        return matches;
    }

    // What a choice costs. A strong tap on its own costs as much as the target that it could be.
    double parameters(const choice& next, double explained) const
    {
        const auto near = [&](const taken& known) {
            const choice& made = d_choices[known.index];
            const int gap = made.paired || next.paired
                                ? std::abs(made.half_bins) - std::abs(next.half_bins)
                                : made.half_bins - next.half_bins;
            return std::abs(gap) <= max_gap_half_bins;
        };
        const bool fades = next.paired || explained < 2 * d_most_explained;
        if (std::abs(next.half_bins) <= max_gap_half_bins ||
            (fades && std::any_of(d_taken.begin(), d_taken.end(), near)))
            return tap_share;
        return next.paired ? 2 : double(point_parameters.count());
    }

    void take(size_t index)
    {
        std::vector<double> overlaps = match_all(vector_of(d_choices[index]));
        overlaps[index] += d_choices[index].prior;
        for (const taken& known : d_taken)
            for (size_t i = 0; i < overlaps.size(); ++i)
                overlaps[i] -= known.overlaps[index] * known.overlaps[i];
        const double length = std::sqrt(d_choices[index].left),
                     match = d_choices[index].match / length;
        for (size_t i = 0; i < overlaps.size(); ++i) {
            overlaps[i] /= length;
            d_choices[i].left -= overlaps[i] * overlaps[i];
            d_choices[i].match -= overlaps[i] * match;
        }
        d_taken.push_back({ index, match, std::move(overlaps) });
    }

    int d_len, d_reach;
    double d_parameters = 0, d_most_explained = 0;
    std::vector<samples> d_taps;
    std::vector<choice> d_choices;
    std::vector<taken> d_taken;
};

// A radio passes the middle of its band evenly. The scatterers of one car do not.
bool has_a_passband(map_axis& axis,
                    const std::vector<shared_filter::tap>& taps,
                    double half_width,
                    double ripple_db)
{
    const samples& spectrum = axis.spectrum(taps);
    double least = HUGE_VAL, most = 0;
    for (int i = 0; i < axis.points(); ++i) {
        most = std::fmax(most, std::abs(axis.x(i)) < 0.4 ? std::norm(spectrum[i]) : 0);
        if (std::abs(axis.x(i)) < half_width)
            least = std::fmin(least, std::norm(spectrum[i]));
    }
    return most < from_db(ripple_db) * least;
}

} // namespace

shared_filter fit_filter(
    map_model& model, const hypothesis& fit, int reach_bins, double price, double target_price)
{
    const tap_responses responses(model, fit);
    if (responses.len() == 0)
        return {};
    std::vector<shared_filter::tap> known = fit.filter.taps;
    if (known.empty())
        known.push_back({ 0, 1 });
    samples wanted = responses.reduce(fit.residual), by_share(responses.len());
    int reach = 0;
    for (const auto& tap : known) {
        responses.add(by_share, tap, fit.filter.receive_share, true);
        reach = std::max(reach, std::abs(tap.half_bins));
    }

    shared_filter found;
    const double weight = energy(by_share.data(), responses.len());
    if (weight > 0) {
        const double share = fit.filter.receive_share +
                             dot(by_share.data(), wanted.data(), responses.len()).real() / weight;
        if ((1 - share) * std::abs(1 - share) * weight > price)
            found.receive_share = std::fmax(share, 0);
    }
    for (const auto& tap : known)
        responses.add(wanted, tap, fit.filter.receive_share);

    reach = std::min(reach + 2 * reach_bins, 2 * shared_filter::reach);
    tap_selection selection(responses, wanted, reach, found.receive_share, price);
    const auto accept = [&](double extra_parameters, double half_width, double ripple_db) {
        auto taps = selection.taps();
        if (!has_a_passband(model.delay_axis(), taps, half_width, ripple_db))
            return;
        found.taps = std::move(taps);
        found.parameter_count =
            selection.parameters() + extra_parameters + (found.receive_share < 1);
    };
    const double profit = selection.extend(price, false) - entry_parameters * price;
    if (profit > 0)
        accept(entry_parameters, 0.1, 7);
    if (selection.extend(price, true) + std::fmin(profit, 0) > target_price)
        accept(entry_parameters + target_price / price, 0.25, 4);
    return found.taps.empty() ? shared_filter() : found;
}

} // namespace gr::otfs::kernel
