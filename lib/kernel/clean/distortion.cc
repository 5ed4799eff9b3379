// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/distortion.h"
#include "kernel/clean/peaks.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/prefetch.h"
#include "kernel/dsp/vectorize.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

// The curve is learnt on snippets round the signal's peaks, where an amplifier shows most of it.
// Only the middle of a snippet is compared: the filters need the rest.
constexpr int pulse_reach = 8, lag_reach = 3, lag_count = 2 * lag_reach + 1;
constexpr int padding = 2 * pulse_reach + lag_reach + 1;
constexpr int compared_len = 64, snippet_len = compared_len + 2 * padding;
constexpr int bend_count = 17;
constexpr int curve_len = 2048;
constexpr float steps_a_power = 80;

// The terms of the curve, as gains at a power: linear, cubic, and bends at evenly spaced
// amplitudes. Together they follow a smooth amplifier and a hard limiter alike.
constexpr int term_count = 2 + bend_count;
inline float term(int index, float power)
{
    if (index < 2)
        return index == 0 ? 1 : power - 2;
    const float knee = 0.6F + 0.15F * float(index - 2), gain = 1 - knee / std::sqrt(power + 1e-9F);
    return (gain + std::abs(gain)) / 2; // The positive part, in a form that vectorises.
}

OTFS_WIDE_CLONES void apply_term(int index, const cfloat* in, cfloat* out, int count)
{
    const auto* from = reinterpret_cast<const float*>(in);
    auto* to = reinterpret_cast<float*>(out);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float re = from[2 * i], im = from[2 * i + 1], gain = term(index, re * re + im * im);
        to[2 * i] = re * gain;
        to[2 * i + 1] = im * gain;
    }
}

std::vector<float> root_raised_cosine(int factor, double rolloff)
{
    if (factor == 1)
        return { 1 };
    std::vector<float> taps;
    for (int i = -pulse_reach * factor; i <= pulse_reach * factor; ++i) {
        const double time = double(i) / factor;
        double tap = (1 - rolloff) * sinc((1 - rolloff) * time);
        for (const double side : { -0.25, 0.25 })
            tap += rolloff * sinc(rolloff * time + side) * std::cos(pi * (time + side));
        taps.push_back(float(tap));
    }
    return taps;
}

struct small_fit {
    Eigen::VectorXcd gains;
    double evidence; //!< the share that the columns tested explain, or 0 if noise could do as much
};

//! Least squares on columns that lie one after another. The first `untested` explain for free.
small_fit fit_columns(const samples& columns, const samples& wanted, int untested)
{
    const auto rows = int(wanted.size()), count = int(columns.size()) / rows;
    Eigen::MatrixXcd gram = Eigen::MatrixXcd::Zero(count, count);
    Eigen::VectorXcd matches(count);
    for (int i = 0; i < count; ++i) {
        const cfloat* column = &columns[size_t(i) * rows];
        matches(i) = inner(wanted.data(), column, rows);
        for (int j = 0; j <= i; ++j)
            gram(i, j) = inner(&columns[size_t(j) * rows], column, rows);
        gram(i, i) = gram(i, i).real() * (1 + 1e-5) + 1e-6 * rows;
    }
    const auto factors = gram.llt();
    const Eigen::VectorXcd whitened = factors.matrixL().solve(matches);
    const int tested = count - untested;
    const double total = energy(wanted.data(), rows);
    const double noise_power =
        std::max(total - whitened.squaredNorm(), 1e-4 * total) / (rows - count);
    const double price = (tested + 5 * std::sqrt(tested) + 8) * noise_power;
    const double explained = whitened.tail(tested).squaredNorm();
    const bool pays = factors.info() == Eigen::Success && explained > price;
    return { factors.matrixU().solve(whitened), pays ? explained / total : 0 };
}

