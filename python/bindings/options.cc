// SPDX-License-Identifier: GPL-3.0-or-later
#include "options.h"
#include "kernel/integration.h"

using namespace gr::otfs;

namespace {

template <class T>
py::object python_type(const T& value)
{
    return py::type::of(py::cast(value));
}

template <class T>
py::object python_type(const std::optional<T>&)
{
    return python_type(T{}) | py::none();
}

py::list describe_options()
{
    py::list rows;
    const kernel::receiver_options defaults;
    each_option(defaults, [&](auto stage, auto name, const auto& value, const auto& allowed) {
        rows.append(
            py::make_tuple(stage, name, python_type(value), value, allowed.range, allowed.choices));
    });
    return rows;
}

} // namespace

kernel::receiver_options read_options(const py::dict& keywords, const std::string& stage)
{
    kernel::receiver_options options;
    const py::dict unread = keywords.attr("copy")();
    each_option(options, [&](auto, const char* name, auto& value, const auto&) {
        if (const char* keyword = name == stage ? "method" : name; unread.contains(keyword))
            value = unread.attr("pop")(keyword).template cast<std::decay_t<decltype(value)>>();
    });
    if (stage.empty() && unread.contains("transmitter_m"))
        options.transmitter_m = unread.attr("pop")("transmitter_m").cast<std::vector<double>>();
    if (!unread.empty())
        throw py::type_error("the receiver has no option " +
                             std::string(py::str(unread.begin()->first)));
    return options.checked();
}

void bind_options(py::module_& module)
{
    module.def("receiver_options",
               &describe_options,
               "The stage, name, type, default, range and choices of each option.");
    module.def("check_options", [](const py::dict& keywords) { read_options(keywords); });
    module.def("integrated_window", [](const window& window, const py::dict& keywords) {
        return kernel::integrated(window, read_options(keywords));
    });
}
