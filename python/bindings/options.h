// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The receiver's options as Python keywords. otfs/api/options.py gives them their signatures.

#include "bindings.h"
#include "kernel/receiver_options.h"
#include <gnuradio/otfs/window.h>

//! The options that `keywords` name, checked. `method` is the option named like `stage`.
gr::otfs::kernel::receiver_options read_options(const py::dict& keywords,
                                                const std::string& stage = "");

//! A constructor that takes a window and options, and returns `make(window, options)`.
template <class Make>
auto init_with_options(Make make, const std::string& stage = "")
{
    return py::init([make, stage](const gr::otfs::window& window, const py::kwargs& keywords) {
        return make(window, read_options(keywords, stage));
    });
}

void bind_options(py::module_& module);
