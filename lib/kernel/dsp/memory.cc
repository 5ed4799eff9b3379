// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/memory.h"

#include <sys/mman.h>

#include <new>

namespace gr::otfs::kernel {

void* allocate_aligned(size_t bytes)
{
    constexpr size_t cache_line = 64, huge_page = size_t(2) << 20;
    const size_t alignment = bytes < huge_page ? cache_line : huge_page;
    void* data = nullptr;
    if (posix_memalign(&data, alignment, bytes) != 0)
        throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    // Going down a column of a large frame would otherwise touch a new page in every row.
    if (alignment == huge_page)
        madvise(data, bytes, MADV_HUGEPAGE);
#endif
    return data;
}

} // namespace gr::otfs::kernel
