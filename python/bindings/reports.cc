// SPDX-License-Identifier: GPL-3.0-or-later
// The table of a report's fields, for Python.

#include "bindings.h"
#include "io/report_fields.h"

using namespace gr::otfs;

namespace {

template <class T>
py::object to_python(const frame& frame, const T& value)
{
    if constexpr (std::is_arithmetic_v<T>) {
        return py::cast(value);
    } else if constexpr (is_list<T>) {
        py::list items;
        for (const auto& item : value)
            items.append(to_python(frame, item));
        return std::move(items);
    } else {
        py::dict record;
        each_field(frame, value, present_fields([&](const char* key, const auto& field) {
                       record[key] = to_python(frame, field);
                   }));
        return std::move(record);
    }
}

using estimate_row = std::tuple<double, double, kernel::cdouble, double, double, double>;

py::object make_report(const frame& frame,
                       const std::vector<estimate_row>& estimates,
                       bool limit_hit,
                       uint64_t index)
{
    kernel::report report;
    report.info.index = index;
    report.limit_hit = limit_hit;
    for (const auto& [delay, doppler, gain, snr, delay_std, doppler_std] : estimates)
        report.targets.push_back({ delay, doppler, gain, snr, delay_std, doppler_std });
    return to_python(frame, report);
}

py::dict describe(const std::vector<field_description>& fields)
{
    py::dict described;
    for (const auto& field : fields)
        described[field.key.c_str()] =
            py::make_tuple(field.json_type,
                           field.meaning,
                           field.item_type.empty() ? py::object(describe(field.item_fields))
                                                   : py::str(field.item_type));
    return described;
}

} // namespace

void bind_reports(py::module_& module)
{
    module.def("make_report", &make_report);
    module.def(
        "report_fields",
        [] { return describe(describe_fields<kernel::report>()); },
        "For each key: its JSON type, its meaning, and if it is a list, its items' fields or "
        "type.");
}
