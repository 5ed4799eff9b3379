// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The one table of a report's fields. Every writer (JSON, PMT, Python) walks it, and
// tools/update_report_schema.py copies it into the JSON Schema, which the readers follow.
//
// A line is field(key, value, meaning). A value is a number, a bool, a std::vector of numbers or of
// records that have an each_field() of their own, or a std::optional of those, which is left out
// when empty. Stored reports lack any field that is added later, so readers treat it as optional.

#include "kernel/report.h"
#include <gnuradio/otfs/frame.h>

#include <optional>
#include <type_traits>

namespace gr::otfs {

constexpr long report_schema = 1;

template <class T>
std::optional<T> only_if(bool present, T value)
{
    return present ? std::optional(value) : std::nullopt;
}

//! Signal time at the start. `frame` is the one that was mapped, which may be several joined.
inline double start_s(const frame& frame, const kernel::frame_info& info)
{
    return double(info.index) * (frame.duration_s() / info.frames);
}

// clang-format off
template <class Field>
void each_field(const frame& frame, const kernel::estimate& target, Field&& field)
{
    const double bin_m = frame.range_bin_m(), bin_mps = frame.velocity_bin_mps();
    field("range_m", target.delay * bin_m, "the estimated range");
    field("velocity_mps", target.doppler * bin_mps, "the estimated radial velocity");
    field("delay_bins", target.delay, "the range, in bins");
    field("doppler_bins", target.doppler, "the velocity, in bins; it is signed");
    field("snr_db", kernel::to_db(target.snr, 1), "after integration over the frame and the antennas");
    field("gain_re", target.gain.real(), "the real part of the echo's gain at the frame's first sample, and at the first live antenna");
    field("gain_im", target.gain.imag(), "its imaginary part");
    field("range_std_m", target.delay_std * bin_m, "the standard deviation of the range");
    field("velocity_std_mps", target.doppler_std * bin_mps, "the standard deviation of the velocity");
    const kernel::bearing& seen = target.bearing;
    field("azimuth_deg", seen.azimuth_deg, "the angle from broadside, positive towards larger `positions_m`; only with two or more live antennas");
    field("azimuth_std_deg", seen.std_deg, "its standard deviation, raised where the antennas disagree with any one angle");
    field("azimuth_aliases_deg", only_if(!seen.aliases_deg.empty(), seen.aliases_deg), "the other angles that the spacing allows, up to the 16 nearest broadside; only when there are some");
    const kernel::cdouble place_m = target.place_m.value_or(0);
    field("x_m", only_if(target.place_m.has_value(), place_m.real()), "its place along the array; only with an azimuth and a [bistatic geometry](bistatic.md#position)");
    field("y_m", only_if(target.place_m.has_value(), place_m.imag()), "its place along broadside");
}

//! The fields that a map's header shares with its report.
template <class Field>
void each_heading_field(const frame& frame, const kernel::report& report, Field&& field)
{
    field("schema", report_schema, "the format's version, 1");
    field("frame", report.info.index, "the transmitted frame's number, from 0. A gap is a loss, and a step back is a restart.");
    field("integrated_frames", only_if(report.info.frames > 1, report.info.frames), "how many frames were [joined](integration.md), from `frame` on; only when several were");
    field("time_s", start_s(frame, report.info), "signal time at the frame's start");
    field("targets", report.targets, "a list, sorted by range");
}

template <class Field>
void each_field(const frame& frame, const kernel::report& report, Field&& field)
{
    each_heading_field(frame, report, field);
    field("limit_hit", report.limit_hit, "true if `max_targets`, or the limit on rounds, cut the search short");
    field("dead_antennas", only_if(!report.dead_antennas.empty(), report.dead_antennas), "the antennas, from 0, that heard no echo and were left out; only when there are some");
    const kernel::cdouble sender_m = report.transmitter_m.value_or(0);
    field("transmitter_x_m", only_if(report.transmitter_m.has_value(), sender_m.real()), "the transmitter's place along the array; only with a bistatic geometry");
    field("transmitter_y_m", only_if(report.transmitter_m.has_value(), sender_m.imag()), "its place along broadside");
    field("cancellation_db", only_if(report.info.clutter_bins > 0, report.info.cancellation_db), "the depth of clutter cancelling; only when it is on");
    const kernel::nuisances& found = report.info.cleaned.found;
    field("interference_db", found.interference_db, "how far bursts and tones raised the received power, clutter aside; only when some were cut out");
    field("blanked_share", found.blanked_share, "the share of the frame that was blanked for bursts; only when some was");
    field("notched_share", found.notched_share, "the share of the band that was notched for tones; only when some was");
    field("outside_echoes_db", found.outside_echoes_db, "the power of the echoes outside the window that were cancelled, over what is left; only when there were some");
    field("distortion_db", found.distortion_db, "the amplifier's distortion that was cancelled, relative to the leakage; only when there was some");
}
// clang-format on

template <class T>
inline constexpr bool is_optional = false;
template <class T>
inline constexpr bool is_optional<std::optional<T>> = true;

template <class T>
inline constexpr bool is_list = false;
template <class T>
inline constexpr bool is_list<std::vector<T>> = true;

//! Adapts `write(key, value)` to each_field(), and skips the optional fields that are empty.
template <class Write>
auto present_fields(Write write)
{
    return [write](const char* key, const auto& value, const char*) {
        if constexpr (!is_optional<std::decay_t<decltype(value)>>)
            write(key, value);
        else if (value)
            write(key, *value);
    };
}

struct field_description {
    std::string key;
    std::string json_type;
    std::string meaning;
    std::vector<field_description> item_fields; //!< of a list's records
    std::string item_type{};                    //!< of a list's numbers
};

//! Every field that a record can have, optional ones included.
template <class Record>
std::vector<field_description> describe_fields();

template <class T>
field_description describe_field(const char* key, const char* meaning)
{
    if constexpr (is_optional<T>)
        return describe_field<typename T::value_type>(key, meaning);
    else if constexpr (is_list<T>) {
        using item = typename T::value_type;
        if constexpr (std::is_arithmetic_v<item>)
            return { key, "array", meaning, {}, describe_field<item>(key, meaning).json_type };
        else
            return { key, "array", meaning, describe_fields<item>() };
    } else if constexpr (std::is_same_v<T, bool>)
        return { key, "boolean", meaning, {} };
    else
        return { key, std::is_integral_v<T> ? "integer" : "number", meaning, {} };
}

template <class Record>
std::vector<field_description> describe_fields()
{
    std::vector<field_description> fields;
    each_field(frame(), Record{}, [&](const char* key, const auto& value, const char* meaning) {
        fields.push_back(describe_field<std::decay_t<decltype(value)>>(key, meaning));
    });
    return fields;
}

} // namespace gr::otfs