//! The length is a multiple of 64.
// Each step over a few samples at a time vectorises; all the steps in one loop would not.
OTFS_CLONES void apply_curve(span<cfloat> signal, const cfloat* curve, float steps)
{
    constexpr int batch = 64;
    std::array<int, batch> places;
    for (cfloat* x = signal.begin(); x < signal.end(); x += batch) {
        const auto* parts = reinterpret_cast<const float*>(x);
#pragma omp simd
        for (int i = 0; i < batch; ++i) {
            const float power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
            const float place = power * steps;
            places[i] = int(place < curve_len - 1 ? place : curve_len - 1);
        }
        std::array<cfloat, batch> gains;
        for (int i = 0; i < batch; ++i)
            std::memcpy(&gains[i], &curve[places[i]], sizeof(cfloat));
        for (int i = 0; i < batch; i += lane_count / 2) {
            const lanes a = load(x + i), b = load(&gains[i]);
            store(x + i, a * real_parts(b) - swap_parts(a) * (imaginary_parts(b) * conjugating));
        }
    }
}

//! The place of the first sample with the highest power.
int peak_of(const cfloat* signal, int count)
{
    constexpr int batch = 256;
    std::array<float, batch> re, im;
    const planar_ptr values{ re.data(), im.data() };
    int best = 0;
    float highest = 0;
    for (int first = 0; first < count; first += batch) {
        const int len = std::min(batch, count - first);
        split(values, signal + first, len);
        if (const float here = largest_power(values, len); here > highest) {
            highest = here;
            best = first + place_of(here, values, len);
        }
    }
    return best;
}

} // namespace

distortion_model::distortion_model(int factor, double rolloff)
    : d_pulse(root_raised_cosine(factor, rolloff)),
      d_shaper(d_pulse, factor),
      d_receive_filter({ d_pulse.begin(), d_pulse.end() }, factor),
      d_curve(curve_len)
{
}

// Joins `count` snippets into one short signal, from as many equal parts of the frame.
bool distortion_model::take_snippets(
    span<const cfloat> tx, span<const cfloat> residual, int lag, int count, int scan_len)
{
    const int border = snippet_len + std::abs(lag), part = (int(tx.size()) - 2 * border) / count;
    d_sent.assign(padding, 0);
    d_heard.clear();
    double power = 0;
    scan_len = std::min(scan_len, part);
    for (int first = border; first < border + count * part; first += part) {
        const int peak = first + peak_of(&tx[first], scan_len);
        power += energy(&tx[first], scan_len) / scan_len / count;
        const cfloat* heard = &residual[peak + lag - compared_len / 2];
        const auto is_blank = [&](int i) { return heard[i] == cfloat(); };
        if (is_blank(0) || is_blank(compared_len / 2) || is_blank(compared_len - 1))
            continue;
        d_sent.insert(d_sent.end(), &tx[peak - snippet_len / 2], &tx[peak + snippet_len / 2]);
        d_heard.insert(d_heard.end(), heard, heard + compared_len);
    }
    d_scale = float(1 / std::sqrt(power));
    if (d_heard.empty() || !std::isnormal(d_scale))
        return false;
    d_sent.resize(d_sent.size() + padding);
    for (cfloat& sample : d_sent)
        sample *= d_scale;
    const int shaped = int(d_sent.size()) - d_shaper.history();
    d_shaped.resize(size_t(shaped) * phases());
    d_shaper.run(d_sent.data(), shaped, d_shaped.data());
    d_bent.resize(d_shaped.size());
    d_filtered.resize(d_sent.size());
    return true;
}

//! \param signal starts where the first snippet does
void distortion_model::add_column(const cfloat* signal)
{
    for (size_t row = 0; row < d_heard.size(); row += compared_len, signal += snippet_len)
        d_columns.insert(d_columns.end(), signal + padding, signal + padding + compared_len);
}

