// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "kernel/emulator/body.h"
#include "kernel/emulator/target_fields.h"
#include <gnuradio/otfs/target.h>
#include <gnuradio/otfs/window.h>

using namespace gr::otfs;

namespace {

// Equality, hashing, pickling and repr, all from the constructor's keywords.
void add_value_methods(const py::object& type, const std::vector<const char*>& names)
{
    const auto keywords = [names](const py::object& self) {
        py::dict values;
        for (const char* name : names)
            values[name] = self.attr(name);
        return values;
    };
    const auto define = [&type](const char* name, auto method) {
        type.attr(name) = py::cpp_function(method, py::is_method(type));
    };
    define("__eq__", [keywords](const py::object& self, const py::object& other) {
        return py::isinstance(other, py::type::of(self)) && keywords(self).equal(keywords(other));
    });
    define("__hash__", [keywords](const py::object& self) {
        return py::hash(py::tuple(keywords(self).attr("values")()));
    });
    define("__reduce__", [keywords](const py::object& self) {
        const py::object partial = py::module_::import("functools").attr("partial");
        return py::make_tuple(partial(py::type::of(self), **keywords(self)), py::tuple());
    });
    define("__repr__", [keywords](const py::object& self) {
        py::list fields;
        for (const auto& [name, value] : keywords(self))
            fields.append("{}={!r}"_s.format(name, value));
        return "{}({})"_s.format(py::type::of(self).attr("__name__"), ", "_s.attr("join")(fields));
    });
}

void bind_frame(py::module_& module)
{
    py::class_<frame> type(module, "Frame", R"(The geometry of one OTFS frame, and its units.

A grid has doppler_bins (N) rows of delay_bins (M) symbols. The prefix comes once a "frame" or
before each "slot". Oversampling above 1 means root-raised-cosine pulses at the radio.
The defaults are the paper's; its prefix of 128 shrinks to fit a smaller frame or slot.)");
    type.def(py::init([](int delay_bins,
                         int doppler_bins,
                         double subcarrier_spacing_hz,
                         double carrier_hz,
                         const std::string& prefix,
                         std::optional<int> prefix_len,
                         int oversampling) {
                 const int64_t repeated =
                     int64_t(delay_bins) * (prefix == "slot" ? 1 : doppler_bins);
                 return frame(delay_bins,
                              doppler_bins,
                              subcarrier_spacing_hz,
                              carrier_hz,
                              prefix,
                              prefix_len.value_or(std::clamp<int64_t>(repeated, 0, 128)),
                              oversampling);
             }),
             py::kw_only(),
             "delay_bins"_a = 128,
             "doppler_bins"_a = 64,
             "subcarrier_spacing_hz"_a = 39062.5,
             "carrier_hz"_a = 24e9,
             "prefix"_a = "frame",
             "prefix_len"_a = py::none(),
             "oversampling"_a = 1)
        .def_property_readonly("delay_bins", &frame::delay_bins)
        .def_property_readonly("doppler_bins", &frame::doppler_bins)
        .def_property_readonly("subcarrier_spacing_hz", &frame::subcarrier_spacing_hz)
        .def_property_readonly("carrier_hz", &frame::carrier_hz)
        .def_property_readonly("prefix", &frame::prefix)
        .def_property_readonly("prefix_len", &frame::prefix_len)
        .def_property_readonly("oversampling", &frame::oversampling)
        .def_property_readonly("grid_len", &frame::grid_len, "Symbols in a grid.")
        .def_property_readonly("slot_len", &frame::slot_len, "Samples from slot to slot.")
        .def_property_readonly("frame_len", &frame::frame_len, "Samples, prefixes included.")
        .def_property_readonly("sample_rate_hz", &frame::sample_rate_hz)
        .def_property_readonly("device_rate_hz", &frame::device_rate_hz, "With oversampling.")
        .def_property_readonly("duration_s", &frame::duration_s)
        .def_property_readonly("wavelength_m", &frame::wavelength_m)
        .def_property_readonly(
            "rolloff", &frame::rolloff, "Of the raised-cosine pulse; 0 is a sinc.")
        .def_property_readonly("range_bin_m", &frame::range_bin_m)
        .def_property_readonly("velocity_bin_mps", &frame::velocity_bin_mps);
    add_value_methods(type,
                      { "delay_bins",
                        "doppler_bins",
                        "subcarrier_spacing_hz",
                        "carrier_hz",
                        "prefix",
                        "prefix_len",
                        "oversampling" });
}

void bind_window(py::module_& module)
{
    py::class_<window> type(module, "Window", R"(The kind and the extent of a delay-Doppler map.

The map is "exact", the matched filter for real samples, or the paper's "circular". The extent
defaults to the grid's. Rows are Doppler bins from first_doppler_bin up, and columns delay bins
from first_delay_bin up; a margin of cells on each side is computed but not reported.)");
    type.def(py::init<const frame&,
                      const std::string&,
                      std::optional<double>,
                      std::optional<double>>(),
             "frame"_a,
             py::kw_only(),
             "map"_a = "exact",
             "max_range_m"_a = py::none(),
             "max_speed_mps"_a = py::none())
        .def_property_readonly("frame", [](const window& self) { return self.frame(); })
        .def_property_readonly("map", &window::map)
        .def_property_readonly("max_range_m", &window::max_range_m)
        .def_property_readonly("max_speed_mps", &window::max_speed_mps)
        .def_property_readonly("rows", &window::rows)
        .def_property_readonly("cols", &window::cols)
        .def_property_readonly("margin", [](const window&) { return window::margin; })
        .def_property_readonly("first_delay_bin", &window::first_delay_bin)
        .def_property_readonly("first_doppler_bin", &window::first_doppler_bin)
        .def("contains",
             &window::contains,
             "range_m"_a,
             "velocity_mps"_a,
             "Whether a target there would be reported.");
    add_value_methods(type, { "frame", "map", "max_range_m", "max_speed_mps" });
}

target make_target(double range_m,
                   double velocity_mps,
                   double gain_db,
                   double phase_rad,
                   std::optional<double> rcs_m2,
                   double sway_mps,
                   double sway_hz,
                   const std::string& body,
                   int swerling,
                   double acceleration_mps2,
                   bool range_migration,
                   double rotor_hz,
                   double wind_mps,
                   double azimuth_deg,
                   double cross_velocity_mps)
{
    const target made{ range_m,         velocity_mps, gain_db,  phase_rad,   rcs_m2,
                       sway_mps,        sway_hz,      body,     swerling,    acceleration_mps2,
                       range_migration, rotor_hz,     wind_mps, azimuth_deg, cross_velocity_mps };
    made.validate();
    return made;
}

void bind_target(py::module_& module)
{
    py::class_<target> type(module, "Target", R"(A point or a body for the channel emulator.

Positive velocity approaches. rcs_m2 adds the radar equation's rcs_m2 * (reference_range_m /
range_m)**4 to the gain. In a moving scene, a sinusoid of sway_mps at sway_hz adds to the
velocity. swerling 1 or 3 draws the echo's strength and phase anew for each frame.

body is "point", "walker", "car", "drone" (with rotor_hz) or "trees" (with wind_mps). Range and
velocity are its centre's, and the gain is that of all its scatterers. A body, and a point with
acceleration_mps2 or range_migration, follows its range from sample to sample, whether or not the
scene is moving.

azimuth_deg counts from broadside towards the antennas at larger positions. cross_velocity_mps is
across the line of sight at the start, towards larger azimuths; the course is a straight line.)");
    type.def(py::init(&make_target),
             py::kw_only(),
             "range_m"_a,
             "velocity_mps"_a = 0.0,
             "gain_db"_a = 0.0,
             "phase_rad"_a = 0.0,
             "rcs_m2"_a = py::none(),
             "sway_mps"_a = 0.0,
             "sway_hz"_a = 0.0,
             "body"_a = "point",
             "swerling"_a = 0,
             "acceleration_mps2"_a = 0.0,
             "range_migration"_a = false,
             "rotor_hz"_a = 100.0,
             "wind_mps"_a = 7.0,
             "azimuth_deg"_a = 0.0,
             "cross_velocity_mps"_a = 0.0)
        .def("at", &target::at, "time_s"_a, "Where the target is after moving for a time.");
    std::vector<const char*> names;
    kernel::each_target_field([&](const char* name, auto member) {
        type.def_readonly(name, member);
        names.push_back(name);
    });
    add_value_methods(type, names);

    module.def("moves_within_frame", &kernel::moves_within_frame);
    module.def(
        "body_extent",
        [](const target& target, const frame& frame) {
            const kernel::body body(target, frame.carrier_hz(), 0);
            return std::pair(body.radius_m(), body.spread_mps(kernel::speed_mps(target)));
        },
        "How far a target's scatterers stray from its centre, in m and in m/s.");
}

} // namespace

void bind_values(py::module_& module)
{
    bind_frame(module);
    bind_window(module);
    bind_target(module);
}
