// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver_options.h"
#include "kernel/check.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

template <class Number>
void check(const char* name, Number value, const allowed_values& allowed)
{
    if (allowed.range)
        within(name, value, allowed.range->first, allowed.range->second);
}

template <class Number>
void check(const char* name, const std::optional<Number>& value, const allowed_values& allowed)
{
    if (value)
        check(name, *value, allowed);
}

void check(const char* name, const std::string& value, const allowed_values& allowed)
{
    const auto& choices = allowed.choices;
    if (std::find(choices.begin(), choices.end(), value) != choices.end())
        return;
    std::string listed;
    for (const auto& choice : choices)
        listed.append(listed.empty() ? "\"" : ", \"").append(choice).append("\"");
    refuse(name, " must be one of ", listed, ", not \"", value, "\"");
}

} // namespace

const receiver_options& receiver_options::checked() const
{
    each_option(*this, [](const char*, const char* name, const auto& value, const auto& allowed) {
        check(name, value, allowed);
    });
    if (map_view != "correlation" && estimator != "refined")
        refuse("map_view = \"", map_view, "\" needs the refined estimator, which fits the echoes");
    if (integrate_frames > 1 && channel == "ideal")
        refuse("integrate_frames needs the air channel: the ideal one has no time between frames");
    if (!transmitter_m.empty() && transmitter_m.size() != 2)
        refuse("transmitter_m must be two numbers, x and y, not ", transmitter_m.size());
    for (const double coordinate_m : transmitter_m)
        within("each of transmitter_m", coordinate_m, -1e9, 1e9);
    return *this;
}

} // namespace gr::otfs::kernel