// Fits x|x|² at each phase and lag. `response` gets the gains, as taps at the device's rate.
double distortion_model::fit_cubic(Eigen::VectorXcd& response)
{
    d_columns.clear();
    for (int lag = -lag_reach; lag <= lag_reach; ++lag)
        add_column(&d_sent[padding - lag]);
    apply_term(1, d_shaped.data(), d_bent.data(), int(d_bent.size()));
    const int history = d_shaper.history(), count = int(d_sent.size()) - 2 * history - 1;
    for (int phase = 0; phase < phases(); ++phase) {
        d_receive_filter.run(&d_bent[phase], count, d_filtered.data());
        for (int lag = -lag_reach; lag <= lag_reach; ++lag)
            add_column(&d_filtered[padding - history - lag]);
    }
    const small_fit fit = fit_columns(d_columns, d_heard, lag_count);
    response.resize(lag_count * phases());
    for (int phase = 0; phase < phases(); ++phase)
        for (int i = 0; i < lag_count; ++i)
            response((i + 1) * phases() - 1 - phase) = fit.gains((1 + phase) * lag_count + i);
    return fit.evidence;
}

bool distortion_model::shows_in(span<const cfloat> tx, span<const cfloat> residual, int lag)
{
    Eigen::VectorXcd response;
    const int count = std::clamp(int(tx.size()) / 4096, 4, 32);
    return take_snippets(tx, residual, lag, count, 1024) && fit_cubic(response) > 0;
}

double distortion_model::learn(span<const cfloat> tx, span<const cfloat> residual, int lag)
{
    Eigen::VectorXcd response;
    const int count = std::min(int(tx.size()) / compared_len / 2, 64);
    if (!take_snippets(tx, residual, lag, count, 4096) || fit_cubic(response) == 0)
        return 0;

    // With the path to the receiver known, each term of the curve is one column.
    response.normalize();
    std::vector<cfloat> taps(d_pulse.size() + response.size() - 1);
    for (int i = 0; i < response.size(); ++i)
        for (size_t j = 0; j < d_pulse.size(); ++j)
            taps[i + j] += cfloat(response(i)) * d_pulse[j];
    const decimator path(taps, phases());
    const int skipped = padding - d_shaper.history() - lag_reach;
    d_columns.clear();
    for (int index = 0; index < term_count; ++index) {
        apply_term(index, d_shaped.data(), d_bent.data(), int(d_bent.size()));
        path.run(&d_bent[size_t(skipped) * phases()],
                 int(d_sent.size()) - 2 * padding,
                 d_filtered.data());
        add_column(d_filtered.data());
    }
    const small_fit fit = fit_columns(d_columns, d_heard, 1);
    const Eigen::VectorXcf gains = fit.gains.normalized().cast<cfloat>();
    for (int step = 0; step < curve_len; ++step) {
        d_curve[step] = 0;
        for (int index = 0; index < term_count; ++index)
            d_curve[step] += gains(index) * term(index, (float(step) + 0.5F) / steps_a_power);
    }
    return fit.evidence;
}

void distortion_model::render(span<const cfloat> tx, const std::vector<span<cfloat>>& out)
{
    constexpr int run_len = 1024;
    const int history = d_shaper.history(), size = int(tx.size());
    d_sent.resize(run_len + history);
    d_shaped.resize(run_len);
    for (int done = 0; done < size; done += run_len) {
        const int count = std::min(run_len, size - done);
        copy_or_zero(tx, done - history / 2, d_sent);
        for (int phase = 0; phase < phases(); ++phase) {
            prefetch(out[phase], done, run_len);
            d_shaper.run_phase(phase, d_sent.data(), run_len, d_shaped.data());
            if (phase == 0)
                prefetch(tx, done + run_len, run_len);
            apply_curve(d_shaped, d_curve.data(), steps_a_power * d_scale * d_scale);
            std::copy_n(d_shaped.begin(), count, &out[phase][done]);
        }
    }
}

} // namespace gr::otfs::kernel
