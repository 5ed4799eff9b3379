// SPDX-License-Identifier: GPL-3.0-or-later
// What Python blocks share with the C++ ones: stream descriptions, tag rules and scheduler access.

#include "bindings.h"
#include "blocks/scheduler.h"
#include "blocks/stream_block.h"
#include "io/tag_travel.h"

using namespace gr::otfs;

void bind_streams(py::module_& module)
{
    auto described = module.def_submodule("streams", "See lib/io/stream_description.h.");
    described.def("grids", &streams::grids)
        .def("samples", &streams::samples)
        .def("maps", &streams::maps)
        .def("scale", &streams::scale)
        .def("unframed_samples", &streams::unframed_samples)
        .def("device_samples", &streams::device_samples)
        .def("echoes", &streams::echoes);
    described.attr("received") = streams::received;

    using descriptions = std::vector<streams::description>;
    py::class_<stream_check>(module, "StreamCheck")
        .def(py::init<descriptions, descriptions>())
        .def("read_input", &stream_check::read_input)
        .def("output_tag", &stream_check::output_tag);

    module.def("move_tag", &streams::move_tag)
        .def("buffer_len", &buffer_len)
        .def("request_input_buffers", &scheduler::request_input_buffers)
        .def("set_true_rate", &scheduler::set_true_rate)
        .def("input_is_final", &scheduler::input_is_final)
        .def("output_is_abandoned", &scheduler::output_is_abandoned);
}
