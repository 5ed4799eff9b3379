// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/cleaning_tag.h"
#include "io/messages.h"
#include "kernel/check.h"
#include "kernel/clean/clutter_span.h"

#include <array>
#include <map>

namespace gr::otfs::messages {
namespace {

using kernel::nuisances;

// Made when the library loads: PMT's table of symbols is not safe to add to while threads read it.
namespace cleaning_keys {
const pmt::pmt_t bins = pmt::intern("bins");
const pmt::pmt_t depth_db = pmt::intern("depth_db");
const pmt::pmt_t blanked = pmt::intern("blanked");
const pmt::pmt_t frequency_gains = pmt::intern("frequency_gains");
const pmt::pmt_t path_delays = pmt::intern("path_delays");
const pmt::pmt_t path_gains = pmt::intern("path_gains");
const std::array levels{
    std::pair(pmt::intern("interference_db"), &nuisances::interference_db),
    std::pair(pmt::intern("blanked_share"), &nuisances::blanked_share),
    std::pair(pmt::intern("notched_share"), &nuisances::notched_share),
    std::pair(pmt::intern("outside_echoes_db"), &nuisances::outside_echoes_db),
    std::pair(pmt::intern("distortion_db"), &nuisances::distortion_db),
};
} // namespace cleaning_keys

std::vector<kernel::sample_range> read_blanked(const pmt::pmt_t& field, int frame_len)
{
    if (!pmt::is_s32vector(field) || pmt::length(field) % 2 != 0)
        kernel::refuse("blanked must be an s32vector of pairs: a first sample and a count");
    const std::vector<int32_t> values = pmt::s32vector_elements(field);
    std::vector<kernel::sample_range> ranges;
    int end = 0;
    for (size_t i = 0; i < values.size(); i += 2) {
        const int first = kernel::within("a blanked range's start", values[i], end, frame_len - 1);
        end =
            first + kernel::within("a blanked range's count", values[i + 1], 1, frame_len - first);
        ranges.push_back({ first, end - first });
    }
    return ranges;
}

std::vector<float> read_frequency_gains(const pmt::pmt_t& field, int frame_len)
{
    if (!pmt::is_f32vector(field) || pmt::length(field) > size_t(frame_len))
        kernel::refuse("frequency_gains must be an f32vector, no longer than a frame");
    std::vector<float> gains = pmt::f32vector_elements(field);
    for (const float gain : gains)
        kernel::within("a frequency's gain", gain, 0, 1);
    return gains;
}

std::vector<kernel::static_path>
read_paths(const pmt::pmt_t& delays, const pmt::pmt_t& gains, const kernel::clutter_span& span)
{
    if (!pmt::is_f64vector(delays) || !gains || !pmt::is_c64vector(gains) ||
        pmt::length(delays) != pmt::length(gains))
        kernel::refuse("path_delays must be an f64vector, and path_gains a c64vector as long");
    std::vector<kernel::static_path> paths(pmt::length(delays));
    for (size_t i = 0; i < paths.size(); ++i) {
        paths[i] = { pmt::f64vector_ref(delays, i), pmt::c64vector_ref(gains, i) };
        kernel::within("a path's delay", paths[i].delay, span.first_lag, span.last_lag);
        kernel::within("a path's gain", std::abs(paths[i].gain), 0, 1e38);
    }
    return paths;
}

} // namespace

pmt::pmt_t cleaning_to_pmt(const kernel::frame_info& info)
{
    namespace keys = cleaning_keys;
    const kernel::cleaning& done = info.cleaned;
    std::vector<int32_t> blanked;
    for (const auto& [first, count] : done.blanked)
        blanked.insert(blanked.end(), { first, count });
    std::vector<double> delays;
    std::vector<kernel::cdouble> gains;
    for (const auto& [delay, gain, channel] : done.static_paths) {
        delays.push_back(delay);
        gains.push_back(gain);
    }

    pmt::pmt_t dict = pmt::make_dict();
    const auto add = [&](const auto& key, const auto& value) {
        dict = pmt::dict_add(dict, key, value);
    };
    for (const auto& [key, level] : keys::levels)
        if (done.found.*level)
            add(key, pmt::from_double(*(done.found.*level)));
    if (const auto& filter = done.frequency_gains; !filter.empty())
        add(keys::frequency_gains, pmt::init_f32vector(filter.size(), filter));
    if (!delays.empty()) {
        add(keys::path_gains, pmt::init_c64vector(gains.size(), gains));
        add(keys::path_delays, pmt::init_f64vector(delays.size(), delays));
    }
    if (!blanked.empty())
        add(keys::blanked, pmt::init_s32vector(blanked.size(), blanked));
    add(keys::depth_db, pmt::from_double(info.cancellation_db));
    add(keys::bins, pmt::from_long(info.clutter_bins));
    return dict;
}

void read_cleaning(const pmt::pmt_t& value, const frame& frame, kernel::frame_info& info)
{
    const auto listed = read_entries(value);
    std::map<std::string, pmt::pmt_t> fields(listed.begin(), listed.end());
    const auto number = [&](const std::string& key, double low, double high) {
        const pmt::pmt_t& field = fields[key];
        return field ? std::optional(kernel::within(key, read_number(key, field), low, high))
                     : std::nullopt;
    };
    const int frame_len = frame.frame_len();
    const auto bins = static_cast<int>(number("bins", 0, frame_len / 4.0).value_or(0));
    const double depth_db = number("depth_db", -1000, 1000).value_or(0);
    const kernel::clutter_span span(frame, bins);
    if (span.first_sample >= span.end_sample)
        kernel::refuse("bins leaves no sample of the frame");

    kernel::cleaning done = span.plain_cleaning();
    if (const auto& field = fields["blanked"])
        done.blanked = read_blanked(field, frame_len);
    if (const auto& field = fields["frequency_gains"])
        done.frequency_gains = read_frequency_gains(field, frame_len);
    if (const auto& field = fields["path_delays"])
        done.static_paths = read_paths(field, fields["path_gains"], span);
    for (const auto& [key, level] : cleaning_keys::levels)
        done.found.*level = number(pmt::symbol_to_string(key), -1000, 1000);
    info.clutter_bins = bins;
    info.cancellation_db = depth_db;
    info.cleaned = std::move(done);
}

} // namespace gr::otfs::messages
