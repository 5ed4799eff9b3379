// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdlib>
#include <vector>

namespace gr::otfs::kernel {

//! Starts on a cache line, and if large, lies in huge pages where the system has them.
void* allocate_aligned(size_t bytes);

template <class T>
struct aligned_allocator {
    using value_type = T;

    aligned_allocator() = default;
    template <class Other>
    explicit aligned_allocator(const aligned_allocator<Other>&)
    {
    }

    T* allocate(size_t count) { return static_cast<T*>(allocate_aligned(count * sizeof(T))); }
    void deallocate(T* data, size_t) { std::free(data); }

    bool operator==(const aligned_allocator&) const { return true; }
    bool operator!=(const aligned_allocator&) const { return false; }
};

template <class T>
using aligned_vector = std::vector<T, aligned_allocator<T>>;

} // namespace gr::otfs::kernel
