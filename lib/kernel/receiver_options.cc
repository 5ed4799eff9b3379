// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver_options.h"
#include "kernel/bistatic.h"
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
    check_transmitter(transmitter_m);
    return *this;
}

} // namespace gr::otfs::kernel
