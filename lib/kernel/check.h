// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <initializer_list>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

namespace gr::otfs::kernel {

//! The longest delay that a window or the emulator takes.
constexpr int max_delay_bins = 65536;

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream message;
    message.precision(8);
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

//! Returns the value if it lies in [low, high], which a NaN never does.
template <class T>
T within(std::string_view name, T value, double low, double high)
{
    if (!(value >= low && value <= high))
        refuse(name, " must be between ", low, " and ", high, ", not ", value);
    return value;
}

//! Returns the value's place among the choices, as an enum or a bool in the same order.
template <class Result>
Result one_of(std::string_view name,
              std::string_view value,
              std::initializer_list<std::string_view> choices)
{
    std::string listed;
    int index = 0;
    for (const auto choice : choices) {
        if (choice == value)
            return static_cast<Result>(index);
        listed.append(index++ ? ", \"" : "\"").append(choice).append("\"");
    }
    refuse(name, " must be one of ", listed, ", not \"", value, "\"");
}

} // namespace gr::otfs::kernel
