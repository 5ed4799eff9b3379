// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The measurements by which the aligner watches a radio.

#include "kernel/dsp/span.h"
#include "kernel/waveform/modem.h"

namespace gr::otfs::kernel {

struct level {
    double energy;
    float peak; //!< of I or Q, which is what clips
};

level measure_level(const cfloat* signal, std::ptrdiff_t count);

/*!
 * out[s * lags + l] = sum_n conj(reference[n]) received[n + l], over the n of segment s.
 * Reads reference.size() + lags - 1 received samples. The last segment may be short.
 */
void correlate_segments(
    span<const cfloat> reference, const cfloat* received, int segment_len, int lags, cfloat* out);

//! Correlates a received frame with the one that was sent, in short stretches, at range zero.
class direct_path_probe
{
public:
    static constexpr int stretch_len = 32;

    explicit direct_path_probe(const frame& frame);

    int stretches() const { return (d_frame_len + stretch_len - 1) / stretch_len; }
    //! The samples of the grid that was run last.
    span<const cfloat> sent() const { return { d_sent.data() + 1, d_frame_len }; }

    /*!
     * Writes, for each stretch, the correlation and the energy that was sent.
     * \param fraction the delay of range zero, within half a sample
     */
    void run(const cfloat* grid,
             const cfloat* received,
             float fraction,
             cfloat* correlations,
             float* energies);

private:
    int d_frame_len;
    modem d_modem;
    samples d_sent; // with a zero at each end
};

} // namespace gr::otfs::kernel
