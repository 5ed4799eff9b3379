// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/report_block.h"
#include "io/messages.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace gr::otfs {
namespace {

constexpr double maps_per_s = 20;
// Finished reports, commands and a stop wait no longer than this and one frame's work.
constexpr std::chrono::milliseconds batch_time(50);
// With no job left to begin, the block looks for new frames this often.
constexpr std::chrono::milliseconds poll_time(5);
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

kernel::radar_frame report_job::with_echoes(kernel::span<const gr_complex* const> rx,
                                            kernel::modem& modem) const
{
    kernel::radar_frame frame;
    frame.info = info;
    if (sent)
        frame.tx = sent->all(modem);
    if (sent_before)
        frame.previous_tx = sent_before->last(modem);
    for (const gr_complex* channel : rx)
        frame.rx.emplace_back(channel, frame.tx.size());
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
      d_half_buffer(
          std::min(int(buffer_len(frames * longest(d_input_lens))) /
                       (frames * (grid_port ? longest(d_input_lens) : d_input_lens[tag_port])) / 2,
                   256)),
      d_map_interval(uint64_t(std::ceil(0.999 / (maps_per_s * window.frame().duration_s())))),
      // A mere burst gets no more threads: they would take the cores from the block that sends it.
      d_workers(grid_port ? d_half_buffer : 0)
{
    message_port_register_out(d_reports_port);
    message_port_register_out(d_maps_port);
    set_max_output_buffer(0, 4096);
}

bool report_block::stop()
{
    d_workers.stop();
    if (!d_jobs.empty())
        d_next_index = d_jobs.front().info.index;
    d_jobs.clear();
    d_last_sent.reset();
    d_read = d_consumed;
    return true;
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
    int count = 2 * d_half_buffer * d_frames;
    for (size_t port = 0; port < inputs.size(); ++port)
        count = std::min(count, available[port] / d_input_lens[port]);
    add_jobs(inputs, count);

    auto* out = outputs.empty() ? nullptr : static_cast<uint8_t*>(outputs[0]);
    int made = 0;
    // What this call frees is refilled during the next, and read in the one after. So that the
    // threads do not run dry meanwhile, a call finishes only a quarter of a buffer.
    const int most = std::min(noutput_items, (d_half_buffer + 1) / 2);
    for (int finished = finish_jobs(most); finished > 0; --finished) {
        report_job& job = d_jobs.front();
        job.done.get();
        if (job.report)
            send(job, out, made++);
        else if (job.wants_map)
            d_last_map_index.reset();
        d_jobs.pop_front();
    }
    count = int((d_jobs.empty() ? d_read : d_jobs.front().serial) - d_consumed);
    d_consumed += count;
    d_skipped += count - made * d_frames;
    for (size_t port = 0; port < inputs.size(); ++port)
        consume(static_cast<int>(port), count * d_input_lens[port]);
    return made;
}

void report_block::add_jobs(const gr_vector_const_void_star& inputs, int count)
{
    if (nitems_read(0) == 0 && d_jobs.empty()) {
        d_next_index = 0;
        d_last_map_index.reset();
    }
    report_job first;
    uint64_t next_index = d_next_index;
    for (int i = int(d_read - d_consumed), joined = 0; i < count; ++i) {
        report_job job;
        for (size_t port = 0; port < inputs.size(); ++port)
            job.in[port] = static_cast<const gr_complex*>(inputs[port]) + i * d_input_lens[port];
        job.serial = d_consumed + i;
        job.info.index = next_index;
        read_tags(i, job);
        if (d_frames > 1) // What a block upstream did to one frame does not describe them all.
            job.info = { job.info.index, job.info.offset_bins };
        const bool has_moved = joined > 0 && std::abs(job.info.offset_bins -
                                                      first.info.offset_bins) > same_offset_bins;
        if (job.info.index != next_index || has_moved) {
            joined = 0;
            d_read = job.serial;
            d_next_index = job.info.index;
            d_last_sent.reset();
        }
        next_index = job.info.index + 1;
        if (joined == 0)
            first = std::move(job);
        if (++joined == d_frames) {
            add_job(std::exchange(first, {}));
            joined = 0;
        }
    }
}

void report_block::add_job(report_job job)
{
    d_read = job.serial + d_frames;
    d_next_index = job.info.index + d_frames;
    // If frame numbers restart, the unsigned difference wraps round, and a map is sent at once.
    job.wants_map = !d_last_map_index || job.info.index - *d_last_map_index >= d_map_interval;
    if (job.wants_map)
        d_last_map_index = job.info.index;
    if (d_grid_port) {
        job.sent =
            std::make_shared<sent_frames>(d_window.frame(), job.in[*d_grid_port], d_frames, d_pool);
        job.sent_before = std::exchange(d_last_sent, job.sent);
    }
    report_job& queued = d_jobs.emplace_back(std::move(job));
    queued.done = d_workers.add([this, &queued](int thread) {
        process(queued, thread);
        queued.sent = queued.sent_before = nullptr;
    });
}

int report_block::finish_jobs(int most)
{
    const auto deadline = std::chrono::steady_clock::now() + batch_time;
    most = std::min(most, int(d_jobs.size()));
    int finished = 0;
    const auto count_finished = [&](std::chrono::milliseconds patience) {
        while (finished < most && d_jobs[finished].done.wait_for(std::exchange(patience, {})) ==
                                      std::future_status::ready)
            ++finished;
        return finished;
    };
    while (count_finished({}) < most && std::chrono::steady_clock::now() < deadline)
        if (!d_workers.help())
            return finished > 0 ? finished : count_finished(poll_time);
    return finished;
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
    if (job.map)
        publish(d_maps_port, d_map_key, job.map);
    if (out)
        out[place] = std::min<size_t>(job.target_count, UINT8_MAX);
}

} // namespace gr::otfs
