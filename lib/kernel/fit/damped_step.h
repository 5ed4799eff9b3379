// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Solves the normal equations of neighbouring echoes, for a Levenberg-Marquardt step or for the
// precision of the fit.

#include "kernel/fit/normal_equations.h"

#include <utility>

namespace gr::otfs::kernel {

constexpr double least_damping = 1e-6;

//! Sets each echo's last_step, cut to where the echo is still nearly linear in its parameters.
//! Returns the energy that the whole step would explain, and whether it was left whole.
std::pair<double, bool>
plan_step(const normal_equations& equations, double damping, std::vector<fitted_echo>& echoes);

//! Sets each echo's variances, and the energy that it and each of its parameters explain.
void assess(const normal_equations& equations, std::vector<fitted_echo>& echoes);

} // namespace gr::otfs::kernel
