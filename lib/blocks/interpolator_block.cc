// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/interpolator_block.h"
#include "blocks/scheduler.h"
#include "io/tag_travel.h"

#include <algorithm>

namespace gr::otfs {

interpolator_block::interpolator_block(const frame& frame,
                                       const std::vector<float>& taps,
                                       long buffer_len)
    : gr::block("otfs_pulse_shaper", complex_ports(1), complex_ports(1)),
      stream_block(1, frame.oversampling()),
      d_interpolator(taps, frame.oversampling())
{
    declare_streams({ streams::unframed_samples(frame) }, { streams::device_samples(frame) });
    set_min_output_buffer(0, buffer_len);
}

bool interpolator_block::start()
{
    d_waiting_tags.clear();
    begin_burst();
    return stream_block::start();
}

void interpolator_block::begin_burst()
{
    d_window.assign(look_ahead(), 0);
    d_is_flushing = false;
}

void interpolator_block::end_burst()
{
    d_window.insert(d_window.end(), look_ahead(), 0);
    d_is_flushing = true;
}

void interpolator_block::items_needed(gr_vector_int& required)
{
    const bool holds_samples = int(d_window.size()) > look_ahead();
    if (!d_is_flushing && holds_samples && scheduler::input_is_final(*this, 0, 0))
        end_burst();
    required[0] = d_is_flushing ? 0 : 1;
}

//! Takes `count` samples and their tags, or fewer if a burst ends among them.
void interpolator_block::take(const gr_complex* in, int count)
{
    std::vector<gr::tag_t> tags;
    get_tags_in_window(tags, 0, 0, count);
    const auto last = std::find_if(tags.begin(), tags.end(), streams::ends_burst);
    if (last != tags.end())
        count = int(last->offset - nitems_read(0)) + 1;
    for (const auto& tag : tags)
        if (tag.offset < nitems_read(0) + count)
            d_waiting_tags.push_back(tag);
    d_window.insert(d_window.end(), in, in + count);
    if (last != tags.end())
        end_burst();
    consume(0, count);
}

int interpolator_block::work(int noutput_items,
                             gr_vector_int& available,
                             gr_vector_const_void_star& inputs,
                             gr_vector_void_star& outputs)
{
    constexpr int max_step = 1 << 15; // stays in the cache
    const int factor = d_interpolator.factor();
    const int room = std::min(noutput_items / factor, max_step);
    if (!d_is_flushing)
        take(static_cast<const gr_complex*>(inputs[0]), std::min(room, available[0]));

    const int ready = std::max(int(d_window.size()) - d_interpolator.history(), 0);
    const int count = std::min(ready, room);
    d_interpolator.run(d_window.data(), count, static_cast<gr_complex*>(outputs[0]));
    d_window.erase(d_window.begin(), d_window.begin() + count);
    if (d_is_flushing && count == ready)
        begin_burst();

    const uint64_t samples_given = nitems_written(0) / factor + count;
    while (!d_waiting_tags.empty() && d_waiting_tags.front().offset < samples_given) {
        pass_tag(d_waiting_tags.front());
        d_waiting_tags.pop_front();
    }
    return count * factor;
}

} // namespace gr::otfs
