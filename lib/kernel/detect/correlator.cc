// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/correlator.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/vectorize.h"
#include "kernel/waveform/modem.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

constexpr int wrap_stride = 2 * tile_width;
static_assert(doppler_basis::max_overflow <= tile_width);

//! tile = a * conj(b)
OTFS_WIDE_CLONES void
multiply_tile(planar_ptr tile, const planar_rows& a, const planar_rows& b, int rows)
{
    planar_ptr left = a.first, right = b.first;
    for (int row = 0; row < rows;
         ++row, tile = tile + tile_width, left = left + a.stride, right = right + b.stride)
#pragma omp simd
        for (int i = 0; i < tile_width; ++i) {
            const float x = left.re[i], y = left.im[i], re = right.re[i], im = right.im[i];
            tile.re[i] = x * re + y * im;
            tile.im[i] = y * re - x * im;
        }
}

//! One row of a tile: the sum of `count` others, each times its weight.
[[gnu::always_inline]] inline void
combine(planar_ptr out, planar_rows terms, const cfloat* weights, int count)
{
    std::array<float, tile_width> re{}, im{};
    for (int term = 0; term < count; ++term) {
        const planar_ptr in = terms[term];
        const float x = weights[term].real(), y = weights[term].imag();
#pragma omp simd
        for (int i = 0; i < tile_width; ++i) {
            re[i] = re[i] + x * in.re[i] - y * in.im[i];
            im[i] = im[i] + x * in.im[i] + y * in.re[i];
        }
    }
#pragma omp simd
    for (int i = 0; i < tile_width; ++i) {
        out.re[i] = re[i];
        out.im[i] = im[i];
    }
}

//! out[row] = the sum over the tones of weights[row][tone] * that tone's tile[source_rows[row]]
OTFS_WIDE_CLONES void weigh_tones(planar_rows out,
                                  planar_rows tiles,
                                  const std::vector<int>& source_rows,
                                  const samples& weights)
{
    const auto rows = std::ptrdiff_t(source_rows.size());
    const auto tones = int(weights.size() / rows);
    for (std::ptrdiff_t row = 0; row < rows; ++row)
        combine(out[row],
                tiles + std::ptrdiff_t(source_rows[row]) * tile_width,
                &weights[row * tones],
                tones);
}

//! out[i] = the sum over k of taps[k] * in[i - k], for a tile's width
OTFS_WIDE_CLONES void convolve_row(planar_ptr out, planar_ptr in, const cfloat* taps, int count)
{
    combine(out, { in, -1 }, taps, count);
}

// Where slots touch, the exact map does not depend on how the samples are cut into slots, and for
// few lags short slots are cheaper: less Doppler turns inside each.
window with_short_slots(const window& window)
{
    const frame& given = window.frame();
    int cuts = 1;
    const auto can_halve = [&](int m, int n) {
        return m % 2 == 0 && m >= std::max(512, 16 * window.cols()) && n <= 32768;
    };
    while (can_halve(given.delay_bins() / cuts, given.doppler_bins() * cuts))
        cuts *= 2;
    if (cuts == 1 || window.circular() || given.slot_len() != given.delay_bins())
        return window;
    const frame cut(given.delay_bins() / cuts,
                    given.doppler_bins() * cuts,
                    given.subcarrier_spacing_hz() * cuts,
                    given.carrier_hz(),
                    "frame",
                    given.prefix_len());
    return otfs::window(cut, "exact", window.max_range_m(), window.max_speed_mps());
}

} // namespace

