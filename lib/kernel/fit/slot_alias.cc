// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/slot_alias.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"

namespace gr::otfs::kernel {
namespace {

constexpr int max_doppler_order = 4;

// The sum over the slots of received * conj(echo), for each sample of a slot and its prefix.
samples fold_slots(const frame& frame, const cfloat* received, const cfloat* echo)
{
    const int len = frame.slot_len();
    samples folded(len), product(len);
    for (int first = 0; first < frame.frame_len(); first += len) {
        multiply_conjugate(product.data(), received + first, echo + first, len);
        add_scaled(folded.data(), product.data(), 1, len);
    }
    return folded;
}

cdouble match_at_order(const frame& frame, const samples& folded, int order)
{
    const double cycles = -double(order) / frame.slot_len();
    const cdouble step = turn(cycles);
    cdouble sum = 0, phasor = turn(-cycles * middle_sample(frame));
    for (const cfloat value : folded) {
        sum += cdouble(value) * phasor;
        phasor *= step;
    }
    return sum;
}

} // namespace

std::optional<echo> source_of_slot_alias(const frame& frame,
                                         echo_model& model,
                                         const echo& found,
                                         const cfloat* received,
                                         const std::vector<sample_range>& kept,
                                         double margin,
                                         span<cfloat> scratch)
{
    std::optional<echo> source;
    double most = 0;
    for (const int grids : { 0, -1, 1 }) {
        const double delay = found.delay + grids * frame.delay_bins();
        if (grids < 0 && delay < -1)
            continue;
        model.synthesise(
            { { delay, found.doppler, 1 } }, antenna_array::single(), {}, kept, scratch);
        const samples folded = fold_slots(frame, received, scratch.data());
        if (grids == 0)
            most = std::norm(match_at_order(frame, folded, 0)) + margin;
        for (int order = -max_doppler_order; order <= max_doppler_order; ++order)
            if (const cdouble match = match_at_order(frame, folded, order);
                std::norm(match) > most) {
                most = std::norm(match);
                source = { delay,
                           found.doppler + order * frame.doppler_bins(),
                           match / energy(scratch.data(), frame.frame_len()) };
                source->direction = found.direction;
            }
    }
    return source;
}

} // namespace gr::otfs::kernel
