// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/json.h"
#include "io/messages.h"
#include "io/report_fields.h"
#include "kernel/check.h"

#include <array>
#include <charconv>
#include <utility>

namespace gr::otfs {
namespace {

constexpr int max_depth = 32;

void write_real(std::string& out, double value)
{
    if (!std::isfinite(value)) {
        out += "null";
        return;
    }
    // Twelve digits keep a microsecond in a week, and drop the noise of binary fractions.
    std::array<char, 32> text{};
    const char* end =
        std::to_chars(text.begin(), text.end(), value, std::chars_format::general, 12).ptr;
    const std::string_view digits(text.data(), end - text.data());
    out += digits;
    if (digits.find_first_of(".e") == std::string_view::npos)
        out += ".0";
}

void write_text(std::string& out, const std::string& text)
{
    out += '"';
    for (const unsigned char byte : text) {
        if (byte >= 0x20 && byte != '"' && byte != '\\')
            out += static_cast<char>(byte);
        else
            out.append("\\u00").append({ char('0' + byte / 16), "0123456789abcdef"[byte % 16] });
    }
    out += '"';
}

void write(std::string& out, const pmt::pmt_t& value, int depth)
{
    if (depth > max_depth)
        kernel::refuse("a message may nest at most ", max_depth, " deep");
    if (pmt::is_real(value)) {
        write_real(out, pmt::to_double(value));
    } else if (pmt::is_integer(value)) {
        out += std::to_string(pmt::to_long(value));
    } else if (pmt::is_uint64(value)) {
        out += std::to_string(pmt::to_uint64(value));
    } else if (pmt::is_bool(value)) {
        out += pmt::to_bool(value) ? "true" : "false";
    } else if (pmt::is_symbol(value)) {
        write_text(out, pmt::symbol_to_string(value));
    } else if (pmt::is_null(value)) {
        out += "null";
    } else if (pmt::is_vector(value)) {
        out += '[';
        for (size_t i = 0; i < pmt::length(value); ++i)
            write(out += i ? "," : "", pmt::vector_ref(value, i), depth + 1);
        out += ']';
    } else {
        char separator = '{';
        for (const auto& [key, field] : messages::read_entries(value)) {
            write_text(out += std::exchange(separator, ','), key);
            write(out += ':', field, depth + 1);
        }
        out += '}';
    }
}

template <class T>
void write_field(std::string& out, const frame& frame, const T& value)
{
    if constexpr (std::is_same_v<T, bool>) {
        out += value ? "true" : "false";
    } else if constexpr (std::is_integral_v<T>) {
        out += std::to_string(value);
    } else if constexpr (std::is_floating_point_v<T>) {
        write_real(out, value);
    } else if constexpr (is_list<T>) {
        out += '[';
        for (const auto& item : value)
            write_field(out += out.back() == '[' ? "" : ",", frame, item);
        out += ']';
    } else {
        out += '{';
        each_field(frame, value, present_fields([&](const char* key, const auto& field) {
                       out.append(out.back() == '{' ? "\"" : ",\"").append(key).append("\":");
                       write_field(out, frame, field);
                   }));
        out += '}';
    }
}

} // namespace

std::string to_json(const pmt::pmt_t& value)
{
    std::string out;
    write(out, value, 0);
    return out;
}

std::string report_json(const frame& frame, const kernel::report& report)
{
    std::string out;
    write_field(out, frame, report);
    return out;
}

} // namespace gr::otfs
