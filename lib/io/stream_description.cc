// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/stream_description.h"

#include <cmath>
#include <sstream>

namespace gr::otfs::streams {
namespace {

using value = description::mapped_type;

//! Rates and carriers this close agree, so that a channel can emulate a crystal's error.
constexpr double frequency_tolerance = 1e-4;

constexpr const char* same_frame = "Give both blocks the same frame.";
constexpr const char* same_window = "Give both blocks the same window.";

//! The properties that are compared, the most telling first, and what to do if one differs.
constexpr std::pair<const char*, const char*> advice[] = {
    { "kind",
      "Check the wiring: transmitted grids come before the received input, a modulator turns grids "
      "into samples, and a demodulator turns them back. The \"air\" channel takes samples, and the "
      "\"ideal\" one grids." },
    { "samples_per_symbol",
      "A pulse shaper raises samples to the device rate, and an aligner brings them back." },
    { "delay_bins", same_frame },
    { "doppler_bins", same_frame },
    { "prefix", same_frame },
    { "prefix_len", same_frame },
    { "sample_rate_hz",
      "Give both blocks the same frame; a channel behind a pulse shaper needs a frame whose sample "
      "rate is the device rate." },
    { "carrier_hz", same_frame },
    { "map", same_window },
    { "cols", "Give both blocks the same window: their max_range_m differs." },
    { "rows", "Give both blocks the same window: their max_speed_mps differs." },
    { "first_doppler_bin", same_window },
};

template <class T>
std::optional<T> find(const description& stream, const char* key)
{
    const auto entry = stream.find(key);
    if (entry == stream.end() || !std::holds_alternative<T>(entry->second))
        return std::nullopt;
    return std::get<T>(entry->second);
}

bool agree(const value& carried, const value& expected)
{
    const auto *a = std::get_if<double>(&carried), *b = std::get_if<double>(&expected);
    return a && b ? std::abs(*a - *b) <= frequency_tolerance * *b : carried == expected;
}

std::string text(const value& property)
{
    std::ostringstream out;
    out.precision(12);
    std::visit([&](const auto& item) { out << item; }, property);
    return out.str();
}

//! 0 if the description does not say.
double frame_len(const description& stream)
{
    const auto count = [&](const char* key) { return double(find<long>(stream, key).value_or(0)); };
    const auto kind = find<std::string>(stream, "kind");
    if (kind == "maps")
        return count("rows") * count("cols");
    const double symbols = count("delay_bins") * count("doppler_bins");
    if (kind == "grids")
        return symbols;
    const double prefixes =
        find<std::string>(stream, "prefix") == "slot" ? count("doppler_bins") : 1;
    return (symbols + prefixes * count("prefix_len")) * count("samples_per_symbol");
}

description prefix(const frame& frame)
{
    return { { "prefix", frame.prefix() }, { "prefix_len", long{ frame.prefix_len() } } };
}

} // namespace

description operator|(const description& base, description changes)
{
    changes.insert(base.begin(), base.end());
    return changes;
}

description grids(const frame& frame)
{
    return { { "kind", "grids" },
             { "delay_bins", long{ frame.delay_bins() } },
             { "doppler_bins", long{ frame.doppler_bins() } } };
}

description samples(const frame& frame)
{
    return grids(frame) | prefix(frame) |
           description{ { "kind", "samples" }, { "samples_per_symbol", 1L } };
}

description maps(const window& window)
{
    return grids(window.frame()) | scale(window.frame()) |
           description{ { "kind", "maps" },
                        { "map", window.map() },
                        { "rows", long{ window.rows() } },
                        { "cols", long{ window.cols() } },
                        { "first_doppler_bin", long{ window.first_doppler_bin() } } };
}

description scale(const frame& frame)
{
    return prefix(frame) | description{ { "sample_rate_hz", frame.sample_rate_hz() },
                                        { "carrier_hz", frame.carrier_hz() } };
}

description unframed_samples(const frame& frame)
{
    return { { "kind", "samples" }, { "sample_rate_hz", frame.sample_rate_hz() } };
}

description device_samples(const frame& frame)
{
    return { { "kind", "samples" },
             { "samples_per_symbol", long{ frame.oversampling() } },
             { "sample_rate_hz", frame.device_rate_hz() } };
}

description echoes(const frame& frame)
{
    return received | description{ { "carrier_hz", frame.carrier_hz() } };
}

std::optional<std::string> mismatch(const description& carried, const description& expected)
{
    for (const auto& [key, remedy] : advice) {
        if (!carried.count(key) || !expected.count(key) || agree(carried.at(key), expected.at(key)))
            continue;
        const std::string kind = find<std::string>(carried, "kind").value_or("items");
        const std::string property = key == std::string("kind") ? "" : std::string(key) + " = ";
        return "carries " + (property.empty() ? "" : kind + " with " + property) +
               text(carried.at(key)) + ", but this block expects " + property +
               text(expected.at(key)) + ". " + remedy;
    }
    return std::nullopt;
}

bool frame_lens_differ(const description& carried, const description& expected)
{
    const double a = frame_len(carried), b = frame_len(expected);
    return a > 0 && b > 0 && a != b;
}

bool are_swapped(const description& first, const description& second)
{
    const auto are_grids = [](const description& stream, const char* side) {
        return find<std::string>(stream, "kind") == "grids" &&
               find<std::string>(stream, "side") == side;
    };
    return are_grids(first, "received") && are_grids(second, "transmitted");
}

pmt::pmt_t tag_key()
{
    static const pmt::pmt_t key = pmt::mp("otfs_stream");
    return key;
}

pmt::pmt_t to_pmt(const description& stream)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, property] : stream)
        dict = pmt::dict_add(dict,
                             pmt::mp(key),
                             std::visit([](const auto& item) { return pmt::mp(item); }, property));
    return dict;
}

description from_pmt(const pmt::pmt_t& value)
{
    description stream;
    for (pmt::pmt_t rest = value; pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        if (!pmt::is_pair(entry) || !pmt::is_symbol(pmt::car(entry)))
            continue;
        const std::string key = pmt::symbol_to_string(pmt::car(entry));
        const pmt::pmt_t property = pmt::cdr(entry);
        if (pmt::is_symbol(property))
            stream[key] = pmt::symbol_to_string(property);
        else if (pmt::is_integer(property))
            stream[key] = pmt::to_long(property);
        else if (pmt::is_real(property))
            stream[key] = pmt::to_double(property);
    }
    return stream;
}

} // namespace gr::otfs::streams
