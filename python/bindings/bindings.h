// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

void bind_values(py::module_& module);
void bind_blocks(py::module_& module);
void bind_streams(py::module_& module);
void bind_kernels(py::module_& module);
void bind_reports(py::module_& module);
void bind_radio(py::module_& module);
void bind_link(py::module_& module);
