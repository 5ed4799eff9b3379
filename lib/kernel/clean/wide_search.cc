// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/wide_search.h"
#include "kernel/clean/peaks.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int earliest_delay = -32;
constexpr double threshold = 18; // over the search's floor
constexpr int peel_reach = 8, peel_terms = 3;

// Of a few places in the frame's second half, the one with the fewest blanked samples.
int quiet_start(span<const cfloat> residual, int len)
{
    constexpr int places = 8, step = 32;
    int best = 0, fewest = len;
    for (int place = 0; place < places && fewest > 0; ++place) {
        const auto start = int((residual.size() - len) * (places + place) / (2 * places));
        int blanks = 0;
        for (int i = start; i < start + len; i += step)
            blanks += residual[i] == cfloat();
        if (blanks < fewest) {
            fewest = blanks;
            best = start;
        }
    }
    return best;
}

} // namespace

void copy_sent(const radar_frame& frame, int first, span<cfloat> out)
{
    copy_or_zero(frame.tx, first, out);
    if (first >= 0 || frame.previous_tx.empty())
        return;
    const span<cfloat> head = out.subspan(0, std::min<std::ptrdiff_t>(-first, out.size()));
    copy_or_zero(frame.previous_tx, first + int(frame.previous_tx.size()), head);
    if (!std::isfinite(energy(head.data(), int(head.size()))))
        std::fill(head.begin(), head.end(), 0);
}

// The search grows with the frame, so that it stays a small part of a frame's cost.
wide_search::wide_search(int frame_len, int last_delay)
    : d_last_delay(last_delay),
      d_segment_len(std::min(convolution_len(frame_len / 256), 2048)),
      d_fft(convolution_len(std::max(d_segment_len * (d_segment_len > 256 ? 4 : 2),
                                     d_segment_len + 3 * last_delay / 2))),
      d_longest_delay(d_fft.len() - d_segment_len + earliest_delay),
      d_most_shifts(d_segment_len > 256 ? 6 : 4),
      d_most_peels(frame_len >= 64 * d_segment_len ? 8 : 0),
      d_lowest_shift(d_fft.len()),
      d_shift_step(d_fft.len()),
      d_sent_spectra(size_t(2 * d_most_shifts + 1) * d_fft.len()),
      d_spectrum(d_fft.len()),
      d_cells(d_fft.len()),
      d_segment(d_segment_len),
      d_sent(d_fft.len()),
      d_copies(size_t(peel_terms) * d_segment_len),
      d_peeler({ peel_reach, d_segment_len - 2 * peel_reach }, -peel_reach, peel_reach, false)
{
    fill_rotation(d_lowest_shift.at(), -d_most_shifts * cycles_error(), d_fft.len());
    fill_rotation(d_shift_step.at(), cycles_error(), d_fft.len());
}

void wide_search::load_sent(const radar_frame& frame, int start)
{
    if (d_start == start)
        return;
    d_start = start;
    const int len = d_fft.len();
    copy_sent(frame, start - d_longest_delay, d_sent);
    split(d_cells.at(), d_sent.data(), len);
    d_pulsed = largest_power(d_cells.at(), len) > 30 * energy(d_cells.at(), len) / len;
    multiply(d_sent_spectra.at(), d_cells.at(), d_lowest_shift.at(), len);
    for (int i = 0; i <= 2 * d_most_shifts; ++i) {
        const planar_ptr shifted = d_sent_spectra.at(i * len);
        if (i < 2 * d_most_shifts)
            multiply(shifted + len, shifted, d_shift_step.at(), len);
        d_fft.forward(shifted);
    }
}

