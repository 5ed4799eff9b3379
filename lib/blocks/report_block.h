// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/sent_frames.h"
#include "blocks/stream_block.h"
#include "blocks/workers.h"
#include "kernel/detect/cfar.h"
#include "kernel/radar_frame.h"

#include <array>
#include <atomic>

namespace gr::otfs {

//! The inputs and results of one report in a report_block: one frame, or several in a row.
struct report_job {
    std::array<const gr_complex*, 1 + kernel::max_antennas> in{};
    std::shared_ptr<sent_frames> sent, sent_before; //!< null if not known
    uint64_t serial = 0; //!< the frames read before it, whatever their numbers
    kernel::frame_info info;
    kernel::detections found;
    bool wants_map = false;

    pmt::pmt_t report, map; //!< null for a frame that is skipped
    pmt::pmt_t slow_time;   //!< null unless it is wanted
    size_t target_count = 0;
    std::future<void> done;

    //! The frames that were sent with their echoes: as many samples at each of `rx`.
    kernel::radar_frame with_echoes(kernel::span<const gr_complex* const> rx,
                                    kernel::modem& modem) const;
    void finish(const window& window,
                const std::optional<kernel::report>& result,
                const gr_complex* cells);
};

/*!
 * A block that takes one frame from each input and gives a report; see gr::otfs::estimator.
 *
 * A job's frames stay in the input buffers until its report is sent. So other threads can go on
 * with the later jobs while the scheduler and the blocks upstream have their turn.
 */
class report_block : public stream_block
{
public:
    uint64_t skipped() const { return d_skipped; }
    //! Before the start: sends every frame's map, and not only some twenty a second.
    void map_every_frame() { d_map_interval = 1; }

protected:
    //! \param tag_port the input whose tags describe each frame
    //! \param grid_port the input of transmitted grids, if the jobs need what was sent
    //! \param frames how many in a row make a job
    report_block(const window& window,
                 std::vector<int> input_lens,
                 int tag_port,
                 std::optional<int> grid_port,
                 int frames = 1);

    const pmt::pmt_t d_slow_time_port = pmt::mp("slow_time"); //!< and the key of its tags

    //! Finishes a job. Several threads call this at once, each with its own number.
    virtual void process(report_job& job, int thread) = 0;

private:
    bool stop() final;
    void items_needed(gr_vector_int& required) final;
    int work(int noutput_items,
             gr_vector_int& available,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) final;

    //! Adds the whole jobs in the first `count` frames that are not yet in d_jobs.
    void add_jobs(const gr_vector_const_void_star& inputs, int count);
    void add_job(report_job job);
    //! Works until it is the scheduler's turn, and returns how many of the first jobs are done.
    int finish_jobs(int most);
    void read_tags(uint64_t frame, report_job& job);
    void send(const report_job& job, uint8_t* out, int place);

    const pmt::pmt_t d_reports_port = pmt::mp("reports");
    const pmt::pmt_t d_maps_port = pmt::mp("maps");
    const pmt::pmt_t d_report_key = pmt::mp("report");
    const pmt::pmt_t d_map_key = pmt::mp("map");
    window d_window;
    std::vector<int> d_input_lens;
    int d_tag_port;
    std::optional<int> d_grid_port;
    int d_frames;
    int d_half_buffer; // in jobs
    uint64_t d_map_interval;
    std::vector<gr::tag_t> d_tags;
    sample_pool d_pool;
    std::deque<report_job> d_jobs;
    uint64_t d_consumed = 0; // frames
    uint64_t d_read = 0;     // frames that are in jobs, or that a gap has cut off
    uint64_t d_next_index = 0;
    std::shared_ptr<sent_frames> d_last_sent;
    std::optional<uint64_t> d_last_map_index;
    std::atomic<uint64_t> d_skipped = 0;
    workers d_workers;
};

} // namespace gr::otfs
