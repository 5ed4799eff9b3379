// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <type_traits>
#include <utility>

namespace gr::otfs::kernel {

//! A view of an array that knows its size: the part of C++20's std::span that the kernels need.
template <class T>
class span
{
public:
    span() = default;
    span(T* data, std::ptrdiff_t size) : d_data(data), d_size(size) {}
    template <class Array,
              class = std::enable_if_t<
                  std::is_convertible_v<decltype(std::declval<Array&>().data()), T*>>>
    span(Array&& array) : span(array.data(), std::ptrdiff_t(array.size()))
    {
    }

    T* data() const { return d_data; }
    std::ptrdiff_t size() const { return d_size; }
    bool empty() const { return d_size == 0; }
    T* begin() const { return d_data; }
    T* end() const { return d_data + d_size; }
    T& operator[](std::ptrdiff_t index) const { return d_data[index]; }
    span subspan(std::ptrdiff_t first, std::ptrdiff_t count) const
    {
        return { d_data + first, count };
    }

private:
    T* d_data = nullptr;
    std::ptrdiff_t d_size = 0;
};

} // namespace gr::otfs::kernel
