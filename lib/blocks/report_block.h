// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"
#include "kernel/detect/cfar.h"
#include "kernel/radar_frame.h"
#include "kernel/waveform/modem.h"

#include <array>
#include <atomic>
#include <chrono>

namespace gr::otfs {

//! The inputs and results of one report in a report_block: one frame, or several in a row.
struct report_job {
    std::array<const gr_complex*, 1 + kernel::max_antennas> in{};
    const gr_complex* previous_grid = nullptr; //!< if that is known
    uint64_t serial = 0; //!< of its first frame; counts on where frame numbers jump or restart
    kernel::frame_info info;
    kernel::detections found;
    bool wants_map = false;

    pmt::pmt_t report, map; //!< null for a frame that is skipped
    pmt::pmt_t slow_time;   //!< null unless it is wanted
    size_t target_count = 0;

    void finish(const window& window,
                const std::optional<kernel::report>& result,
                const gr_complex* cells);
};

//! A job's frames and the one before them, as the samples that were sent.
class sent_frames
{
public:
    explicit sent_frames(const frame& frame, int frames = 1);

    void load(const report_job& job, const gr_complex* grid);
    //! The loaded frames with their echoes: as many samples at each of `rx`.
    kernel::radar_frame with_echoes(kernel::span<const gr_complex* const> rx,
                                    const kernel::frame_info& info) const;
    kernel::modem& modem() { return d_modem; }

private:
    kernel::modem d_modem;
    int d_frames, d_grid_len, d_frame_len;
    kernel::samples d_tx, d_previous_tx;
    bool d_has_previous = false;
    uint64_t d_serial = 0; // of the first frame in d_tx
};

//! A block that takes one frame from each input and gives a report; see gr::otfs::estimator.
class report_block : public stream_block
{
public:
    uint64_t skipped() const { return d_skipped; }
    //! Before the start: sends every frame's map, and not only some twenty a second.
    void map_every_frame() { d_map_interval = 1; }

protected:
    //! \param tag_port the input whose tags describe each frame
    //! \param grid_port the input of transmitted grids, if each job needs the grid before its own
    //! \param frames how many in a row make a job
    report_block(const window& window,
                 std::vector<int> input_lens,
                 int tag_port,
                 std::optional<int> grid_port,
                 int frames = 1);

    const pmt::pmt_t d_slow_time_port = pmt::mp("slow_time"); //!< and the key of its tags

    //! Finishes the first jobs, all of them if the deadline allows, and returns how many.
    virtual int process(std::vector<report_job>& jobs,
                        std::chrono::steady_clock::time_point deadline) = 0;

private:
    void items_needed(gr_vector_int& required) final;
    int work(int noutput_items,
             gr_vector_int& available,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) final;

    //! The whole jobs in the first `count` frames. `rest` begins the one that is not whole.
    std::vector<report_job>
    read_jobs(const gr_vector_const_void_star& inputs, int count, report_job& rest);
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
    int d_max_batch; // jobs
    uint64_t d_map_interval;
    kernel::samples d_last_grid;
    std::vector<gr::tag_t> d_tags;
    uint64_t d_serial = 0;
    uint64_t d_next_index = 0;
    std::optional<uint64_t> d_last_map_index;
    std::atomic<uint64_t> d_skipped = 0;
};

} // namespace gr::otfs
