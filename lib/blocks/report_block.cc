// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/report_block.h"
#include "io/messages.h"

#include <algorithm>
#include <utility>

namespace gr::otfs {
namespace {

constexpr double maps_per_s = 20;
// Finished reports, commands and a stop wait no longer than this and one frame's work.
constexpr std::chrono::milliseconds batch_time(50);
// Frames whose latencies differ by more are not joined.
constexpr double same_offset_bins = 0.01;

int longest(const std::vector<int>& lens) { return *std::max_element(lens.begin(), lens.end()); }

} // namespace

void report_job::finish(const window& window,
                        const std::optional<kernel::report>& result,
                        const gr_complex* cells)
{
    if (!result)
        return;
    report = messages::to_pmt(window.frame(), *result);
    target_count = result->targets.size();
    if (wants_map)
        map = messages::map_to_pmt(window, *result, cells);
}

sent_frames::sent_frames(const frame& frame, int frames)
    : d_modem(frame),
      d_frames(frames),
      d_grid_len(frame.grid_len()),
      d_frame_len(frame.frame_len()),
      d_tx(size_t(frames) * d_frame_len)
{
}

void sent_frames::load(const report_job& job, const gr_complex* grid)
{
    const uint64_t last_serial = std::exchange(d_serial, job.serial);
    const bool follows = last_serial > 0 && last_serial + d_frames == job.serial;
    d_has_previous = job.previous_grid != nullptr;
    if (d_has_previous) {
        if (!follows)
            d_modem.modulate(job.previous_grid, &d_tx[d_tx.size() - d_frame_len]);
        d_previous_tx.resize(d_tx.size());
        d_tx.swap(d_previous_tx);
    }
    for (std::ptrdiff_t i = 0; i < d_frames; ++i)
        d_modem.modulate(grid + i * d_grid_len, &d_tx[i * d_frame_len]);
}

kernel::radar_frame sent_frames::with_echoes(kernel::span<const gr_complex* const> rx,
                                             const kernel::frame_info& info) const
{
    kernel::radar_frame frame;
    frame.tx = d_tx;
    frame.info = info;
    if (d_has_previous)
        frame.previous_tx = { &d_previous_tx[d_tx.size() - d_frame_len], d_frame_len };
    for (const gr_complex* channel : rx)
        frame.rx.emplace_back(channel, d_tx.size());
    return frame;
}

report_block::report_block(const window& window,
                           std::vector<int> input_lens,
                           int tag_port,
                           std::optional<int> grid_port,
                           int frames)
    : stream_block(frames * input_lens[tag_port], 1, buffer_len(frames * longest(input_lens))),
      d_window(window),
      d_input_lens(std::move(input_lens)),
      d_tag_port(tag_port),
      d_grid_port(grid_port),
      d_frames(frames),
      // A batch takes at most half a buffer, so that the other half can fill meanwhile.
      d_max_batch(std::min(int(buffer_len(frames * longest(d_input_lens))) /
                               (frames * d_input_lens[tag_port]) / 2,
                           256)),
      d_map_interval(uint64_t(std::ceil(0.999 / (maps_per_s * window.frame().duration_s()))))
{
    message_port_register_out(d_reports_port);
    message_port_register_out(d_maps_port);
    set_max_output_buffer(0, 4096);
}

void report_block::items_needed(gr_vector_int& required)
{
    for (size_t port = 0; port < required.size(); ++port)
        required[port] = d_frames * d_input_lens[port];
}

int report_block::work(int noutput_items,
                       gr_vector_int& available,
                       gr_vector_const_void_star& inputs,
                       gr_vector_void_star& outputs)
{
    int count = std::min(noutput_items, d_max_batch) * d_frames;
    for (size_t port = 0; port < inputs.size(); ++port)
        count = std::min(count, available[port] / d_input_lens[port]);
    report_job rest;
    std::vector<report_job> jobs = read_jobs(inputs, count, rest);
    if (jobs.empty()) { // A gap cut the first frames off.
        count = int(rest.serial - 1 - d_serial);
        d_next_index = rest.info.index;
        d_last_grid.clear();
    } else {
        jobs.resize(process(jobs, std::chrono::steady_clock::now() + batch_time));
        const report_job& last = jobs.back();
        count = int(last.serial - 1 - d_serial) + d_frames;
        d_next_index = last.info.index + d_frames;
        if (d_grid_port) {
            const std::ptrdiff_t len = d_input_lens[*d_grid_port];
            const gr_complex* end = last.in[*d_grid_port] + d_frames * len;
            d_last_grid.assign(end - len, end);
        }
    }

    auto* out = outputs.empty() ? nullptr : static_cast<uint8_t*>(outputs[0]);
    int made = 0;
    for (const report_job& job : jobs)
        if (job.report)
            send(job, out, made++);
    d_skipped += count - made * d_frames;
    d_serial += count;
    for (size_t port = 0; port < inputs.size(); ++port)
        consume(static_cast<int>(port), count * d_input_lens[port]);
    return made;
}

std::vector<report_job>
report_block::read_jobs(const gr_vector_const_void_star& inputs, int count, report_job& rest)
{
    if (nitems_read(0) == 0) {
        d_next_index = 0;
        d_last_map_index.reset();
        d_last_grid.clear();
    }
    std::vector<report_job> jobs;
    const gr_complex* previous_grid = d_last_grid.empty() ? nullptr : d_last_grid.data();
    uint64_t next_index = d_next_index;
    std::optional<uint64_t> last_map_index = d_last_map_index;
    for (int i = 0, joined = 0; i < count; ++i) {
        report_job job;
        for (size_t port = 0; port < inputs.size(); ++port)
            job.in[port] = static_cast<const gr_complex*>(inputs[port]) + i * d_input_lens[port];
        job.serial = d_serial + 1 + i;
        job.info.index = next_index;
        read_tags(i, job);
        if (d_frames > 1) // What a block upstream did to one frame does not describe them all.
            job.info = { job.info.index, job.info.offset_bins };
        const bool follows = job.info.index == next_index;
        job.previous_grid = follows ? previous_grid : nullptr;
        if (d_grid_port)
            previous_grid = job.in[*d_grid_port];
        next_index = job.info.index + 1;

        if (!follows || std::abs(job.info.offset_bins - rest.info.offset_bins) > same_offset_bins)
            joined = 0;
        if (joined == 0)
            rest = std::move(job);
        if (++joined < d_frames)
            continue;
        joined = 0;
        // If frame numbers restart, the unsigned difference wraps round, and a map is sent at once.
        rest.wants_map = !last_map_index || rest.info.index - *last_map_index >= d_map_interval;
        if (rest.wants_map)
            last_map_index = rest.info.index;
        jobs.push_back(std::exchange(rest, {}));
    }
    return jobs;
}

void report_block::read_tags(uint64_t frame, report_job& job)
{
    const uint64_t len = d_input_lens[d_tag_port];
    get_tags_in_window(d_tags, d_tag_port, frame * len, (frame + 1) * len);
    for (const auto& tag : d_tags) {
        try {
            messages::read_tag(tag, d_window, job.info, job.found);
        } catch (const std::invalid_argument& error) {
            d_logger->warn("tag {:s} ignored: {:s}", pmt::write_string(tag.key), error.what());
        }
    }
}

void report_block::send(const report_job& job, uint8_t* out, int place)
{
    const auto publish = [&](const auto& port, const auto& key, const auto& message) {
        message_port_pub(port, message);
        if (out)
            add_item_tag(0, nitems_written(0) + place, key, message);
    };
    if (job.slow_time)
        publish(d_slow_time_port, d_slow_time_port, job.slow_time);
    publish(d_reports_port, d_report_key, job.report);
    if (job.map) {
        d_last_map_index = job.info.index;
        publish(d_maps_port, d_map_key, job.map);
    }
    if (out)
        out[place] = std::min<size_t>(job.target_count, UINT8_MAX);
}

} // namespace gr::otfs
