// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::otfs {

//! Copies a complex stream and appends zeros, for Python blocks, which cannot see their input end.
class pad_end : public gr::block
{
public:
    explicit pad_end(int count);

    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    int zeros_due();

    int d_count;
};

} // namespace gr::otfs