correlator::correlator(const window& window, double tolerance_db)
    : d_window(with_short_slots(window)),
      d_basis(fit_doppler_basis(d_window, tolerance_db)),
      d_lead(d_window.circular() ? 0 : d_window.cols() - 1),
      d_overflow(std::max(d_window.frame().delay_bins() + d_lead - d_basis.fft_len, 0)),
      d_overhang(whole_tiles(d_basis.shifts.back())),
      d_few_lags(!d_window.circular() && d_basis.shifts.size() == 1 && d_overflow == 0 &&
                 2 * d_window.cols() < d_basis.fft_len),
      d_stride(odd_tiles(d_basis.fft_len + 2 * d_overhang)),
      d_along(d_basis.fft_len),
      d_across(d_window.frame().doppler_bins()),
      d_tx_spectra(d_stride * d_across.len()),
      d_spectra((d_few_lags ? odd_tiles(d_window.cols()) : d_stride) *
                std::max(d_across.len(), d_window.rows())),
      d_tiles(d_basis.shifts.size() * d_across.len() * tile_width),
      d_slot(d_basis.fft_len),
      d_segment(d_basis.fft_len + tile_width),
      d_wrap_errors(d_overflow > 0 ? size_t(wrap_stride) * d_across.len() : 0),
      d_weights(d_basis.shifts.size() * d_window.rows()),
      d_wrap_weights(d_window.rows()),
      d_centring(centring_table(d_window))
{
    const frame& frame = d_window.frame();
    const double slot_middle = (frame.delay_bins() - 1) / 2.0;
    // Time runs from the first slot's middle. For an exact map, one phase a row centres it.
    const double row_cycles = d_window.circular()
                                  ? 0
                                  : frame.doppler_bin_cycles() *
                                        (middle_sample(frame) - frame.prefix_len() - slot_middle);
    for (size_t tone = 0; tone < d_basis.shifts.size(); ++tone) {
        const cdouble phase = turn(d_basis.shifts[tone] * (d_lead + slot_middle) / d_basis.fft_len);
        // Most of the wrapped terms lie at the slot's very end.
        const cdouble at_end =
            turn(-d_basis.shifts[tone] * (d_overflow * 2 / 3.0 - 0.5) / d_basis.fft_len);
        for (int row = 0; row < d_window.rows(); ++row) {
            cfloat& weight = d_weights[row * d_basis.shifts.size() + tone];
            weight = cfloat(d_basis.weights[tone][row] * phase *
                            turn(row_cycles * (d_window.first_doppler_bin() + row)));
            d_wrap_weights[row] += weight * cfloat(at_end * double(d_basis.fft_len));
        }
    }
    for (int row = 0; row < d_window.rows(); ++row)
        d_row_slots.push_back(wrap(d_window.first_doppler_bin() + row, frame.doppler_bins()));
}

void correlator::set_reference(const cfloat* tx)
{
    const frame& frame = d_window.frame();
    const int segment_len = frame.delay_bins() + d_lead;
    const int last_delay = d_window.circular() ? 0 : d_window.first_delay_bin() + d_lead;
    const int len = d_basis.fft_len;
    const double energy = body_energy(frame, tx);
    const float scale = energy == 0 ? 0 : static_cast<float>(1 / (energy * len));
    const planar_ptr segment = d_segment.at();
    zero(segment + segment_len, std::max(len - segment_len, 0));
    for (int slot = 0; slot < frame.doppler_bins(); ++slot) {
        split_or_zero(segment,
                      { tx, frame.frame_len() },
                      frame.body_start(slot) - last_delay,
                      segment_len,
                      scale);
        d_along.forward(tx_spectra()[slot], segment);
        // Conjugated and reversed, for sum_wrapped_terms().
        for (int i = 0, at = slot * wrap_stride + d_overflow - 1; i < d_overflow; ++i, --at) {
            d_wrap_errors.re[at] = segment.re[len + i] - segment.re[i];
            d_wrap_errors.im[at] = segment.im[i] - segment.im[len + i];
        }
    }
}

void correlator::correlate(const cfloat* rx, cfloat* map)
{
    transform(rx, map);
    if (!d_window.circular())
        multiply_conjugate(map, map, d_centring.data(), d_window.map_len());
}

void correlator::correlate_centred(const cfloat* rx, cfloat* map)
{
    transform(rx, map);
    if (d_window.circular())
        volk_32fc_x2_multiply_32fc(map, map, d_centring.data(), d_centring.size());
}

