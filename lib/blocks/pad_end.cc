// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pad_end.h"
#include "blocks/scheduler.h"
#include "blocks/stream_block.h"
#include "kernel/check.h"

namespace gr::otfs {

pad_end::pad_end(int count)
    : gr::block("otfs_pad_end", complex_ports(1), complex_ports(1)),
      d_count(kernel::within("count", count, 0, 1 << 30))
{
}

int pad_end::zeros_due()
{
    return scheduler::input_is_final(*this, 0, 0)
               ? d_count - int(nitems_written(0) - nitems_read(0))
               : 0;
}

void pad_end::forecast(int, gr_vector_int& required) { required[0] = zeros_due() > 0 ? 0 : 1; }

int pad_end::general_work(int noutput_items,
                          gr_vector_int& available,
                          gr_vector_const_void_star& inputs,
                          gr_vector_void_star& outputs)
{
    auto* out = static_cast<gr_complex*>(outputs[0]);
    if (available[0] == 0)
        return int(std::fill_n(out, std::min(noutput_items, zeros_due()), 0) - out);
    const int count = std::min(noutput_items, available[0]);
    std::copy_n(static_cast<const gr_complex*>(inputs[0]), count, out);
    consume(0, count);
    return count;
}

} // namespace gr::otfs
