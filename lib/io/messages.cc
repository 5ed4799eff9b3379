// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/messages.h"
#include "io/cleaning_tag.h"
#include "io/report_fields.h"
#include "kernel/check.h"
#include "kernel/emulator/target_fields.h"

#include <volk/volk.h>

#include <algorithm>
#include <unordered_map>

namespace gr::otfs::messages {
namespace {

using kernel::refuse;
using kernel::within;

// Made when the library loads: PMT's table of symbols is not safe to add to while threads read it.
namespace symbols {
const pmt::pmt_t rows = pmt::intern("rows");
const pmt::pmt_t cols = pmt::intern("cols");
const pmt::pmt_t range_start_m = pmt::intern("range_start_m");
const pmt::pmt_t range_step_m = pmt::intern("range_step_m");
const pmt::pmt_t velocity_start_mps = pmt::intern("velocity_start_mps");
const pmt::pmt_t velocity_step_mps = pmt::intern("velocity_step_mps");
const pmt::pmt_t otfs_clutter = pmt::intern("otfs_clutter");
const pmt::pmt_t otfs_detections = pmt::intern("otfs_detections");
const pmt::pmt_t pfa = pmt::intern("pfa");
const pmt::pmt_t cells = pmt::intern("cells");
const pmt::pmt_t noise = pmt::intern("noise");
const auto report_fields = describe_fields<kernel::report>();
const auto of_field = [] {
    std::unordered_map<std::string_view, pmt::pmt_t> symbols;
    const auto add = [&](const auto& add, const std::vector<field_description>& fields) -> void {
        for (const auto& field : fields) {
            symbols.emplace(field.key, pmt::intern(field.key));
            add(add, field.item_fields);
        }
    };
    add(add, report_fields);
    return symbols;
}();
} // namespace symbols

using entries = std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>>;

// A PMT dict is a list that grows at its head, so the fields go in backwards.
pmt::pmt_t dict(const entries& fields, pmt::pmt_t rest = pmt::make_dict())
{
    for (auto field = fields.rbegin(); field != fields.rend(); ++field)
        rest = pmt::dcons(pmt::cons(field->first, field->second), rest);
    return rest;
}

pmt::pmt_t real(double value) { return pmt::from_double(value); }

template <class T>
pmt::pmt_t field_to_pmt(const frame& frame, const T& value);

//! A visitor for each_field() that appends to `fields`.
auto append_to(entries& fields, const frame& frame)
{
    fields.reserve(symbols::of_field.size());
    return present_fields([&fields, &frame](const char* key, const auto& value) {
        fields.emplace_back(symbols::of_field.at(key), field_to_pmt(frame, value));
    });
}

template <class T>
pmt::pmt_t field_to_pmt(const frame& frame, const T& value)
{
    if constexpr (std::is_same_v<T, bool>) {
        return pmt::from_bool(value);
    } else if constexpr (std::is_unsigned_v<T>) {
        return pmt::from_uint64(value);
    } else if constexpr (std::is_integral_v<T>) {
        return pmt::from_long(value);
    } else if constexpr (std::is_floating_point_v<T>) {
        return real(value);
    } else if constexpr (is_list<T>) {
        pmt::pmt_t list = pmt::make_vector(value.size(), pmt::PMT_NIL);
        for (size_t i = 0; i < value.size(); ++i)
            pmt::vector_set(list, i, field_to_pmt(frame, value[i]));
        return list;
    } else {
        entries fields;
        each_field(frame, value, append_to(fields, frame));
        return dict(fields);
    }
}

gr::tag_t make_tag(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.key = key;
    tag.value = value;
    return tag;
}

kernel::detections read_detections(const pmt::pmt_t& value, const window& window)
{
    kernel::detections found;
    for (const auto& [key, field] : read_entries(value)) {
        if (key == "pfa")
            found.pfa = kernel::checked_pfa(read_number(key, field));
        else if (key == "cells" && pmt::is_s32vector(field))
            found.cells = pmt::s32vector_elements(field);
        else if (key == "noise" && pmt::is_f32vector(field))
            found.noise = pmt::f32vector_elements(field);
    }
    if (found.cells.size() != found.noise.size())
        refuse("cells must be an s32vector, and noise an f32vector as long");
    for (size_t i = 0; i < found.cells.size(); ++i) {
        const auto [row, col] = std::div(found.cells[i], window.cols());
        within("a detection's row", row, 1, window.rows() - 2);
        within("a detection's column", col, 1, window.cols() - 2);
        within("a detection's noise", found.noise[i], 0, 1e38);
    }
    return found;
}

void read_field(const std::string& key, const pmt::pmt_t& field, double& value)
{
    value = read_number(key, field);
}

void read_field(const std::string& key, const pmt::pmt_t& field, std::optional<double>& value)
{
    if (!pmt::is_null(field))
        value = read_number(key, field);
}

void read_field(const std::string& key, const pmt::pmt_t& field, int& value)
{
    const double number = within(key, read_number(key, field), -1e9, 1e9);
    value = static_cast<int>(number);
    if (value != number)
        refuse(key, " must be a whole number, not ", number);
}

void read_field(const std::string& key, const pmt::pmt_t& field, bool& value)
{
    if (!pmt::is_bool(field))
        refuse(key, " must be true or false");
    value = pmt::to_bool(field);
}

void read_field(const std::string& key, const pmt::pmt_t& field, std::string& value)
{
    if (!pmt::is_symbol(field))
        refuse(key, " must be a symbol");
    value = pmt::symbol_to_string(field);
}

target read_target(const pmt::pmt_t& fields)
{
    target target{ NAN };
    for (const auto& entry : read_entries(fields)) {
        std::string keys;
        bool is_known = false;
        kernel::each_target_field([&](const char* key, auto member) {
            keys.append(keys.empty() ? "\"" : ", \"").append(key).append("\"");
            if (entry.first == key) {
                read_field(key, entry.second, target.*member);
                is_known = true;
            }
        });
        if (!is_known)
            refuse("a target's key must be one of ", keys, ", not \"", entry.first, "\"");
    }
    return target;
}

} // namespace

pmt::pmt_t to_pmt(const frame& frame, const kernel::report& report)
{
    return field_to_pmt(frame, report);
}

pmt::pmt_t map_to_pmt(const window& window, const kernel::report& report, const kernel::cfloat* map)
{
    constexpr std::ptrdiff_t margin = window::margin;
    const std::ptrdiff_t rows = window.rows() - 2 * margin, cols = window.cols() - 2 * margin;
    pmt::pmt_t cells = pmt::make_f32vector(rows * cols, 0);
    size_t len = 0;
    float* power = pmt::f32vector_writable_elements(cells, len);
    for (std::ptrdiff_t row = 0; row < rows; ++row)
        volk_32fc_magnitude_squared_32f(
            power + row * cols, map + (row + margin) * window.cols() + margin, cols);

    const frame& frame = window.frame();
    const auto first_doppler = double(window.first_doppler_bin() + margin);
    const auto axes =
        dict({ { symbols::rows, pmt::from_long(rows) },
               { symbols::cols, pmt::from_long(cols) },
               { symbols::range_start_m, real(0 - report.info.offset_bins * frame.range_bin_m()) },
               { symbols::range_step_m, real(frame.range_bin_m()) },
               { symbols::velocity_start_mps, real(first_doppler * frame.velocity_bin_mps()) },
               { symbols::velocity_step_mps, real(frame.velocity_bin_mps()) } });
    entries heading;
    each_heading_field(frame, report, append_to(heading, frame));
    return pmt::cons(dict(heading, axes), cells);
}

gr::tag_t clutter_tag(const kernel::frame_info& info)
{
    return make_tag(symbols::otfs_clutter, cleaning_to_pmt(info));
}

gr::tag_t detections_tag(const kernel::detections& found)
{
    return make_tag(
        symbols::otfs_detections,
        dict({ { symbols::pfa, real(found.pfa) },
               { symbols::cells, pmt::init_s32vector(found.cells.size(), found.cells) },
               { symbols::noise, pmt::init_f32vector(found.noise.size(), found.noise) } }));
}

void read_tag(const gr::tag_t& tag,
              const window& window,
              kernel::frame_info& info,
              kernel::detections& found)
{
    const std::string key = pmt::is_symbol(tag.key) ? pmt::symbol_to_string(tag.key) : "";
    if (key == "otfs_frame")
        info.index = static_cast<uint64_t>(within(key, read_number(key, tag.value), 0, 0x1p53));
    else if (key == "otfs_offset")
        info.offset_bins = within(key, read_number(key, tag.value), -1, 1);
    else if (key == "otfs_clutter")
        read_cleaning(tag.value, window.frame(), info);
    else if (key == "otfs_detections")
        found = read_detections(tag.value, window);
}

double read_number(const std::string& name, const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return double(pmt::to_uint64(value));
    if (!pmt::is_real(value) && !pmt::is_integer(value))
        refuse(name, " must be a real number");
    return pmt::to_double(value);
}

std::vector<target> read_targets(const pmt::pmt_t& list)
{
    const bool tuple = pmt::is_tuple(list);
    if (!tuple && !pmt::is_vector(list) && !pmt::is_null(list))
        refuse("targets must be a list of dicts");
    std::vector<target> targets(pmt::length(list));
    for (size_t i = 0; i < targets.size(); ++i)
        targets[i] = read_target(tuple ? pmt::tuple_ref(list, i) : pmt::vector_ref(list, i));
    return targets;
}

std::vector<std::pair<std::string, pmt::pmt_t>> read_entries(const pmt::pmt_t& message)
{
    const auto named = [](const pmt::pmt_t& entry) {
        return pmt::is_pair(entry) && pmt::is_symbol(pmt::car(entry));
    };
    std::vector<std::pair<std::string, pmt::pmt_t>> entries;
    pmt::pmt_t rest = named(message) ? pmt::list1(message) : message;
    for (; pmt::is_pair(rest) && named(pmt::car(rest)); rest = pmt::cdr(rest))
        entries.emplace_back(pmt::symbol_to_string(pmt::caar(rest)), pmt::cdar(rest));
    if (!pmt::is_null(rest))
        refuse("expected a dict with symbols for keys");
    return entries;
}

} // namespace gr::otfs::messages
