// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/correlator.h"
#include "kernel/detect/phases.h"
#include "kernel/waveform/modem.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

int whole_cache_lines(int count) { return (count + 7) / 8 * 8; }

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
      d_overhang(whole_cache_lines(d_basis.shifts.back())),
      d_few_lags(!d_window.circular() && d_basis.shifts.size() == 1 && d_overflow == 0 &&
                 2 * d_window.cols() < d_basis.fft_len),
      // An odd number of lines spreads a column over all the cache's sets.
      d_stride(whole_cache_lines(d_basis.fft_len + 2 * d_overhang) | 8),
      d_forward(d_basis.fft_len, direction::forward),
      d_slot_fft(column_fft(d_window.frame().doppler_bins(), direction::forward)),
      d_delay_fft(d_basis.fft_len, direction::inverse),
      d_tx_spectra(d_stride * d_window.frame().doppler_bins()),
      d_rx_spectra(d_few_lags ? d_stride : d_tx_spectra.size()),
      d_map_spectra(d_few_lags ? 0 : d_stride * d_window.rows()),
      d_slot_lags(d_few_lags ? size_t(d_window.cols()) * d_window.frame().doppler_bins() : 0),
      d_segment(d_basis.fft_len + d_overflow),
      d_wrap_errors(size_t(d_overflow) * d_window.frame().doppler_bins()),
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
        auto& weights = d_weights.emplace_back();
        // Most of the wrapped terms lie at the slot's very end.
        const cdouble at_end =
            turn(-d_basis.shifts[tone] * (d_overflow * 2 / 3.0 - 0.5) / d_basis.fft_len);
        for (int row = 0; row < d_window.rows(); ++row) {
            weights.emplace_back(d_basis.weights[tone][row] * phase *
                                 turn(row_cycles * (d_window.first_doppler_bin() + row)));
            d_wrap_weights[row] += weights.back() * cfloat(at_end * double(d_basis.fft_len));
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
    cfloat* segment = d_segment.data();
    for (int slot = 0; slot < frame.doppler_bins(); ++slot) {
        const int start = frame.body_start(slot) - last_delay;
        const int first = std::max(start, 0),
                  last = std::min(start + segment_len, frame.frame_len());
        if (last - first < segment_len)
            std::fill_n(segment, segment_len, 0);
        std::copy(tx + first, tx + last, segment + (first - start));
        d_forward.run(segment, &d_tx_spectra[slot * d_stride]);
        for (int i = 0; i < d_overflow; ++i)
            d_wrap_errors[slot * d_overflow + i] =
                std::conj(segment[d_basis.fft_len + i] - segment[i]);
    }
    const double energy = body_energy(frame, tx);
    d_scale = energy == 0 ? 0 : static_cast<float>(1 / (energy * d_basis.fft_len));
}

void correlator::correlate(const cfloat* rx, cfloat* map)
{
    transform(rx, map);
    if (!d_window.circular())
        multiply_conjugate({ map, 0 }, { map, 0 }, { d_centring.data(), 0 }, 1, d_window.map_len());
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
    transform_to_delays(mend_wrapped_terms(rx), map);
}

void correlator::transform_slot(const cfloat* body, cfloat* spectrum)
{
    const int fitting = d_window.frame().delay_bins() - d_overflow;
    copy_scaled({ d_forward.in() + d_lead, 0 }, { body, 0 }, d_scale, 1, fitting);
    for (int i = 0; i < d_overflow; ++i)
        d_forward.in()[i] = d_scale * body[fitting + i];
    d_forward.run(d_forward.in(), spectrum);
}