// An exact map comes out centred, and a circular one does not.
void correlator::transform(const cfloat* rx, cfloat* map)
{
    if (d_few_lags)
        return correlate_few_lags(rx, map);
    transform_received(rx);
    transform_across_slots();
    sum_wrapped_terms(rx);
    transform_to_delays(map);
}

void correlator::transform_slot(const cfloat* body, planar_ptr spectrum)
{
    const int fitting = d_window.frame().delay_bins() - d_overflow;
    split(d_slot.at(d_lead), body, fitting);
    split(d_slot.at(), body + fitting, d_overflow);
    d_along.forward(spectrum, d_slot.at());
}

void correlator::correlate_few_lags(const cfloat* rx, cfloat* map)
{
    const int cols = d_window.cols();
    const planar_ptr lags = d_segment.at();
    for (int slot = 0; slot < d_across.len(); ++slot) {
        transform_slot(rx + d_window.frame().body_start(slot), lags);
        multiply_conjugate(lags, lags, tx_spectra()[slot], d_along.len());
        d_along.inverse(lags);
        copy(spectra()[slot], lags, whole_tiles(cols));
    }
    for (int col = 0; col < cols; col += tile_width) {
        d_across.forward(tile(), spectra() + col);
        weigh_tones(spectra() + col, tile(), d_row_slots, d_weights);
    }
    for (std::ptrdiff_t row = 0; row < d_window.rows(); ++row)
        join(map + row * cols, spectra()[row], cols);
}

void correlator::transform_received(const cfloat* rx)
{
    const int len = d_basis.fft_len, shift = d_basis.shifts.back();
    for (int slot = 0; slot < d_across.len(); ++slot) {
        const planar_ptr spectrum = spectra()[slot] + d_overhang;
        transform_slot(rx + d_window.frame().body_start(slot), spectrum);
        copy(spectrum + len, spectrum, shift);
        copy(spectrum + -shift, spectrum + (len - shift), shift);
    }
}

// Each tile's result replaces the columns that the later tiles do not read.
void correlator::transform_across_slots()
{
    const planar_rows tiles{ d_tiles.at(), std::ptrdiff_t(d_across.len()) * tile_width };
    for (int bin = 0; bin < d_basis.fft_len; bin += tile_width) {
        for (size_t tone = 0; tone < d_basis.shifts.size(); ++tone) {
            multiply_tile(tile(tone).first,
                          spectra() + (d_overhang + d_basis.shifts[tone] + bin),
                          tx_spectra() + bin,
                          d_across.len());
            d_across.forward(tile(tone), tile(tone));
        }
        weigh_tones(spectra() + bin, tiles, d_row_slots, d_weights);
    }
}

// In the first columns, a slot's last samples met the segment's start in place of its end. This
// leaves what they lack in the first tile.
void correlator::sum_wrapped_terms(const cfloat* rx)
{
    const frame& frame = d_window.frame();
    if (d_overflow == 0)
        return;
    for (int slot = 0; slot < d_across.len(); ++slot)
        convolve_row(tile()[slot],
                     d_wrap_errors.at(slot * wrap_stride + d_overflow - 1),
                     rx + frame.body_start(slot) + frame.delay_bins() - d_overflow,
                     d_overflow);
    d_across.forward(tile(), tile());
}

void correlator::transform_to_delays(cfloat* map)
{
    const int cols = d_window.cols(), len = d_basis.fft_len;
    const int first_lag = d_window.circular() ? wrap(d_window.first_delay_bin(), len) : 0;
    const planar_ptr lags = d_segment.at();
    for (std::ptrdiff_t row = 0; row < d_window.rows(); ++row, map += cols) {
        d_along.inverse(lags, spectra()[row]);
        if (d_overflow > 0)
            add_scaled(lags, tile()[d_row_slots[row]], d_wrap_weights[row], tile_width);
        for (int col = 0, lag = first_lag; col < cols; lag = 0) {
            const int count = std::min(cols - col, len - lag);
            join(map + col, lags + lag, count);
            col += count;
        }
    }
}

} // namespace gr::otfs::kernel