wide_search::peaks wide_search::search()
{
    const int len = d_fft.len();
    split_or_zero(d_spectrum.at(), d_segment, 0, len);
    d_fft.forward(d_spectrum.at());

    // Delay falls along the correlation, so the far delays come first.
    const int count = d_longest_delay - earliest_delay + 1,
              far_count = d_longest_delay - d_last_delay;
    const planar_ptr cells = d_cells.at();
    peaks found;
    for (int shift = -d_most_shifts; shift <= d_most_shifts; ++shift) {
        multiply_conjugate(
            cells, d_sent_spectra.at((shift + d_most_shifts) * len), d_spectrum.at(), len);
        d_fft.inverse(cells);
        if (shift == -d_most_shifts)
            found.floor = energy(cells, len) / len;
        const auto offer = [&](peak& best, float power, int cell_count) {
            if (power > std::max<double>(best.power, threshold * found.floor))
                best = { { d_longest_delay - place_of(power, cells, cell_count),
                           shift * cycles_error() },
                         power };
        };
        const float far = largest_power(cells, far_count);
        offer(found.highest_far, far, far_count);
        offer(found.highest,
              std::max(far, largest_power(cells + far_count, count - far_count)),
              count);
    }
    return found;
}

// Takes an echo out of the segment, with its neighbours, and returns the neighbours' delays.
std::vector<int> wide_search::peel(const radar_frame& frame, int start, rough_echo echo)
{
    const int len = d_segment_len;
    const span<cfloat> copies(d_copies);
    copy_sent(frame, start - echo.delay, copies.subspan(0, len));
    // Powers of time make up for the rough Doppler shift.
    const cdouble step = turn(echo.cycles);
    cdouble phase = 1;
    for (int i = 0; i < len; ++i, phase *= step) {
        const float time = 2.0F * float(i) / float(len) - 1;
        copies[i] *= d_segment[i] == cfloat() ? 0 : cfloat(phase);
        copies[len + i] = copies[i] * time;
        copies[2 * len + i] = copies[i] * (time * time - 1.0F / 3);
    }
    std::vector<basis_signal> terms;
    for (int term = 0; term < peel_terms; ++term) {
        const int reach = term < 2 ? peel_reach : 1;
        terms.push_back({ copies.subspan(term * len, len), lag_range(-reach, reach) });
    }
    d_peeler.clear(1);
    d_peeler.add(terms, false);
    d_peeler.solve({ d_segment });
    d_peeler.subtract({ d_segment }, { d_segment });
    blank(d_segment, { { 0, peel_reach }, { len - peel_reach, peel_reach } });

    const Eigen::VectorXd powers = d_peeler.gains(0).cwiseAbs2();
    const double floor = energy(d_segment.data(), len) / len / energy(copies.data(), len);
    std::vector<int> delays;
    for (int i = 1; i < 2 * peel_reach; ++i)
        if (i != peel_reach &&
            powers(i) > std::max({ threshold * floor, powers(i - 1), powers(i + 1) }))
            delays.push_back(echo.delay + i - peel_reach);
    return delays;
}

std::vector<rough_echo> wide_search::find(const radar_frame& frame, span<const cfloat> residual)
{
    const int start = quiet_start(residual, d_segment_len);
    std::copy_n(&residual[start], d_segment_len, d_segment.begin());
    load_sent(frame, start);
    // A pulse train's echo fits a delay in every period, so none can be called outside.
    if (d_pulsed)
        return {};

    std::vector<rough_echo> echoes;
    const double whole = energy(d_segment.data(), d_segment_len);
    for (int peeled = 0;; ++peeled) {
        const auto [highest, far, floor] = search();
        if (highest.power == 0)
            break;
        const size_t index = echoes.size();
        echoes.push_back(highest.place);
        // A weaker peak may be a sidelobe of the highest.
        if (far.power < highest.power && far.power > 0.1 * highest.power)
            echoes.push_back(far.place);
        // Only an echo that makes much of the floor hides others.
        if (peeled == d_most_peels || highest.power < 0.15 * d_segment_len * floor)
            break;
        const double before = energy(d_segment.data(), d_segment_len);
        for (const int delay : peel(frame, start, highest.place))
            echoes.push_back({ delay, highest.place.cycles });
        echoes[index].share = (before - energy(d_segment.data(), d_segment_len)) / whole;
    }
    return echoes;
}

} // namespace gr::otfs::kernel