void correlator::correlate_few_lags(const cfloat* rx, cfloat* map)
{
    const int slots = d_slot_fft.len(), width = d_slot_fft.width(), cols = d_window.cols();
    for (int slot = 0; slot < slots; ++slot) {
        transform_slot(rx + d_window.frame().body_start(slot), d_rx_spectra.data());
        multiply_conjugate({ d_delay_fft.in(), 0 },
                           { d_rx_spectra.data(), 0 },
                           { &d_tx_spectra[slot * d_stride], 0 },
                           1,
                           d_basis.fft_len);
        std::copy_n(d_delay_fft.run(), cols, &d_slot_lags[size_t(slot) * cols]);
    }
    for (int col = 0; col < cols; col += width) {
        const int count = std::min(width, cols - col);
        copy_scaled({ d_slot_fft.in(), width }, { &d_slot_lags[col], cols }, 1, slots, count);
        weigh_rows({ map + col, cols },
                   { d_slot_fft.run(), width },
                   d_row_slots.data(),
                   d_weights[0].data(),
                   false,
                   d_window.rows(),
                   count);
    }
}

void correlator::transform_received(const cfloat* rx)
{
    const frame& frame = d_window.frame();
    const int len = d_basis.fft_len, shift = d_basis.shifts.back();
    for (int slot = 0; slot < frame.doppler_bins(); ++slot) {
        cfloat* spectrum = &d_rx_spectra[slot * d_stride + d_overhang];
        transform_slot(rx + frame.body_start(slot), spectrum);
        std::copy_n(spectrum, shift, spectrum + len);
        std::copy_n(spectrum + len - shift, shift, spectrum - shift);
    }
}

void correlator::transform_across_slots()
{
    const int width = d_slot_fft.width();
    for (int bin = 0; bin < d_basis.fft_len; bin += width) {
        const int bins = std::min(width, d_basis.fft_len - bin);
        for (size_t tone = 0; tone < d_weights.size(); ++tone) {
            multiply_conjugate({ d_slot_fft.in(), width },
                               { &d_rx_spectra[d_overhang + d_basis.shifts[tone] + bin], d_stride },
                               { &d_tx_spectra[bin], d_stride },
                               d_slot_fft.len(),
                               bins);
            weigh_rows({ &d_map_spectra[bin], d_stride },
                       { d_slot_fft.run(), width },
                       d_row_slots.data(),
                       d_weights[tone].data(),
                       tone > 0,
                       d_window.rows(),
                       bins);
        }
    }
}

// In the first columns, a slot's last samples met the segment's start in place of its end.
rows_in correlator::mend_wrapped_terms(const cfloat* rx)
{
    const frame& frame = d_window.frame();
    const int width = d_slot_fft.width();
    if (d_overflow == 0)
        return {};
    for (int slot = 0; slot < frame.doppler_bins(); ++slot) {
        const cfloat* last = rx + frame.body_start(slot) + frame.delay_bins() - d_overflow;
        for (int col = 0; col < d_overflow; ++col) {
            cfloat sum = 0;
            for (int i = col; i < d_overflow; ++i)
                sum += last[i] * d_wrap_errors[slot * d_overflow + i - col];
            d_slot_fft.in()[slot * width + col] = d_scale * sum;
        }
    }
    return { d_slot_fft.run(), width };
}

void correlator::transform_to_delays(rows_in mends, cfloat* map)
{
    const int cols = d_window.cols(), len = d_basis.fft_len;
    const int first_lag = d_window.circular() ? wrap(d_window.first_delay_bin(), len) : 0;
    cfloat* lags = d_delay_fft.in();
    for (std::ptrdiff_t row = 0; row < d_window.rows(); ++row, map += cols) {
        d_delay_fft.run(&d_map_spectra[row * d_stride], lags);
        for (int col = 0; col < d_overflow; ++col)
            lags[col] += d_wrap_weights[row] * mends[d_row_slots[row]][col];
        for (int col = 0, lag = first_lag; col < cols; lag = 0) {
            const int count = std::min(cols - col, len - lag);
            std::copy_n(lags + lag, count, map + col);
            col += count;
        }
    }
}

} // namespace gr::otfs::kernel
