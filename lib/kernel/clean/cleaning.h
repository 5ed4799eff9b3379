// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

#include <optional>
#include <vector>

namespace gr::otfs::kernel {

struct sample_range {
    int first;
    int count;
};

//! A static copy of what was sent, at a whole or a half delay bin.
struct static_path {
    double delay;
    cdouble gain;
    int channel = 0;
};

//! What cleaning found besides clutter, for the report. Each is empty unless it applies.
struct nuisances {
    std::optional<double> interference_db; //!< bursts and tones, over what is left
    std::optional<double> blanked_share;
    std::optional<double> notched_share;
    std::optional<double> outside_echoes_db; //!< over what is left
    std::optional<double> distortion_db;     //!< relative to the static paths
};

//! What cleaning did to a frame. It is all that the fit knows of the cleaning stages.
struct cleaning {
    //! Samples set to zero: ascending and apart.
    std::vector<sample_range> blanked;
    //! Real amplitude gains from 0 to 1, in FFT order over the frame's rate. Empty if all are 1.
    std::vector<float> frequency_gains;
    //! The paths that were projected out, each with the gain that was subtracted.
    std::vector<static_path> static_paths;
    nuisances found;

    //! Does to a frame's signal what was done to the echoes: blanks, filters, and blanks again.
    void weigh(span<cfloat> signal) const;
};

void blank(span<cfloat> signal, const std::vector<sample_range>& ranges);
//! The samples in either list, as ranges that are ascending and apart.
std::vector<sample_range> united(std::vector<sample_range> a, const std::vector<sample_range>& b);
int total_count(const std::vector<sample_range>& ranges);
//! Copies from sample `first` on, with zeros where the signal has none.
void copy_or_zero(span<const cfloat> signal, int first, span<cfloat> out);

} // namespace gr::otfs::kernel
