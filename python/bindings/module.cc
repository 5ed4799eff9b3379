// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

PYBIND11_MODULE(_native, module)
{
    module.doc() = "The C++ side of gnuradio.otfs. Private: use the names in gnuradio.otfs.";
    module.attr("__version__") = OTFS_VERSION;
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes

    bind_values(module);
    bind_blocks(module);
    bind_streams(module);
    bind_kernels(module);
    bind_reports(module);
    bind_radio(module);
    bind_link(module);
}
